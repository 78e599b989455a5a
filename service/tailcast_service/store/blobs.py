"""Bytes of any size, kept in parts and labelled with their format."""

import zlib
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa

from tailcast_service.errors import NotFound, StoredByNewerRelease
from tailcast_service.store.database import FREES, STORES, Database
from tailcast_service.store.space import require_room
from tailcast_service.store.tables import blobs

_PART_BYTES = 2**22
REQUEST_BLOB = "request"  # of a job


class Format(StrEnum):
    """A change of content gets a new version, and the old one stays readable."""

    REQUEST = "request/1"
    RESULT = "result/1"
    POSITIONS = "positions/1"
    POSITION_TABLE = "position_table/1"
    WARNINGS = "warnings/1"
    TABLE = "table/1"
    ARRAYS = "arrays/1"

    @property
    def is_compressed(self) -> bool:
        return self not in (Format.TABLE, Format.ARRAYS)


class Blob(NamedTuple):
    """A named value to store, compressed in parts.

    It is made before its transaction begins, so that no lock is held while it is compressed.
    """

    name: str
    format: Format
    parts: list[bytes]

    @classmethod
    def of(cls, name: str, format: Format, data: bytes) -> "Blob":
        parts = (data[start : start + _PART_BYTES] for start in range(0, len(data), _PART_BYTES))
        return cls(name, format, [zlib.compress(part, 1) if format.is_compressed else part for part in parts])


def put(connection: sa.Connection, owner: str, blob: Blob) -> None:
    require_room(connection, sum(map(len, blob.parts)))
    connection.info[STORES] = True
    common = {"owner": owner, "name": blob.name, "format": blob.format.value, "part_count": len(blob.parts)}
    for index, part in enumerate(blob.parts):
        connection.execute(blobs.insert(), {**common, "part": index, "data": part})


def exists(connection: sa.Connection, owner: str, name: str) -> bool:
    return connection.scalar(sa.select(blobs.c.part).filter_by(owner=owner, name=name, part=0)) is not None


def delete(connection: sa.Connection, owner: str, prefix: str = "") -> None:
    named = blobs.delete().where(blobs.c.owner == owner, blobs.c.name.startswith(prefix))
    if connection.execute(named).rowcount:
        connection.info[FREES] = True


def stream(database: Database, owner: str, name: str, format: Format) -> Iterator[bytes]:
    """Streams a blob's parts, and fails at once if it cannot be read.

    No connection is held while a slow reader takes a part.
    """

    def fetch(part: int) -> tuple[bytes, int]:
        with database.transaction() as connection:
            row = connection.execute(blobs.select().filter_by(owner=owner, name=name, part=part)).first()
        if row is None:
            raise NotFound(f"{owner} has been deleted")
        if row.format != format:
            raise StoredByNewerRelease(f"{owner} is stored as {row.format}; upgrade Tailcast to read it")
        return zlib.decompress(row.data) if format.is_compressed else row.data, row.part_count

    def parts() -> Iterator[bytes]:
        yield first
        for part in range(1, count):
            yield fetch(part)[0]

    first, count = fetch(0)
    return parts()


def read(database: Database, owner: str, name: str, format: Format) -> bytes:
    return b"".join(stream(database, owner, name, format))
