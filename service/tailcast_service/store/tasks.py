"""What jobs and shards share as work: attempts and progress."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from tailcast_service.store.tables import Now, jobs, shards

UNFINISHED = ("queued", "running")
_OPEN = {jobs: jobs.c.status.in_(UNFINISHED), shards: ~shards.c.is_done}


class Task(NamedTuple):
    """A row that is open for work. Once it is finished, cancelled or deleted, nothing here matches it."""

    table: sa.Table
    condition: sa.ColumnElement[bool]
    on_start: dict[str, Any]

    @classmethod
    def of_job(cls, job_id: str) -> "Task":
        on_start = {"status": "running", "started_at": sa.func.coalesce(jobs.c.started_at, Now())}
        return cls(jobs, _OPEN[jobs] & (jobs.c.id == job_id), on_start)

    @classmethod
    def of_shard(cls, job_id: str, name: str) -> "Task":
        return cls(shards, _OPEN[shards] & (shards.c.job_id == job_id) & (shards.c.name == name), {})

    def update(self, connection: sa.Connection, **values: Any) -> bool:
        """Updates the task if it is still open, and returns whether it was.

        If so, it stays locked until the transaction ends.
        """
        return connection.execute(self.table.update().where(self.condition).values(values)).rowcount > 0

    def deaths(self, connection: sa.Connection, holder: str) -> int | None:
        """Counts the processes that took the task and never gave it back; `None` if it is not open."""
        row = connection.execute(self.table.select().where(self.condition)).first()
        return None if row is None else int(row.attempts - (row.holder == holder))

    def start(self, connection: sa.Connection, holder: str) -> bool:
        columns = self.table.c
        attempts = columns.attempts + sa.case((columns.holder == holder, 0), else_=1)
        return self.update(connection, attempts=attempts, holder=holder, **self.on_start)

    def abandon(self, connection: sa.Connection) -> bool:
        """Ends an attempt, which counts even if it failed before it could record its start."""
        columns = self.table.c
        attempts = columns.attempts + sa.case((columns.holder.is_(None), 1), else_=0)
        return self.update(connection, attempts=attempts, holder=None)

    def advance(self, connection: sa.Connection, **reached: float) -> bool:
        """Raises the columns to these values, and returns whether the task is open.

        No column falls, not even when the work starts again.
        """
        columns = self.table.c
        highest = {
            name: sa.case((columns[name] > value, columns[name]), else_=value)
            for name, value in reached.items()
        }
        return self.update(connection, **highest)


def give_back(connection: sa.Connection, holder: str) -> None:
    """Releases the holder's tasks. An attempt that an orderly shutdown cuts short does not count."""
    for table, is_open in _OPEN.items():
        held = table.update().where(is_open, table.c.holder == holder)
        waiting = {"status": "queued"} if table is jobs else {}
        connection.execute(held.values(attempts=table.c.attempts - 1, holder=None, **waiting))
