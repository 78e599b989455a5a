"""The library's reader of tapes."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from tailcast.limits import Limits
from tailcast.readers.documents import is_document
from tailcast.readers.files import DecimalMark
from tailcast.readers.library.arguments import refuse_unknown, table_file
from tailcast.readers.library.books import read_book
from tailcast.readers.library.tape_request import TapeRequest
from tailcast.readers.options import FOR_A_TAPE, FOR_ANY_TABLE
from tailcast_schemas.base import is_frame
from tailcast_schemas.risk import RiskRequest

_OPTIONS = (*FOR_ANY_TABLE, *FOR_A_TAPE)
_FIELDS = [name for name in RiskRequest.model_fields if name != "positions"]


def read_tape(
    path_or_frame: str | os.PathLike[str] | Any,
    *,
    map: Mapping[str, str | None] | None = None,
    set: Mapping[str, float | str] | None = None,
    settings: Any = None,
    lookup: Any = None,
    correlation: Any = None,
    transitions: Any = None,
    skip_row: int | str | Iterable[int | str] | None = None,
    sheet: str | None = None,
    matrix_sheet: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    limits: Limits | None = None,
    **fields: Any,
) -> TapeRequest:
    """Reads a table with a row for each position, as `tailcast run` does, and returns a risk request.

    Give the request to `run`, or to a decision as its `base`. `request.reading` shows how each column was
    read, and `request.replace(...)` varies it. The tape's warnings are its `input_warnings`, so they reach
    the result.

    Args:
        path_or_frame: A CSV, xlsx or Parquet file, or a frame of pandas, Polars or Arrow.
        map: The column that gives a field, such as `{"pd": "PD_1Y (%)"}`. None says that no column does.
        set: One value for every position, such as `{"lgd": 0.45}`.
        settings: What the table leaves out of the request: a JSON or YAML file, a dict or an estimated model.
        lookup: The tables that the settings name under `tape.lookups`: a path or a frame, a list of paths, or
            a dict of either by those names. Any other table is looked for beside the settings.
        correlation: Of the factors: one number for every pair, a labelled matrix in a frame or a file, or the
            result of `tailcast.correlation`.
        transitions: A labelled matrix in a frame or a file, or the result of `tailcast.transitions`.
        skip_row: Rows to leave out. A file's rows are numbered as in a spreadsheet, and a frame's from 0.
        sheet: The tape's sheet, in a workbook with several tables.
        matrix_sheet: The matrix's sheet, in a workbook with several matrices.
        decimal: `"point"` or `"comma"`, which settles what 1,234 means.
        encoding: The code page of a text file, such as `"cp1250"`.
        limits: The largest input to accept. The default comes from the `TAILCAST_*` variables.
        **fields: Fields of the request, such as `measures`, `allocate_by`, `method` and `model`. They
            override the settings. `allocate_by` defaults to the sector, if there is one, and the position.

    Raises:
        InvalidRequest: With the row, the column and the remedy of each fault. A fault between positions, such
            as two loadings for one obligor, is raised in the same form when the request is run.
        OSError: If a file cannot be opened.

    Example:
        >>> import pyarrow, tailcast
        >>> frame = pyarrow.table({"id": ["A", "B"], "EAD": [100, 50], "Risk": [0.01, 0.02]})
        >>> request = tailcast.read_tape(frame, map={"pd": "Risk"}, set={"lgd": 0.5, "loading": 0.4})
        >>> [column.read_as for column in request.reading.columns]
        ['id', 'exposure', 'pd']
        >>> tailcast.run(request).expected_loss
        1.0
    """
    given = locals()
    options, limits = {name: given[name] for name in _OPTIONS}, limits or Limits.from_environment()
    refuse_unknown("read_tape", fields, [*_OPTIONS, *_FIELDS])
    fields = {name: value for name, value in fields.items() if value is not None}
    file = table_file(path_or_frame, "the frame" if is_frame(path_or_frame) else "the tape", limits)
    if file.data.strip() and is_document(file):
        raise file.refusal("this is a request, not a tape; parse it, and give the dict to tailcast.run")
    return TapeRequest.of(read_book(file, options, fields, limits), limits)
