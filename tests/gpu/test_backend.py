"""Batches, memory, progress and sessions, on the stand-in whether or not there is a device."""

import os
import queue
from concurrent.futures import ThreadPoolExecutor

import pytest

from tailcast.errors import BackendUnavailable, DeviceLost
from tailcast.interruption import watched
from tailcast.progress import ignore_progress
from tests.gpu.agreement import assert_same_draws, assert_same_losses, assert_same_sums
from tests.gpu.backends import stand_in_backend
from tests.support.synthetic import make_book, make_sampler, make_weights

SAMPLER = make_sampler("mixture")
BOOK = make_book("everything", SAMPLER, obligors=20)
LITTLE = 400_000  # bytes, of which the tables take half


def launches(backend, kernel):
    return [grid for name, grid in backend.arrays.xp.launches if name == kernel]


def assert_all_the_same(backend):
    assert_same_draws(backend, SAMPLER, 0, 4000)
    assert_same_losses(backend, SAMPLER, BOOK, 0, 4000)
    assert_same_sums(backend, SAMPLER, BOOK, make_weights(4000))


@pytest.mark.parametrize("bound_by", ["device", "pool limit"])
def test_batches_are_sized_to_fit(bound_by):
    backend = stand_in_backend(memory_bytes=LITTLE if bound_by == "device" else 2**30)
    memory = backend.arrays.xp.memory
    memory.limit = LITTLE if bound_by == "pool limit" else 0
    assert_all_the_same(backend)
    assert memory.refusals == 0
    assert len(launches(backend, "screened_losses")) > 1


def test_batches_shrink_when_memory_runs_out():
    backend = stand_in_backend(memory_bytes=2**30, taken_bytes=2**30 - LITTLE)
    assert_all_the_same(backend)
    assert backend.arrays.xp.memory.refusals >= 3


def test_nothing_is_counted_twice_whichever_allocation_fails(monkeypatch):
    backend = stand_in_backend()
    memory, weights = backend.arrays.xp.memory, make_weights(64)
    claim, calls = memory.claim, []

    def fail_once(array):
        calls.append(len(backend.arrays.xp.launches))
        memory.limit = int(len(calls) == failing)
        claim(array)

    monkeypatch.setattr(memory, "claim", fail_once)
    for check in (
        lambda: assert_same_losses(backend, SAMPLER, BOOK, 0, 64),
        lambda: assert_same_sums(backend, SAMPLER, BOOK, weights),
    ):
        failing = 0
        calls.clear()
        check()
        after_first_launch = calls.count(calls[0]) + 1
        for failing in range(after_first_launch, len(calls) + 1):  # noqa: B007
            calls.clear()
            check()
    assert memory.refusals >= 4


@pytest.mark.parametrize("memory_bytes", [LITTLE, 2**30])
def test_sums_too_large_for_the_device_go_in_parts(memory_bytes):
    backend = stand_in_backend(memory_bytes=memory_bytes, taken_bytes=memory_bytes - LITTLE)
    weights = make_weights(100, column_count=2000)
    assert BOOK.position_count * weights.column_count * 8 > LITTLE
    assert_same_sums(backend, SAMPLER, BOOK, weights)


def test_a_run_that_cannot_fit_raises_and_leaves_the_backend_usable():
    backend = stand_in_backend(memory_bytes=LITTLE)
    with pytest.raises(MemoryError):
        backend.simulate(SAMPLER, BOOK, 0, LITTLE, ignore_progress)
    assert_same_losses(backend, SAMPLER, BOOK, 0, 50)


def test_plans_of_transforms_last_only_as_long_as_the_request():
    backend = stand_in_backend()
    xp = backend.arrays.xp
    idle = xp.memory.used_bytes()
    with backend.session():
        with backend.session():
            xp.fft.rfft(xp.zeros(1000))
        assert xp.memory.used_bytes() > idle
    assert xp.memory.used_bytes() == idle
    assert xp.fft.config.get_plan_cache().get_size() == 16


def test_the_pool_makes_room_for_a_transform_after_a_large_request():
    backend = stand_in_backend(memory_bytes=2**22)
    xp = backend.arrays.xp

    def transform():
        return xp.fft.rfft(xp.zeros(2**16))

    def take_nearly_all():
        return xp.zeros(2**22 - 2**19, "uint8")

    with pytest.raises(MemoryError, match="CUFFT_ALLOC_FAILED"), backend.session():  # noqa: PT012
        take_nearly_all()
        transform()
    with backend.session():
        outlives_its_session = take_nearly_all()
    del outlives_its_session
    with backend.session():
        assert len(transform()) == 2**15 + 1
    with backend.session():
        xp.zeros(1000)
    with backend.session():
        assert xp.memory.free_bytes() >= 8000  # A small pool is kept.


def test_want_of_memory_outside_the_pool_is_a_memory_error():
    backend = stand_in_backend()
    error = backend.arrays.xp.cuda.runtime.CUDARuntimeError(2)
    with pytest.raises(MemoryError, match="cudaErrorMemoryAllocation"), backend.session():
        raise error


def test_progress_follows_each_batch():
    backend, told = stand_in_backend(batch_scenarios=32), []
    backend.simulate(SAMPLER, BOOK, 0, 128, told.append)
    assert told == [0.25, 0.5, 0.75, 1]
    told.clear()
    backend.weighted_sums(SAMPLER, BOOK, make_weights(300), told.append)
    assert (told, told[-1]) == (sorted(set(told)), 1)
    assert len(told) == len(launches(backend, "screened_sums")) > 2


def test_what_progress_raises_stops_the_work():
    backend = stand_in_backend(batch_scenarios=32)
    with pytest.raises(ZeroDivisionError):
        backend.simulate(SAMPLER, BOOK, 0, 128, lambda fraction: 1 / 0)
    assert len(launches(backend, "screened_losses")) == 1


def test_few_scenarios_spread_their_obligors_over_the_device():
    backend = stand_in_backend(blocks=20)
    assert_same_losses(backend, SAMPLER, make_book("everything", SAMPLER, obligors=100), 0, 16)
    assert launches(backend, "screened_losses") == launches(backend, "dense_losses") == [(1, 20)]


def test_a_session_keeps_other_threads_out():
    backend, events = stand_in_backend(), queue.SimpleQueue()

    def enter():
        # A thread passes checkpoints while it waits for the device.
        with watched(lambda: events.put("waiting")), backend.session():
            events.put("entered")
            return True

    with ThreadPoolExecutor(1) as pool:
        with backend.session():
            other = pool.submit(enter)
            assert events.get(timeout=60) == "waiting"
        assert other.result()


def test_waiting_for_the_device_can_be_cancelled():
    backend = stand_in_backend()

    def cancel():
        raise InterruptedError

    def enter():
        with watched(cancel), backend.session():
            pass

    with ThreadPoolExecutor(1) as pool:
        with backend.session(), pytest.raises(InterruptedError):
            pool.submit(enter).result(timeout=60)
        pool.submit(assert_same_losses, backend, SAMPLER, BOOK, 0, 50).result()


def test_use_after_a_fork_is_refused(monkeypatch):
    backend, child = stand_in_backend(), os.getpid() + 1
    monkeypatch.setattr(os, "getpid", lambda: child)
    with pytest.raises(BackendUnavailable, match="does not survive a fork"):
        backend.draw(SAMPLER, 0, 1)


def test_a_device_that_dies_is_lost_to_this_call_and_to_all_later_ones():
    backend = stand_in_backend(batch_scenarios=32)
    with pytest.raises(DeviceLost, match=r"cudaErrorIllegalAddress.*a new process"):
        backend.simulate(SAMPLER, BOOK, 0, 128, lambda fraction: backend.arrays.xp.memory.die())
    with pytest.raises(DeviceLost, match="cudaErrorIllegalAddress"), backend.session():
        pass


def test_a_cuda_error_that_the_device_survives_is_only_that_calls():
    backend = stand_in_backend()
    error = backend.arrays.xp.cuda.runtime.CUDARuntimeError
    with pytest.raises(error, match="cudaErrorInvalidValue"), backend.session():
        raise error(1)
    assert_same_losses(backend, SAMPLER, BOOK, 0, 50)
