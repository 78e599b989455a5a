"""What the tasks of one worker process share, and how they retry while the database is unavailable."""

import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, TypeVar

import sqlalchemy as sa

from tailcast.backend.protocol import Backend
from tailcast.errors import DeviceLost
from tailcast.progress import Progress
from tailcast_service.errors import DatabaseUnavailable, StorageFull
from tailcast_service.jobs.queue import TaskQueue
from tailcast_service.settings import Settings
from tailcast_service.store import blobs
from tailcast_service.store.blobs import Format
from tailcast_service.store.database import Database
from tailcast_service.store.tasks import Task

_Answer = TypeVar("_Answer")
_REPORT_SECONDS = 0.25
_RETRY_SECONDS = 0.5


class TaskClosed(Exception):
    """The task has been cancelled, deleted or finished by another."""


class WorkerStopping(BaseException):
    """This worker is leaving. It is no `Exception`, so that the task queue keeps the task pending."""


@dataclass(frozen=True)
class WorkerContext:
    database: Database
    task_queue: TaskQueue
    settings: Settings
    backend: Backend
    on_device_lost: Callable[[DeviceLost], None] = lambda error: None
    holder: str = field(default_factory=lambda: secrets.token_hex(8))
    draining: threading.Event = field(default_factory=threading.Event)
    over: threading.Event = field(default_factory=threading.Event)

    def transact(self, work: Callable[..., _Answer], *arguments: Any) -> _Answer:
        """Calls `work(connection, *arguments)`, perhaps again after a commit whose reply was lost."""

        return self._patiently(lambda: self._once(work, *arguments))

    def store(self, work: Callable[..., _Answer], *arguments: Any) -> _Answer:
        """Does what `transact` does, but without waiting for room on a full disk.

        It is for data that may never fit.
        """
        with suppress(StorageFull):  # a refusal makes the database reclaim space, which may be enough
            return self._patiently(lambda: self._once(work, *arguments), waits_for_room=False)
        return self._patiently(lambda: self._once(work, *arguments), waits_for_room=False)

    def _once(self, work: Callable[..., _Answer], *arguments: Any) -> _Answer:
        with self.database.transaction() as connection:
            return work(connection, *arguments)

    def read(self, owner: str, name: str, format: Format) -> bytes:
        return self._patiently(lambda: blobs.read(self.database, owner, name, format))

    def _patiently(self, work: Callable[[], _Answer], waits_for_room: bool = True) -> _Answer:
        while not self.over.is_set():
            try:
                return work()
            except DatabaseUnavailable as error:
                if isinstance(error, StorageFull) and not waits_for_room:
                    raise
                self.over.wait(_RETRY_SECONDS)
        raise WorkerStopping

    def reporter(self, task: Task, counts: Callable[[], dict[str, int]] = dict) -> Progress:
        """Records progress now and then, and stops the work once it is no longer wanted."""
        due = monotonic() + _REPORT_SECONDS

        def report(fraction: float) -> None:
            nonlocal due
            if self.over.is_set():
                raise WorkerStopping
            if monotonic() < due:
                return
            try:
                with self.database.transaction() as connection:
                    hold_open(connection, task, fraction, **counts())
                due = monotonic() + _REPORT_SECONDS
            except DatabaseUnavailable:  # the computation goes on without it
                due = monotonic() + 10 * _RETRY_SECONDS

        return report


def hold_open(connection: sa.Connection, task: Task, fraction: float = 0.0, **counts: int) -> None:
    if not task.advance(connection, progress=min(float(fraction), 1.0), **counts):
        raise TaskClosed
