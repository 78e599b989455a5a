"""The parts of a job that any worker may compute. They and their arrays last until the job ends."""

from collections.abc import Collection

import sqlalchemy as sa

from tailcast_service.store import blobs
from tailcast_service.store.blobs import Blob
from tailcast_service.store.tables import shards
from tailcast_service.store.tasks import Task

SCRATCH = "scratch/"  # begins the names of their blobs


def insert(connection: sa.Connection, job_id: str, name: str) -> None:
    connection.execute(
        shards.insert().values(job_id=job_id, name=name, is_done=False, progress=0, attempts=0)
    )


def states(connection: sa.Connection, job_id: str, names: Collection[str]) -> dict[str, tuple[bool, float]]:
    """Returns whether each named shard is done, and its progress."""
    rows = connection.execute(shards.select().where(shards.c.job_id == job_id, shards.c.name.in_(names)))
    return {row.name: (row.is_done, row.progress) for row in rows}


def complete(connection: sa.Connection, job_id: str, output: Blob) -> None:
    if Task.of_shard(job_id, output.name).update(connection, is_done=True, progress=1.0):
        blobs.put(connection, job_id, output)


def count_unfinished(connection: sa.Connection) -> int:
    return connection.execute(sa.select(sa.func.count()).where(~shards.c.is_done)).scalar_one()


def delete(connection: sa.Connection, job_id: str) -> None:
    # Rows first: this waits for a shard that is completing, whose output is then deleted too.
    connection.execute(shards.delete().filter_by(job_id=job_id))
    blobs.delete(connection, job_id, SCRATCH)
