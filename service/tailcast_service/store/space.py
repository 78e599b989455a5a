"""Keeps room to end and to delete jobs when the database's disk is full, and takes back what is freed."""

import logging
import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from tailcast_service.errors import StorageFull

_log = logging.getLogger(__name__)
_RESERVE_BYTES = 8 * 2**20  # enough for SQLite to log the deletion of some 2 GB
_LEAST_FREE_BYTES = 2**20
_PAGES_AT_ONCE = 128  # moved in one transaction, whose log must fit in the least free space
_RESERVE_ROWS = 30_000  # about 1 MB in PostgreSQL
_POSTGRESQL_DISK_FULL = "53100"


def storage_full() -> StorageFull:
    return StorageFull("the database's disk is full; delete jobs or portfolios, or give it more space")


def is_disk_full(error: BaseException | None) -> bool:
    """Returns whether a driver's error says that the disk is full."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
    return getattr(error, "sqlstate", None) == _POSTGRESQL_DISK_FULL


class ServerSpace:
    """Manages the disk space of a PostgreSQL database.

    PostgreSQL deletes without new space, but a vacuum needs a little, which a table holds in reserve.
    """

    is_short = False  # its disk is out of sight

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine.execution_options(isolation_level="AUTOCOMMIT")
        self._has_reserve = False

    def make_room(self) -> None:
        """Does nothing, since a shortage shows only when a write is refused."""

    def keep_reserve(self) -> None:
        if not self._has_reserve:
            # Without room for it, or while another process makes it, the next call tries again.
            with suppress(sa.exc.SQLAlchemyError), self._engine.connect() as connection:
                rows = f"SELECT generate_series(1, {_RESERVE_ROWS})"
                connection.exec_driver_sql(f"CREATE TABLE IF NOT EXISTS tailcast_reserve AS {rows}")
                self._has_reserve = True

    def reclaim(self, is_full: bool) -> None:
        """Frees space once the disk is full.

        Deleted rows, and those of a write that failed, hold their space until a vacuum.
        """
        if is_full:  # otherwise autovacuum is soon enough
            with self._engine.connect() as connection:
                self._has_reserve = False
                connection.exec_driver_sql("DROP TABLE IF EXISTS tailcast_reserve")
                connection.exec_driver_sql("VACUUM (SKIP_LOCKED) tailcast_blobs")


class FileSpace:
    """Manages the disk space of an SQLite database.

    SQLite needs free space even to delete, so a file beside the database holds some in reserve.
    """

    def __init__(self, engine: sa.Engine) -> None:
        self._engine, self._path = engine, Path(str(engine.url.database))
        self._reserve = self._path.with_name(f"{self._path.name}.reserve")

    @property
    def is_short(self) -> bool:
        return self._spare_bytes() < 0

    def make_room(self) -> None:
        """Gives up the reserve once nothing else is left, whoever filled the disk."""
        if self._free_bytes() < _LEAST_FREE_BYTES:
            with suppress(OSError):
                self._reserve.unlink()
                _log.warning("The database's disk is full, so its reserve of space is in use")

    def require_room(self, connection: sa.Connection, size: int) -> None:
        """Raises unless there is room for `size` more bytes.

        Data is written twice, to the log and then to the file, and neither copy may use the reserve.
        """
        pages = _pragma(connection, "page_count") - _pragma(connection, "freelist_count")
        growth = pages * _pragma(connection, "page_size") + size - self._path.stat().st_size
        room = self._spare_bytes()
        if growth <= 0 and not _pragma(connection, "auto_vacuum"):
            room = self._free_bytes()  # no deletion from a file that cannot shrink would restore the reserve
        if room < size + max(growth, 0):
            raise storage_full()

    def keep_reserve(self) -> None:
        if not (self._reserve.exists() or self.is_short):
            with suppress(OSError):  # a part of it is better than none
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # which no file system can compress

    def reclaim(self, is_full: bool) -> None:
        """Gives the space of deleted data back to the disk."""
        with self._engine.connect() as connection:
            if is_full:  # the log starts again in the space that it has, which no other program can take
                connection.exec_driver_sql("PRAGMA wal_checkpoint(RESTART)").all()
            # A file from release 0.1.0 cannot shrink, but reuses its free pages.
            free_pages = _pragma(connection, "freelist_count") if _pragma(connection, "auto_vacuum") else 0
            driver = connection.connection.driver_connection
            assert driver is not None
            for _ in range(free_pages // _PAGES_AT_ONCE):
                # It is run as a script, since Python would run a statement for one page only.
                driver.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE}); PRAGMA wal_checkpoint")

    def _free_bytes(self) -> float:
        """Returns the free bytes on the disk, or infinity where the file system does not say."""
        with suppress(OSError):
            if (usage := shutil.disk_usage(self._path.parent)).total:
                return usage.free
        return float("inf")

    def _spare_bytes(self) -> float:
        return self._free_bytes() - _LEAST_FREE_BYTES - (0 if self._reserve.exists() else _RESERVE_BYTES)


def require_room(connection: sa.Connection, size: int) -> None:
    """Raises unless there is room to store this many bytes. PostgreSQL itself refuses what does not fit."""
    if connection.dialect.name == "sqlite":
        FileSpace(connection.engine).require_room(connection, size)


def _pragma(connection: sa.Connection, name: str) -> int:
    return int(connection.exec_driver_sql(f"PRAGMA {name}").scalar_one())
