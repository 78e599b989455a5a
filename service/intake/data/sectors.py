"""The sector of each series: from a column of a long history, or from a file of their own."""

from api_schemas.explain import suggestion
from service.intake.data.names import name_column
from service.intake.data.sheet import DataSheet
from service.intake.files import File
from service.intake.submissions import Submission
from service.intake.tables import Column
from service.intake.tables.headers import folded
from service.intake.tables.labels import Labels
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits


def sectors_in_column(sheet: DataSheet, names: Labels, column: Column) -> dict[str, str]:
    labels = sheet.take_classes(column, "sectors", has_gaps=True)
    sectors: dict[str, str] = {}
    for index, (name, sector) in enumerate(zip(names.listed(), labels.listed(), strict=True)):
        if name and sector and sectors.setdefault(name, sector) != sector:
            detail = f"{name[:100]!r} is in {sectors[name][:100]!r} in an earlier row; give it one sector"
            sheet.faults.append(sheet.table.fault(index, column, detail))
            break
    return sectors


def sectors_in_file(file: File, series: list[str], limits: Limits, notes: list[str]) -> dict[str, str]:
    """The file may list more names than there are series, in any order and case."""
    sheet = DataSheet(Submission(file), limits)
    remedy = "head one column 'name' and one 'sector'"
    column = sheet.needed(sheet.with_role("sector"), "the sectors", remedy)
    wanted = set(map(folded, series))
    others = {each: Labels.of(each.shown) for each in sheet.table.columns if each is not column}
    matching = [each for each, labels in others.items() if wanted <= set(map(folded, labels.names))]
    naming = matching[0] if matching else name_column(sheet)
    if naming is None:
        raise sheet.refusal(f"no column holds the names; {remedy}")
    names = sheet.take_labels(naming, "names")
    sectors = sectors_in_column(sheet, names.renamed(list(map(folded, names.names))), column)
    sheet.refuse_faults()
    InvalidRequest.raise_if_any(
        file.fault(
            f"no row gives the sector of {name[:100]!r}; add one, or {suggestion(name[:100], names.names)}"
        )
        for name in series
        if folded(name) not in sectors
    )
    others_note = f", which lists {len(sectors) - len(wanted):,} more" * (len(sectors) > len(wanted))
    notes.append(f"The sectors are by {naming.label!r} in {file.name or 'their file'}{others_note}.")
    return {name: sectors[folded(name)] for name in series}
