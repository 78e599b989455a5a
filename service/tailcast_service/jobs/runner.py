"""Runs the tasks that the queue hands over. A task returns only once its record is closed."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import perf_counter
from typing import Any

import sqlalchemy as sa

from tailcast.errors import DeviceLost, LimitExceeded, TailcastError, faults_within
from tailcast.interruption import watched
from tailcast.readers.json_documents import read_stored_json
from tailcast_schemas.faults import Fault
from tailcast_service.analyses import ANALYSES, RISK
from tailcast_service.errors import NotFound, StoredByNewerRelease, WorkersLost
from tailcast_service.jobs.counting import CountingBackend
from tailcast_service.jobs.queue import Consumer
from tailcast_service.jobs.results import success
from tailcast_service.jobs.service import JOB_QUEUE
from tailcast_service.jobs.sharding import SHARD_QUEUE, DatabaseShardExecutor, compute_shard
from tailcast_service.jobs.splitting import SplittingBackend
from tailcast_service.jobs.worker_context import TaskClosed, WorkerContext, WorkerStopping
from tailcast_service.logs import log_context
from tailcast_service.metrics import Metrics
from tailcast_service.problems import problem_of
from tailcast_service.store import jobs
from tailcast_service.store.blobs import REQUEST_BLOB, Format
from tailcast_service.store.jobs import Outcome
from tailcast_service.store.tasks import Task

_log = logging.getLogger(__name__)
_JOB_SLOTS = 2  # so that one long job does not hold up the short ones


@contextmanager
def _memory_as_a_limit() -> Iterator[None]:
    """Reports running out of memory as `LimitExceeded`.

    An analysis says so of its own process, but not of a shard, nor of reading or keeping.
    """
    try:
        yield
    except MemoryError as error:
        detail = "a worker ran out of memory; ask for fewer scenarios or groups, or give the workers more"
        raise LimitExceeded([Fault.at("request", detail=detail)]) from error


class Runner:
    def __init__(self, context: WorkerContext, metrics: Metrics) -> None:
        self._context, self._metrics = context, metrics
        self._slots, self._turnstile = threading.Semaphore(_JOB_SLOTS), threading.Lock()
        self.in_hand: set[int] = set()  # threads

    @property
    def consumers(self) -> dict[str, Consumer]:
        shards = {} if self._context.database.is_embedded else {SHARD_QUEUE: Consumer(self._shard, 1)}
        return {JOB_QUEUE: Consumer(self._job, _JOB_SLOTS), **shards}

    def recover(self, connection: sa.Connection, queue: str, arguments: dict[str, Any]) -> None:
        """Queues a task again that raised, or fails its job if that was its last attempt."""
        context, job_id = self._context, arguments["job_id"]
        task = Task.of_job(job_id) if queue == JOB_QUEUE else Task.of_shard(job_id, arguments["name"])
        # The job's row is locked before its shard's, as when a job ends, so that the two cannot deadlock.
        if not (Task.of_job(job_id).advance(connection, progress=0.0) and task.abandon(connection)):
            return
        _log.warning("A task raised an error that it could not record", extra={"fields": {"job_id": job_id}})
        if (task.deaths(connection, context.holder) or 0) < context.settings.max_attempts:
            context.task_queue.enqueue(connection, queue, **arguments)
        else:
            failure = Outcome("failed", problem_of(RuntimeError()))
            jobs.finish(connection, job_id, failure, context.settings.retention_hours)

    def _job(self, job_id: str) -> None:
        self._attempt("job", job_id, Task.of_job(job_id), lambda: self._analyse(job_id), self._room)

    def _shard(self, job_id: str, name: str, **inputs: Any) -> None:
        task = Task.of_shard(job_id, name)
        self._attempt(
            "shard", job_id, task, lambda: compute_shard(self._context, job_id, name, **inputs), nullcontext
        )

    def _analyse(self, job_id: str) -> None:
        context, settings = self._context, self._context.settings
        analysis = ANALYSES.get(context.transact(jobs.get, job_id).analysis)
        if analysis is None:
            raise StoredByNewerRelease("the worker's release lacks this analysis; upgrade workers first")
        executor = DatabaseShardExecutor(context, job_id)
        backend = CountingBackend(SplittingBackend(context.backend, executor, settings.shard_cells))
        # The other analyses simulate several times, so no one count is theirs.
        progress = context.reporter(Task.of_job(job_id), backend.counts if analysis is RISK else dict)
        with watched(lambda: progress(0.0)):
            request = read_stored_json(context.read(job_id, REQUEST_BLOB, Format.REQUEST))
        with faults_within("request"):
            result = analysis.run(request, backend, progress, settings.limits)
        if not context.store(jobs.finish, job_id, success(result), settings.retention_hours):
            raise TaskClosed

    def _attempt(
        self,
        kind: str,
        job_id: str,
        task: Task,
        work: Callable[[], None],
        room: Callable[[bool], AbstractContextManager[object]],
    ) -> None:
        context, most, began = self._context, self._context.settings.max_attempts, perf_counter()
        with log_context(job_id=job_id), self._counted():
            try:
                deaths = context.transact(task.deaths, context.holder)
                if deaths is None:
                    return
                if deaths >= most:
                    raise WorkersLost(
                        f"{deaths} workers in turn died while they ran this job, most likely for want of "
                        "memory, unless their logs say that a GPU failed; "
                        "ask for fewer scenarios or groups, or give the workers more"
                    )
                with room(0 < deaths == most - 1):
                    if context.draining.is_set():
                        raise WorkerStopping
                    if not context.transact(task.start, context.holder):
                        return
                    _log.info("%s started", kind.title(), extra={"fields": {"attempt": deaths + 1}})
                    with _memory_as_a_limit():
                        work()
                outcome = "succeeded"
            except (TaskClosed, NotFound):
                outcome = "stopped"
            except DeviceLost as error:
                context.draining.set()  # at once, or the next task would lose an attempt here too
                context.on_device_lost(error)
                context.transact(task.abandon)
                _log.warning("%s left for another worker", kind.title())
                raise WorkerStopping from error
            except Exception as error:
                outcome = "failed"
                _log.error("The job cannot go on: %s", error, exc_info=not isinstance(error, TailcastError))
                failure = Outcome("failed", problem_of(error))
                context.transact(jobs.finish, job_id, failure, context.settings.retention_hours)
            self._metrics.tasks.labels(kind, outcome).inc()
            _log.info(
                "%s %s",
                kind.title(),
                outcome,
                extra={"fields": {"seconds": round(perf_counter() - began, 3)}},
            )

    @contextmanager
    def _counted(self) -> Iterator[None]:
        self.in_hand.add(threading.get_ident())
        try:
            yield
        finally:
            self.in_hand.discard(threading.get_ident())

    @contextmanager
    def _room(self, is_last_chance: bool) -> Iterator[None]:
        """Holds a slot for a job, or all the slots.

        A job's last attempt runs alone, so that it does not fail for a neighbour that kills workers.
        """
        wanted = _JOB_SLOTS if is_last_chance else 1
        with self._turnstile:
            for _ in range(wanted):
                self._slots.acquire()
        try:
            yield
        finally:
            self._slots.release(wanted)
