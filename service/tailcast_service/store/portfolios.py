"""The record of each stored portfolio."""

import sqlalchemy as sa

from tailcast_schemas.portfolios import PortfolioPage, StoredPortfolio
from tailcast_service.errors import NotFound
from tailcast_service.store import blobs, paging
from tailcast_service.store.tables import Now, portfolios


def insert(connection: sa.Connection, portfolio_id: str, name: str | None, count: int) -> None:
    connection.execute(
        portfolios.insert().values(id=portfolio_id, name=name, position_count=count, created_at=Now())
    )


def get(connection: sa.Connection, portfolio_id: str) -> StoredPortfolio:
    query = portfolios.select().filter_by(id=portfolio_id)
    row = connection.execute(query).first() if portfolio_id.isprintable() else None
    if row is None:
        raise NotFound(f"there is no portfolio {portfolio_id[:100]!r}; store it with POST /v1/portfolios")
    return StoredPortfolio.model_validate(row._asdict())


def page(connection: sa.Connection, limit: int, cursor: str | None) -> PortfolioPage:
    rows, next_cursor = paging.page(connection, portfolios, limit, cursor)
    return PortfolioPage.model_validate(
        {"portfolios": [row._asdict() for row in rows], "next_cursor": next_cursor}
    )


def delete(connection: sa.Connection, portfolio_id: str) -> None:
    connection.execute(portfolios.delete().filter_by(id=portfolio_id))
    blobs.delete(connection, portfolio_id)
