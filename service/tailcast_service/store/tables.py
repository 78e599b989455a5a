"""Our tables as they are today. Every change needs a migration."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

metadata = sa.MetaData()
_Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


class Now(FunctionElement[float]):
    """Seconds since 1970 on the database's clock, the only one that all processes share."""

    type = sa.Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _now_in_postgresql(*arguments: Any, **options: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(Now, "sqlite")
def _now_in_sqlite(*arguments: Any, **options: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


jobs = sa.Table(
    "tailcast_jobs",
    metadata,
    sa.Column("number", _Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("analysis", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("fingerprint", sa.Text),  # of the body that came with the key
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("holder", sa.Text),  # the process that made the latest attempt
    sa.Column("width", sa.Integer),  # how many workers its simulations are split for
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("expires_at", sa.Double, index=True),
    sa.Column("tables", sa.JSON),
    sa.Column("error", sa.JSON),
    sa.Column("scenarios_done", sa.BigInteger),
    sa.Column("scenarios_total", sa.BigInteger),
    sa.Index("ix_tailcast_jobs_status", "status", "number"),
)

shards = sa.Table(
    "tailcast_shards",
    metadata,
    sa.Column("job_id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("is_done", sa.Boolean, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("holder", sa.Text),
)

portfolios = sa.Table(
    "tailcast_portfolios",
    metadata,
    sa.Column("number", _Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text),
    sa.Column("position_count", sa.Integer, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
)

blobs = sa.Table(
    "tailcast_blobs",
    metadata,
    sa.Column("owner", sa.Text, primary_key=True),  # a job's or a portfolio's id
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("part_count", sa.Integer, nullable=False),
    sa.Column("format", sa.Text, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

workers = sa.Table(
    "tailcast_workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("release", sa.Text, nullable=False),
    sa.Column("alive_until", sa.Double, nullable=False),
)
