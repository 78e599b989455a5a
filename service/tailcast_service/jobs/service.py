"""What callers can do with jobs."""

import logging
import re
import secrets
from collections.abc import Callable, Iterator

import sqlalchemy as sa

from tailcast.analyses.shared.requests import validated
from tailcast.errors import InvalidRequest, faults_within
from tailcast.interruption import within
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.jobs import Job, JobPage, JobStatus, NewJob
from tailcast_service.analyses import ANALYSES
from tailcast_service.errors import QueueFull
from tailcast_service.jobs.queue import TaskQueue
from tailcast_service.json_writer import fingerprint, json_bytes
from tailcast_service.portfolios import Portfolios
from tailcast_service.settings import Settings
from tailcast_service.store import blobs, jobs
from tailcast_service.store.blobs import REQUEST_BLOB, Blob, Format
from tailcast_service.store.database import Database
from tailcast_service.store.jobs import Idempotency, Outcome
from tailcast_service.store.tasks import Task

_log = logging.getLogger(__name__)
JOB_QUEUE = "jobs"
Precondition = Callable[[Job], None]  # raises unless the job may be changed
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


def _unquoted(key: str) -> str:
    """Returns the key without its quotes.

    The Idempotency-Key draft sends a key as a structured field's string, and most clients send it bare.
    """
    quoted = _QUOTED.fullmatch(key)
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else key


def _to_change(connection: sa.Connection, job_id: str, precondition: Precondition | None) -> Job:
    job = jobs.get(connection, job_id)
    if precondition is not None:
        Task.of_job(job.id).advance(
            connection, progress=0.0
        )  # This locks it, so no worker ends it meanwhile.
        precondition(jobs.get(connection, job.id))
    return job


class JobService:
    def __init__(self, database: Database, task_queue: TaskQueue, settings: Settings) -> None:
        self.database, self._task_queue, self._settings = database, task_queue, settings
        self.portfolios = Portfolios(database, settings)

    def submit(self, document: object, key: str | None) -> Job:
        """Checks and queues a job, or returns the one that the key already names.

        A request that is refused does not use up its key.
        """
        idempotency = None
        if key is not None:
            idempotency = Idempotency(_unquoted(key), fingerprint(document))
            # Release 0.1.0 stored a key with its quotes.
            for spelling in dict.fromkeys([key, idempotency.key]):
                if earlier := self._with_key(idempotency._replace(key=spelling)):
                    return earlier
        new = validated(NewJob, document)
        if new.analysis not in ANALYSES:
            detail = f"unknown analysis {new.analysis!r}; {suggestion(new.analysis, ANALYSES)}"
            raise InvalidRequest([Fault.at("analysis", detail=detail)])
        analysis = ANALYSES[new.analysis]

        def check() -> None:
            analysis.check(self.portfolios.for_running(analysis, new.request), self._settings.limits)

        with faults_within("request"):
            # The worker validates again, so a check that runs out of time only puts a refusal off.
            within(self._settings.max_sync_seconds, check)
            request = json_bytes(self.portfolios.for_keeping(analysis, new.request))
        try:
            job = self._accept(analysis.name, Blob.of(REQUEST_BLOB, Format.REQUEST, request), idempotency)
        except sa.exc.IntegrityError:
            if winner := self._with_key(idempotency):
                return winner
            raise
        self._task_queue.wake(JOB_QUEUE)
        _log.info("Job accepted", extra={"fields": {"job_id": job.id}})
        return job

    def _with_key(self, idempotency: Idempotency | None) -> Job | None:
        if idempotency is None:
            return None
        with self.database.transaction() as connection:
            return jobs.with_key(connection, idempotency)

    def _accept(self, analysis: str, request: Blob, idempotency: Idempotency | None) -> Job:
        job_id, most = f"j_{secrets.token_hex(10)}", self._settings.max_unfinished_jobs
        with self.database.transaction() as connection:
            jobs.insert(connection, job_id, analysis, idempotency)
            if jobs.count_unfinished(connection) > most:
                raise QueueFull(
                    f"{most:,} jobs are unfinished (TAILCAST_MAX_UNFINISHED_JOBS); try again later"
                )
            blobs.put(connection, job_id, request)
            self._task_queue.enqueue(connection, JOB_QUEUE, job_id=job_id)
            return jobs.get(connection, job_id)

    def get(self, job_id: str) -> Job:
        with self.database.transaction() as connection:
            return jobs.get(connection, job_id)

    def page(self, limit: int, cursor: str | None, status: JobStatus | None, analysis: str | None) -> JobPage:
        with self.database.transaction() as connection:
            return jobs.page(connection, limit, cursor, status, analysis)

    def request_json(self, job_id: str) -> Iterator[bytes]:
        return blobs.stream(self.database, self.get(job_id).id, REQUEST_BLOB, Format.REQUEST)

    def cancel(self, job_id: str, precondition: Precondition | None = None) -> Job:
        """Marks the job as cancelled. Workers stop at their next checkpoint or report of progress."""
        with self.database.transaction() as connection:
            job = _to_change(connection, job_id, precondition)
            jobs.finish(connection, job.id, Outcome("cancelled"), self._settings.retention_hours)
            return jobs.get(connection, job.id)

    def delete(self, job_id: str, precondition: Precondition | None = None) -> None:
        with self.database.transaction() as connection:
            jobs.delete(connection, _to_change(connection, job_id, precondition).id)
