"""A job's progress in scenarios."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("tailcast_jobs", sa.Column("scenarios_done", sa.BigInteger))
    op.add_column("tailcast_jobs", sa.Column("scenarios_total", sa.BigInteger))
