"""The life of a server or a worker: start, warm up, wait for a signal, drain."""

import gc
import logging
import os
import signal
import threading
import time
from typing import NoReturn

from tailcast.backend.selection import select_backend
from tailcast.errors import InvalidSetting, TailcastError
from tailcast_service.analyses import import_analyses
from tailcast_service.backends import WarmBackend
from tailcast_service.http.access import Access, keys_from_environment
from tailcast_service.http.app import create_api, create_probes
from tailcast_service.http.server import HttpServer
from tailcast_service.jobs.queue import TaskQueue
from tailcast_service.jobs.service import JobService
from tailcast_service.jobs.worker import Worker
from tailcast_service.jobs.worker_context import WorkerContext
from tailcast_service.logs import configure_logs
from tailcast_service.metrics import Metrics
from tailcast_service.settings import Settings
from tailcast_service.store.database import Database

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.05
# A collection of garbage stops every thread, and a large request makes millions of objects. So young
# collections stay small, and a full one waits for an idle moment, unless there is none for very long.
_GC_THRESHOLDS = 20_000, 4, 2000
_FULL_COLLECTION_WHEN_IDLE = 200


def serve(host: str, port: int, allow_anonymous: bool) -> NoReturn:
    access = Access(keys_from_environment(), allow_anonymous)
    access.check_address(host)
    process = _Process()
    job_service = JobService(process.database, process.task_queue, process.settings)
    app = create_api(process.settings, access, process.warm, process.metrics, job_service)
    process.live(HttpServer(app, host, port), takes_jobs=process.database.is_embedded)


def work(host: str, port: int | None) -> NoReturn:
    process = _Process()
    probes = None if port is None else HttpServer(create_probes(process.warm, process.metrics), host, port)
    process.live(probes, takes_jobs=True)


def _open(settings: Settings) -> tuple[Database, TaskQueue]:
    database = Database(settings.database_url)
    direct = database
    if settings.direct_database_url:
        direct = Database(settings.direct_database_url, "TAILCAST_DIRECT_DATABASE_URL")
        if database.is_embedded or direct.is_embedded:
            raise InvalidSetting(
                "TAILCAST_DIRECT_DATABASE_URL leads past a pooler to PostgreSQL, so both it and "
                "TAILCAST_DATABASE_URL must be postgresql://..."
            )
        direct.migrate()
        direct.engine.dispose()
    database.migrate()  # even after the direct one, so that a fault in this URL stops the start too
    return database, TaskQueue(database, direct)


def _collect_if_idle(server: HttpServer | None, worker: Worker | None) -> None:
    is_at_work = (server and server.has_requests) or (worker and worker.is_busy)
    if not is_at_work and gc.get_count()[2] >= _FULL_COLLECTION_WHEN_IDLE:
        gc.collect()


class _Process:
    def __init__(self) -> None:
        configure_logs()
        self.settings, self.warm, self.metrics = Settings.from_environment(), WarmBackend(), Metrics()
        self.database, self.task_queue = _open(self.settings)
        self._worker: Worker | None = None
        self._signals: list[int] = []
        self._has_failed = False
        self._changing = threading.Lock()  # so that a worker never starts during the drain

    def live(self, server: HttpServer | None, takes_jobs: bool) -> NoReturn:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, frame: self._signals.append(number))
        import_analyses()
        if server:
            server.start()
        threading.Thread(target=self._warm_up, args=(takes_jobs,), daemon=True).start()
        while not (self._signals or self._has_failed or self.warm.loss):
            time.sleep(_TICK_SECONDS)
            self._has_failed |= server is not None and not server.is_busy
            _collect_if_idle(server, self._worker)
        if self.warm.loss:
            _log.error("Cannot go on: %s", self.warm.loss, exc_info=self.warm.loss)
        if not self._has_failed:
            self._changing.acquire(timeout=self.settings.drain_seconds)
            self._drain([part for part in (server, self._worker) if part])
        logging.shutdown()
        # A normal exit would wait for threads that compile or compute.
        os._exit(1 if self._has_failed or self.warm.loss else 0)

    def _warm_up(self, takes_jobs: bool) -> None:
        try:
            choice = select_backend()
            gc.freeze()
            gc.set_threshold(*_GC_THRESHOLDS)
            with self._changing:
                if takes_jobs:
                    context = WorkerContext(
                        self.database, self.task_queue, self.settings, choice.backend, self.warm.lose
                    )
                    self._worker = Worker(context, self.metrics)
                    self._worker.start()
        except Exception as error:
            _log.error("Cannot start: %s", error, exc_info=not isinstance(error, TailcastError))
            self._has_failed = True
            return
        self.metrics.backend.labels(choice.backend.name).set(1)
        self.warm.set(choice)
        _log.info("Ready")

    def _drain(self, parts: list[HttpServer | Worker]) -> None:
        """Stops taking work, and waits for the work in hand until the deadline.

        After Ctrl-C it does not wait.
        """
        deadline = time.monotonic() + self.settings.drain_seconds
        for part in parts:
            part.stop_taking_work()
        _log.info("Draining")
        while (
            any(part.is_busy for part in parts)
            and signal.SIGINT not in self._signals
            and time.monotonic() < deadline
        ):
            time.sleep(_TICK_SECONDS)
        if self._worker:
            self._worker.leave()
        _log.info("Stopped")
