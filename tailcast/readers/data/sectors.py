"""The sector of each series: from a column of a long history, or from a file of their own."""

from tailcast.errors import InvalidRequest
from tailcast.readers.data.names import name_column
from tailcast.readers.data.reader import DataReader
from tailcast.readers.files import File
from tailcast.readers.submissions import Submission
from tailcast.readers.tables import Column
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels
from tailcast_schemas.explain import suggestion


def sectors_in_column(reader: DataReader, names: Labels, column: Column) -> dict[str, str]:
    labels = reader.take_classes(column, "sectors", has_gaps=True)
    sectors: dict[str, str] = {}
    for index, (name, sector) in enumerate(zip(names.listed(), labels.listed(), strict=True)):
        if name and sector and sectors.setdefault(name, sector) != sector:
            detail = f"{name[:100]!r} is in {sectors[name][:100]!r} in an earlier row; give it one sector"
            reader.faults.append(reader.table.fault(index, column, detail))
            break
    return sectors


def sectors_in_file(history: DataReader, file: File, series: list[str]) -> dict[str, str]:
    """Reads each series' sector from a file.

    The file may list more names than there are series, in any order and case.
    """
    mapped = {"sector": history.sectors_header} if history.sectors_header else {}
    reader = DataReader(Submission(file), history.limits, mapped, {})
    wanted, headed = set(map(folded, series)), reader.with_role("sector")
    others = {each: Labels.of(each.shown) for each in reader.table.columns if each not in headed}
    shared = {each: len(wanted & set(map(folded, labels.names))) for each, labels in others.items()}
    naming = max(shared, key=shared.__getitem__) if any(shared.values()) else name_column(reader)
    if naming is None:
        raise reader.refusal(
            f"no column holds the names of the series, such as {series[0][:100]!r}; add them"
        )
    reader.record(naming, "names")
    beside = [each for each in others if each is not naming]
    column = reader.needed(headed or (beside if len(beside) == 1 else []), "the sectors", "sector")
    names = reader.take_labels(naming, "names")
    sectors = sectors_in_column(reader, names.renamed(list(map(folded, names.names))), column)
    reader.refuse_faults()
    InvalidRequest.raise_if_any(
        file.fault(
            f"no row gives the sector of {name[:100]!r}; add one, or {suggestion(name[:100], names.names)}"
        )
        for name in series
        if folded(name) not in sectors
    )
    others_note = f", which lists {len(sectors) - len(wanted):,} more" if len(sectors) > len(wanted) else ""
    history.notes.append(f"The sectors are by {naming.label!r} in {file.name or 'their file'}{others_note}.")
    return {name: sectors[folded(name)] for name in series}
