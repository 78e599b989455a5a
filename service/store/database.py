"""Opens the database, and keeps its schema up to date."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from service.errors import DatabaseUnavailable, StoredByNewerRelease
from tailcast.errors import InvalidSetting

_log = logging.getLogger(__name__)
MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = int.from_bytes(b"tailcast")
# A server that is read-only during a failover raises the second.
_PASSING_ERRORS = (sa.exc.OperationalError, sa.exc.InternalError, sa.exc.TimeoutError)
_POOL: dict[str, Any] = {"pool_size": 4, "max_overflow": 6, "pool_timeout": 10, "hide_parameters": True}
# So that a server which vanishes is noticed in seconds. The URL's own options take precedence.
_POSTGRESQL_OPTIONS = {
    "application_name": "tailcast",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}


def _parse(text: str | None) -> sa.URL:
    if text is None:
        data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
        return sa.URL.create("sqlite", database=str(data / "tailcast/tailcast.db"))
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.database and url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRESQL_OPTIONS, **url.query})
    if url.database and url.drivername == "sqlite" and url.database != ":memory:":
        return url.set(database=str(Path(url.database).expanduser().resolve()))
    # The value is not shown, since it may hold a password.
    raise InvalidSetting(
        "TAILCAST_DATABASE_URL must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
    )


def _prepare_sqlite(connection: sqlite3.Connection, record: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    connection.execute("PRAGMA busy_timeout = 30000")


def _prepare_postgresql(connection: Any, record: object) -> None:
    connection.execute("SET idle_in_transaction_session_timeout = '60s'")  # a frozen process keeps no lock
    connection.commit()


class Database:
    def __init__(self, url: str | None) -> None:
        self.url = _parse(url)
        self.is_embedded = self.url.drivername == "sqlite"
        self.engine = sa.create_engine(self.url, pool_pre_ping=not self.is_embedded, **_POOL)
        sa.event.listen(self.engine, "connect", _prepare_sqlite if self.is_embedded else _prepare_postgresql)

    def __str__(self) -> str:
        return str(self.url.database if self.is_embedded else self.url.set(drivername="postgresql", query={}))

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            if not (isinstance(error, _PASSING_ERRORS) or getattr(error, "connection_invalidated", False)):
                raise
            _log.warning("The database is unavailable: %s", getattr(error, "orig", error))
            raise DatabaseUnavailable("the database is unavailable; try again shortly") from error

    def migrate(self, migrations: Path = MIGRATIONS) -> None:
        """In one transaction, and in one process at a time."""
        config = Config()
        config.set_main_option("script_location", str(migrations).replace("%", "%%"))
        try:
            if self.is_embedded:
                self._create_file()
            with self.engine.begin() as connection:
                lock = f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_embedded else lock)
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except CommandError as error:
            raise StoredByNewerRelease(
                f"{self} has the schema of a newer Tailcast; upgrade this one"
            ) from error
        except (sa.exc.DBAPIError, OSError) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise DatabaseUnavailable(f"cannot use {self} (TAILCAST_DATABASE_URL): {cause}") from error

    def _create_file(self) -> None:
        path = Path(str(self.url.database))
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # portfolios are confidential
        # With a write-ahead log, polling never waits for a writer. The switch ignores the busy timeout.
        for tries_left in reversed(range(20)):
            try:
                with self.engine.connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except sa.exc.OperationalError:
                if not tries_left:
                    raise
                time.sleep(0.05)
