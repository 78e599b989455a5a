"""Pages of rows, newest first. A cursor keeps its place while rows come and go."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa


def page(
    connection: sa.Connection, table: sa.Table, limit: int, cursor: str | None, **wanted: str | None
) -> tuple[Sequence[Any], str | None]:
    query = table.select().filter_by(**{name: value for name, value in wanted.items() if value is not None})
    if cursor is not None:
        query = query.where(table.c.number < int(cursor))
    rows = connection.execute(query.order_by(table.c.number.desc()).limit(limit + 1)).all()
    return rows[:limit], str(rows[limit - 1].number) if len(rows) > limit else None
