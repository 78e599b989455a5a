"""One pool of threads, shared fairly among the requests that are running."""

import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from time import monotonic

from tailcast.progress import Progress

_FIRST_TURN_SECONDS, _TURN_SECONDS = 0.03, 0.005  # a small request needs only its first
_REPORT_SECONDS = 0.1

# A work item is one thread's part of a request. After each short step it yields the fraction of the request
# just done.
WorkItem = Iterator[float]


class Workers:
    """A work item rejoins the queue after each turn, so a small request never waits out a large one."""

    def __init__(self, threads: int) -> None:
        # A pool for each process, because a forked child inherits the pool but not its threads.
        self._pool_of = cache(lambda process: ThreadPoolExecutor(threads, "tailcast-cpu"))

    def run(self, work_items: Sequence[WorkItem], progress: Progress) -> None:
        """Returns, or raises, only once no work item is running."""
        pool = self._pool_of(os.getpid())
        done = [0.0] * len(work_items)
        ends: list[Future[None]] = [Future() for _ in work_items]
        stopped = threading.Event()

        def take_turn(index: int, seconds: float) -> None:
            try:
                deadline = monotonic() + seconds
                while not stopped.is_set() and (fraction := next(work_items[index], None)) is not None:
                    done[index] += fraction
                    if monotonic() > deadline:
                        pool.submit(take_turn, index, _TURN_SECONDS)
                        return
                ends[index].set_result(None)
            except BaseException as error:
                stopped.set()
                ends[index].set_exception(error)

        started = 0
        try:
            for index in range(len(work_items)):
                pool.submit(take_turn, index, _FIRST_TURN_SECONDS)
                started += 1
            while wait(ends, _REPORT_SECONDS).not_done:
                progress(min(sum(done), 1.0))
        finally:
            stopped.set()
            wait(ends[:started])
        for end in ends:
            end.result()
        progress(1.0)
