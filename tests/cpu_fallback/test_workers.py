import itertools
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tailcast.progress import ignore_progress
from tailcast_cpu.compiled import start
from tailcast_cpu.compiled.workers import Workers
from tests.cpu_fallback.agreement import assert_same_bits
from tests.cpu_fallback.books import pooled_book
from tests.support.synthetic import make_book, make_sampler, make_weights

SAMPLER = make_sampler("mixture")


class Cancelled(Exception):
    pass


def test_progress_rises_to_one_on_the_callers_thread():
    release, seen = threading.Event(), []

    def work_item():
        yield 0.25
        release.wait(60)
        yield 0.75

    def watch(fraction):
        seen.append((fraction, threading.get_ident()))
        if fraction == 0.25:
            release.set()

    Workers(2).run([work_item()], watch)
    fractions, threads = zip(*seen, strict=True)
    assert 0.25 in fractions
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize("method", ["simulate", "weighted_sums"])
def test_what_progress_raises_stops_the_work(backend, method):
    book, seen = pooled_book(SAMPLER, [-1.0], "bands", count=50_000), []
    scenarios = (0, 2_000_000) if method == "simulate" else (make_weights(2_000_000, share=1),)

    def cancel(fraction):
        seen.append(fraction)
        raise Cancelled

    with pytest.raises(Cancelled):
        getattr(backend, method)(SAMPLER, book, *scenarios, cancel)
    assert len(seen) == 1
    assert seen[0] < 0.5


def test_a_failing_work_item_stops_the_others_and_is_reported():
    def failing():
        yield 0.0
        raise MemoryError

    with pytest.raises(MemoryError):
        Workers(2).run([itertools.repeat(0.0), failing()], ignore_progress)


def test_a_small_request_finishes_while_a_large_one_holds_every_thread():
    workers, began, finished = Workers(1), threading.Event(), threading.Event()

    def until_the_small_one_ends():
        began.set()
        while not finished.wait(0.001):
            yield 0.0

    with ThreadPoolExecutor(2) as callers:
        large = callers.submit(workers.run, [until_the_small_one_ends()], ignore_progress)
        try:
            assert began.wait(60)
            callers.submit(workers.run, [iter([1.0])], ignore_progress).result(60)
            assert not large.done()
        finally:
            finished.set()


def test_requests_at_once_do_not_disturb_each_other(backend):
    def losses(seed):
        return backend.simulate(
            SAMPLER, make_book("everything", SAMPLER, seed), 0, 30_000, ignore_progress
        ).losses

    with ThreadPoolExecutor(6) as callers:
        together = list(callers.map(losses, range(6)))
    assert_same_bits(np.stack(together), np.stack([losses(seed) for seed in range(6)]))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_use_its_parents_backend(backend):
    backend.draw(SAMPLER, 0, 50_000)
    child = multiprocessing.get_context("fork").Process(
        target=backend.draw, args=(SAMPLER, 0, 100), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_no_threads_is_refused():
    with pytest.raises(ValueError, match="threads must be at least 1, got 0"):
        start(0)
