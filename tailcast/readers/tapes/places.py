"""Finds the cell of a tape that a fault in its request points to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from tailcast.numerics.arrays import Ints
from tailcast.readers.files import File
from tailcast.readers.tapes.reader import TapeReader
from tailcast_schemas.faults import Fault


@dataclass(frozen=True)
class Places:
    """Where a tape's positions and fields stand. It holds no cells, so a request can keep it."""

    file_name: str | None
    rows: Ints
    headers: dict[str, str]  # by the path of a field

    @classmethod
    def of(cls, reader: TapeReader) -> "Places":
        headers = {path: column.label for path, column in reader.sources.items()}
        return cls(reader.table.file.name, reader.table.rows, headers)


def at_row(tapes: Mapping[str, Places], fault: Fault) -> Fault:
    """Returns the fault with its place in a tape.

    `tapes` are by the pointers of their lists of positions. Any other fault is returned as it is.
    """
    found = re.match(rf"({'|'.join(tapes)})/(\d+)(?:/([^/]+))?(?:/([^/]+))?", fault.pointer)
    if not found or int(found[2]) >= len((tape := tapes[found[1]]).rows):
        return fault
    name, member = found[3] or "", (found[4] or "").replace("~1", "/").replace("~0", "~")
    paths = [f"{name}.{member}", name, "loading" if name == "loadings" else ""]
    paths += [path for path in tape.headers if path.startswith(f"{name}.")]
    header = next((tape.headers[path] for path in paths if path in tape.headers), None)
    placed = File(b"", tape.file_name).fault(fault.detail, int(tape.rows[int(found[2])]), header)
    return placed.model_copy(update={"pointer": fault.pointer, "position_id": fault.position_id})
