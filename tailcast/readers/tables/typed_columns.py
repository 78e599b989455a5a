"""Arrow's columns as cells. Parquet files and frames both have such columns."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from tailcast.interruption import checkpoint
from tailcast.readers.tables.cells import TEXT, Cells, Grid, tidy

# The parts of a header, the cells if they can be read, and whether the column labels the rows.
TypedColumn = tuple[tuple[str, ...], Cells | None, bool]


def typed_grid(description: str, columns: Iterable[TypedColumn]) -> Grid:
    headers, kept, left_out, indices = list[tuple[str, ...]](), list[Cells](), list[str](), list[int]()
    for header, cells, is_index in columns:
        checkpoint()
        if cells is None:
            left_out.append(" ".join(header))
            continue
        indices += [len(kept)] if is_index else []
        headers.append(header)
        kept.append(cells)
    if left_out:
        listed = ", ".join(repr(name[:100]) for name in left_out[:20])
        description += f", without the lists, maps or bytes in {listed}"
    return Grid(kept, description, headers=headers, indices=indices, left_out=left_out)


def flat(name: str, column: pa.ChunkedArray) -> Iterator[tuple[str, pa.ChunkedArray]]:
    """Flattens a struct, so that `loadings` gives the columns `loadings.banks` and so on."""
    if not pa.types.is_struct(column.type):
        yield name, column
        return
    for field, member in zip(column.type, column.flatten(), strict=True):
        yield from flat(f"{name}.{field.name}", member)


def cells_of(column: pa.ChunkedArray) -> Cells | None:
    """Returns None for a column of lists, maps or bytes."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        # Arrow cannot take from the string views of Polars, and plain strings could overflow.
        kind = TEXT if kind.value_type in (pa.string(), pa.string_view()) else kind.value_type
        decoded = [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in column.chunks]
        column = pa.chunked_array(decoded, kind)
    if pa.types.is_nested(kind):
        return None
    if isinstance(kind, pa.BaseExtensionType):
        return Cells(
            tidy(pa.array([each if each is None else str(each) for each in column.to_pylist()], TEXT))
        )
    if kind == pa.float64():
        return Cells(pa.nulls(len(column), TEXT), column.to_numpy())
    try:
        text = column.cast(TEXT).combine_chunks()
    except pa.ArrowInvalid:
        return None
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of its digits, a 32-bit 0.012 is 0.012 rather than 0.012000000104.
        stored = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if pa.types.is_floating(kind) or kind.scale:
            return Cells(pa.nulls(len(column), TEXT), np.asarray(stored))
    return Cells(tidy(text))  # whole numbers too, since a long id would not survive as a float
