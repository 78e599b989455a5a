"""Heartbeats. A worker without a row has left or has been found dead."""

import sqlalchemy as sa

from tailcast_service.store.tables import Now, workers


def beat(connection: sa.Connection, worker_id: str, release: str, timeout_seconds: float) -> None:
    values = {"release": release, "alive_until": Now() + timeout_seconds}
    if not connection.execute(workers.update().filter_by(id=worker_id).values(values)).rowcount:
        connection.execute(workers.insert().values(id=worker_id, **values))


def alive(connection: sa.Connection, **wanted: str) -> list[str]:
    query = sa.select(workers.c.id).filter_by(**wanted).where(workers.c.alive_until >= Now())
    return list(connection.scalars(query.order_by(workers.c.id)))


def known(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(workers.c.id)))


def remove(connection: sa.Connection, worker_id: str) -> None:
    connection.execute(workers.delete().filter_by(id=worker_id))


def remove_silent(connection: sa.Connection) -> list[str]:
    return list(
        connection.scalars(workers.delete().where(workers.c.alive_until < Now()).returning(workers.c.id))
    )
