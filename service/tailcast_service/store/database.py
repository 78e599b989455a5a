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

from tailcast.errors import InvalidSetting
from tailcast_service.errors import DatabaseUnavailable, StorageFull, StoredByNewerRelease
from tailcast_service.store.space import FileSpace, ServerSpace, is_disk_full, storage_full

_log = logging.getLogger(__name__)
MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = int.from_bytes(b"tailcast")
# A server that is read-only during a failover raises the second.
_PASSING_ERRORS = (sa.exc.OperationalError, sa.exc.InternalError, sa.exc.TimeoutError)
_POOL: dict[str, Any] = {"pool_size": 4, "pool_timeout": 10, "hide_parameters": True}
FULL_SECONDS = 300  # for which one refused write counts as a full disk
# Keys of `Connection.info`, by which a transaction says that it changes how much is kept.
STORES, FREES = "stores", "frees"
# So that a server which vanishes is noticed in seconds. The URL's own options take precedence.
_POSTGRESQL_OPTIONS = {
    "application_name": "tailcast",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}


def _parse(text: str | None, variable: str) -> sa.URL:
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
    raise InvalidSetting(f"{variable} must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME")


def _prepare_sqlite(connection: sqlite3.Connection, record: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    connection.execute("PRAGMA busy_timeout = 30000")
    # Some builds overwrite deleted data, which takes as much free space as the data did.
    connection.execute("PRAGMA secure_delete = FAST")
    connection.execute(f"PRAGMA journal_size_limit = {2**22}")  # or the log keeps its largest size


def _limit_idling(connection: sa.Connection) -> None:
    """Limits how long a transaction may idle, so that a frozen process keeps no lock."""
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")


def postgresql_engine(url: sa.URL, max_overflow: int) -> sa.Engine:
    """Keeps no settings or prepared statements in a session, since a pooler shares sessions out."""
    engine = sa.create_engine(
        url, pool_pre_ping=True, max_overflow=max_overflow, connect_args={"prepare_threshold": None}, **_POOL
    )
    sa.event.listen(engine, "begin", _limit_idling)
    return engine


class Database:
    def __init__(self, url: str | None, variable: str = "TAILCAST_DATABASE_URL") -> None:
        self.url, self._variable = _parse(url, variable), variable
        self.is_embedded = self.url.drivername == "sqlite"
        if self.is_embedded:
            self.engine = sa.create_engine(self.url, max_overflow=6, **_POOL)
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            self.engine = postgresql_engine(self.url, max_overflow=6)
        self._space = FileSpace(self.engine) if self.is_embedded else ServerSpace(self.engine)
        self._full_until = 0.0

    def __str__(self) -> str:
        return str(self.url.database if self.is_embedded else self.url.set(drivername="postgresql", query={}))

    @property
    def is_full(self) -> bool:
        """Whether its disk is short, or lately refused this process a write and has taken no data since."""
        return self._space.is_short or time.monotonic() < self._full_until

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        self._space.make_room()
        try:
            with self._plain_errors(), self.engine.begin() as connection:
                connection.info.update({STORES: False, FREES: False})
                yield connection
                stores, frees = connection.info[STORES], connection.info[FREES]
        except StorageFull:
            _log.error("The disk of %s is full", self)
            self._full_until = time.monotonic() + FULL_SECONDS
            self._reclaim()
            raise
        if frees:
            self._reclaim()
        if stores:
            self._space.keep_reserve()
        if stores or frees:
            self._full_until = 0.0

    def _reclaim(self) -> None:
        try:
            self._space.reclaim(self.is_full)
        except (sa.exc.SQLAlchemyError, sqlite3.Error) as error:  # the transaction's own outcome stands
            _log.warning("Cannot reclaim the database's free space: %s", getattr(error, "orig", error))

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            if is_disk_full(getattr(error, "orig", None)):
                raise storage_full() from error
            if not (isinstance(error, _PASSING_ERRORS) or getattr(error, "connection_invalidated", False)):
                raise
            _log.warning("The database is unavailable: %s", getattr(error, "orig", error))
            raise DatabaseUnavailable("the database is unavailable; try again shortly") from error

    def migrate(self, migrations: Path = MIGRATIONS) -> None:
        """Upgrades the schema in one transaction, and in one process at a time."""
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
            raise DatabaseUnavailable(f"cannot use {self} ({self._variable}): {cause}") from error

    def _create_file(self) -> None:
        path = Path(str(self.url.database))
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # portfolios are confidential
        self._space.make_room()
        # With a write-ahead log, polling never waits for a writer. The switch ignores the busy timeout.
        for tries_left in reversed(range(20)):
            try:
                with self.engine.connect() as connection:
                    if not path.stat().st_size:  # only a new file can be made one that shrinks
                        connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except sa.exc.OperationalError:
                if not tries_left:
                    raise
                time.sleep(0.05)
