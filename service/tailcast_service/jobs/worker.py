"""A worker's presence: its name, its heartbeat, its watch over the others, and its leaving."""

import itertools
import logging
import secrets
import socket
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from time import monotonic

from tailcast_service.errors import DatabaseUnavailable
from tailcast_service.jobs.runner import Runner
from tailcast_service.jobs.sharding import RELEASE
from tailcast_service.jobs.worker_context import WorkerContext
from tailcast_service.metrics import Metrics
from tailcast_service.store import jobs, tasks, workers

_log = logging.getLogger(__name__)
_EMBEDDED_POLL_SECONDS = 1.0  # a job that this process accepts wakes it at once
_CLEARED_AT_ONCE = 500


class Worker:
    def __init__(self, context: WorkerContext, metrics: Metrics) -> None:
        self._context, self._runner, self._locks = context, Runner(context, metrics), ExitStack()
        self._timeout = context.settings.worker_timeout_seconds
        self._last_beat = self._steady_since = monotonic()
        self._beating = threading.Lock()
        self.id = (
            self._embedded_id()
            if context.database.is_embedded
            else f"{socket.gethostname()}-{secrets.token_hex(4)}"
        )

    def _embedded_id(self) -> str:
        """Returns the first name that no live process holds, so that a restart resumes under its old one."""
        for slot in itertools.count():
            path = f"{self._context.database.url.database}.worker-{slot}"
            lock = sqlite3.connect(path, timeout=0, check_same_thread=False)  # a portable file lock
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                lock.close()
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
            else:
                self._locks.enter_context(closing(lock))
                break
        return f"embedded-{slot}"

    def start(self) -> None:
        context = self._context
        self._beat()
        poll = (
            _EMBEDDED_POLL_SECONDS
            if context.database.is_embedded
            else context.settings.poll_milliseconds / 1000
        )
        context.task_queue.consume(self.id, self._runner.consumers, poll)
        for duty in (self._beat, self._sweep):  # apart, so that a long sweep delays no heartbeat
            threading.Thread(target=self._repeat, args=(duty,), daemon=True).start()
        _log.info("Worker %s takes jobs from %s", self.id, context.database)

    def stop_taking_work(self) -> threading.Thread:
        """Returns the thread that closes the task queue."""
        self._context.draining.set()
        seconds = self._context.settings.drain_seconds if self.is_busy else 0
        closing = threading.Thread(
            target=self._context.task_queue.stop_consuming, args=(seconds,), daemon=True
        )
        closing.start()
        return closing

    @property
    def is_busy(self) -> bool:
        return bool(self._runner.in_hand)

    def leave(self) -> None:
        """Gives whatever is unfinished to the next worker, without the wait for a timeout."""
        self._context.over.set()
        with self._beating, suppress(DatabaseUnavailable), self._context.database.transaction() as connection:
            tasks.give_back(connection, self._context.holder)
            workers.remove(connection, self.id)
        self._locks.close()

    def _repeat(self, duty: Callable[[], None]) -> None:
        while not self._context.over.wait(min(self._timeout / 6, 2.0)):
            try:
                duty()
            except DatabaseUnavailable:
                pass  # logged where it arose
            except Exception:
                _log.warning("A worker's routine failed, and will be tried again", exc_info=True)

    def _beat(self) -> None:
        with self._beating:
            if self._context.over.is_set():
                return
            with self._context.database.transaction() as connection:
                workers.beat(connection, self.id, RELEASE, self._timeout)
        if monotonic() - self._last_beat > self._timeout / 2:
            self._steady_since = monotonic()
        self._last_beat = monotonic()

    def _sweep(self) -> None:
        context, now = self._context, monotonic()
        with context.database.transaction() as connection:
            if context.draining.is_set() or workers.alive(connection)[:1] != [self.id]:
                return  # one worker does it for all
            # After an outage of the database every worker looks dead, until it has had time to beat again.
            if now - self._last_beat < self._timeout / 2 and now - self._steady_since > self._timeout:
                for worker_id in workers.remove_silent(connection):
                    _log.warning("Worker %s is silent, and taken for dead", worker_id)
        busy = context.task_queue.busy_workers()  # first, since a worker is known before it is busy
        with context.database.transaction() as connection:
            gone, expired = busy - workers.known(connection), jobs.expired(connection, _CLEARED_AT_ONCE)
        if gone:
            _log.info(
                "Queued again: %d tasks of %s", context.task_queue.requeue(gone), ", ".join(sorted(gone))
            )
        for job_id in expired:
            with context.database.transaction() as connection:
                jobs.delete(connection, job_id)
        context.task_queue.forget_finished(_CLEARED_AT_ONCE)
        for task in context.task_queue.raised(_CLEARED_AT_ONCE):
            with context.database.transaction() as connection:
                self._runner.recover(connection, task.queue, task.arguments)
            context.task_queue.forget(task)
