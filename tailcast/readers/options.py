"""The options that go with a file. Each is declared here, for the command and for uploads alike.

This module imports nothing heavy, so that `tailcast --help` is quick.
"""

# ruff: noqa: RUF009 (the defaults are calls of dataclasses.field)

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from tailcast.readers.files import DateOrder, DecimalMark, File

VarSign = Literal["positive", "negative"]
Form = Literal["text", "texts", "pairs", "file", "files", "number_or_file"]


@dataclass(frozen=True)
class Option:
    name: str  # of the upload's part; the flag has dashes in place of underscores
    form: Form
    metavar: str
    description: str
    choices: tuple[str, ...] = ()

    @property
    def is_repeated(self) -> bool:
        return self.form in ("texts", "pairs", "files")

    @property
    def takes_file(self) -> bool:
        return self.form in ("file", "files", "number_or_file")


def _option(name: str, form: Form, metavar: str, description: str) -> Any:
    metadata = {"option": Option(name, form, metavar, description)}
    if form == "pairs":
        return field(default_factory=dict, metadata=metadata)
    return field(default=() if metadata["option"].is_repeated else None, metadata=metadata)


def _choice(name: str, choices: tuple[str, ...], description: str) -> Any:
    option = Option(name, "text", "|".join(choices), description, choices)
    return field(default=None, metadata={"option": option})


@dataclass(frozen=True, kw_only=True)
class Options:
    base: "File | None" = _option("base", "file", "FILE", "Today's book: a tape, or a risk request.")
    add: "File | None" = _option("add", "file", "FILE", "A tape of new positions, read as the base is.")
    settings: "File | None" = _option(
        "settings", "file", "FILE", "What the table leaves out of the request, in JSON or YAML."
    )
    mapped: Mapping[str, str] = _option(
        "map", "pairs", "FIELD=COLUMN", "The column that gives a field, such as pd=PD_1Y."
    )
    constants: Mapping[str, str] = _option(
        "set", "pairs", "FIELD=VALUE", "One value for every position, such as lgd=0.45."
    )
    lookups: "Sequence[File]" = _option(
        "lookup", "files", "FILE", "A table that the settings name under tape.lookups."
    )
    correlation: "float | File | None" = _option(
        "correlation",
        "number_or_file",
        "NUMBER|FILE",
        "Of the factors: one number for every pair, a matrix, or an estimated model.",
    )
    transitions: "File | None" = _option(
        "transitions", "file", "FILE", "A matrix of rating transitions, or an estimated model."
    )
    values: str | None = _option(
        "values",
        "text",
        "KIND",
        "What the numbers are, whatever the headers say: losses, pnl or prices; for correlation, prices, "
        "spreads or returns.",
    )
    columns: Sequence[str] = _option(
        "column", "texts", "NAME", "A column to read, where several could serve."
    )
    by: str | None = _option("by", "text", "NAME", "The column that groups the losses, such as a desk.")
    sectors: "File | None" = _option(
        "sectors", "file", "FILE", "Names and their sectors, for the method sign."
    )
    var_sign: VarSign | None = _choice(
        "var_sign", ("positive", "negative"), "How the column writes VaR. Positive unless stated."
    )
    skipped_rows: Sequence[str] = _option(
        "skip_row",
        "texts",
        "N",
        "A row to leave out, such as one of totals; or 7-9; or new:4, of new positions.",
    )
    sheet: str | None = _option("sheet", "text", "NAME", "Of a workbook with several tables.")
    matrix_sheet: str | None = _option("matrix_sheet", "text", "NAME", "Of a workbook with several matrices.")
    decimal: "DecimalMark | None" = _choice("decimal", ("point", "comma"), "Settles what 1,234 means.")
    encoding: str | None = _option("encoding", "text", "NAME", "Of text in a code page, such as cp1250.")
    date_order: "DateOrder | None" = _choice("date_order", ("dmy", "mdy"), "Settles what 01/02/2025 means.")

    def given(self) -> list[str]:
        """Returns the names of the options that were given."""
        values = {name: getattr(self, attribute) for name, attribute in ATTRIBUTES.items()}
        return [name for name, value in values.items() if value or value == 0]


OPTIONS: dict[str, Option] = {
    each.metadata["option"].name: each.metadata["option"] for each in fields(Options)
}
ATTRIBUTES = {each.metadata["option"].name: each.name for each in fields(Options)}

FOR_ANY_TABLE = ("settings", "map", "skip_row", "sheet", "decimal", "encoding")
FOR_A_TAPE = ("set", "lookup", "correlation", "transitions", "matrix_sheet")
