"""The record of each job. It, not the task queue, says what state a job is in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from tailcast_schemas.jobs import Job, JobPage, JobProgress, JobStatus, TableSize
from tailcast_schemas.problems import Problem
from tailcast_service.errors import IdempotencyKeyReused, NotFound
from tailcast_service.store import blobs, paging, shards
from tailcast_service.store.blobs import Blob
from tailcast_service.store.tables import Now, jobs
from tailcast_service.store.tasks import UNFINISHED, Task


class Idempotency(NamedTuple):
    key: str
    fingerprint: str


class Outcome(NamedTuple):
    status: JobStatus
    error: Problem | None = None
    blobs: Sequence[Blob] = ()
    tables: Sequence[TableSize] = ()
    scenarios: int | None = None


def _job(row: Any) -> Job:
    progress = JobProgress(
        fraction=row.progress, scenarios_done=row.scenarios_done, scenarios_total=row.scenarios_total
    )
    return Job.model_validate(row._asdict() | {"progress": progress, "tables": row.tables or []})


def insert(connection: sa.Connection, job_id: str, analysis: str, idempotency: Idempotency | None) -> None:
    key, fingerprint = idempotency or (None, None)
    fresh = {"status": "queued", "progress": 0, "attempts": 0, "created_at": Now()}
    connection.execute(
        jobs.insert().values(
            id=job_id, analysis=analysis, idempotency_key=key, fingerprint=fingerprint, **fresh
        )
    )


def get(connection: sa.Connection, job_id: str) -> Job:
    row = connection.execute(jobs.select().filter_by(id=job_id)).first() if job_id.isprintable() else None
    if row is None:
        raise NotFound(f"there is no job {job_id[:100]!r}; it may have expired, or been deleted")
    return _job(row)


def with_key(connection: sa.Connection, idempotency: Idempotency) -> Job | None:
    row = connection.execute(jobs.select().filter_by(idempotency_key=idempotency.key)).first()
    if row is not None and row.fingerprint != idempotency.fingerprint:
        raise IdempotencyKeyReused(f"job {row.id} has this Idempotency-Key with another body; use a new key")
    return None if row is None else _job(row)


def page(
    connection: sa.Connection, limit: int, cursor: str | None, status: JobStatus | None, analysis: str | None
) -> JobPage:
    rows, next_cursor = paging.page(connection, jobs, limit, cursor, status=status, analysis=analysis)
    return JobPage(jobs=list(map(_job, rows)), next_cursor=next_cursor)


def count_unfinished(connection: sa.Connection) -> int:
    return connection.execute(sa.select(sa.func.count()).where(jobs.c.status.in_(UNFINISHED))).scalar_one()


def count_by_status(connection: sa.Connection) -> dict[str, int]:
    rows = connection.execute(sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status))
    return {row[0]: row[1] for row in rows}


def longest_wait(connection: sa.Connection) -> float:
    query = sa.select(Now() - sa.func.min(jobs.c.created_at)).where(jobs.c.status == "queued")
    return connection.scalar(query) or 0.0


def latest_problem(connection: sa.Connection, seconds: float) -> str | None:
    """Returns the error's `type` of the last job to run to its end, if it failed within these seconds."""
    ended = sa.select(jobs.c.error, Now() - jobs.c.finished_at).where(
        jobs.c.expires_at.is_not(None), jobs.c.status != "cancelled"
    )
    error, age = connection.execute(ended.order_by(jobs.c.expires_at.desc()).limit(1)).first() or (None, 0)
    return error["type"] if error and age < seconds else None


def settle_width(connection: sa.Connection, job_id: str, workers: int) -> int:
    """Returns the number of workers for which the job is split.

    The first split decides, so that a job which starts again finds the shards that it left.
    """
    if workers > 1:
        Task.of_job(job_id).update(connection, width=sa.func.coalesce(jobs.c.width, workers))
    return connection.scalar(sa.select(jobs.c.width).filter_by(id=job_id)) or 1


def finish(connection: sa.Connection, job_id: str, outcome: Outcome, retention_hours: int) -> bool:
    """Records a job's outcome, and returns whether it was the first.

    Only the first outcome counts, so a job that ran twice still ends once.
    """
    is_first = Task.of_job(job_id).update(
        connection,
        status=outcome.status,
        progress=1.0 if outcome.status == "succeeded" else jobs.c.progress,
        scenarios_done=outcome.scenarios or jobs.c.scenarios_done,
        scenarios_total=outcome.scenarios or jobs.c.scenarios_total,
        finished_at=Now(),
        expires_at=Now() + 3600.0 * retention_hours,
        tables=[table.model_dump() for table in outcome.tables],
        error=outcome.error and outcome.error.model_dump(),
    )
    if is_first:
        shards.delete(connection, job_id)
        for blob in outcome.blobs:
            blobs.put(connection, job_id, blob)
    return is_first


def delete(connection: sa.Connection, job_id: str) -> None:
    connection.execute(jobs.delete().filter_by(id=job_id))
    shards.delete(connection, job_id)
    blobs.delete(connection, job_id)


def expired(connection: sa.Connection, limit: int) -> Sequence[str]:
    now = connection.execute(sa.select(Now())).scalar_one()  # a constant lets the index serve
    return connection.scalars(sa.select(jobs.c.id).where(jobs.c.expires_at < now).limit(limit)).all()
