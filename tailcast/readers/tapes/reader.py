"""Reads a table's columns as the fields of positions, and as tags."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.table import KINDS
from tailcast.readers.column_reader import ColumnReader, with_unit
from tailcast.readers.tables import Column, Table, read_numbers
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import Heading, folded, key_of
from tailcast.readers.tables.labels import Labels, respelt
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.description import Description
from tailcast.readers.tapes.fields import Field
from tailcast.readers.tapes.sources import Source
from tailcast.readers.tapes.values import are_fractions_under_a_note, in_field_terms, range_faults
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import MAX_FAULTS

_SIZES = ("exposure", "drawn", "face", "notional")
_RESERVED_TAGS = ("position", "obligor")
_KEYWORDS = ("kind", "option_type", "marginal.kind")
_CONVERSIONS = {"recovery": "1 less the recovery", "asset_correlation": "the root of the asset correlation"}


class TapeReader(ColumnReader):
    """Reads the positions' fields from a tape's columns.

    `numbers` and `texts` are by path, such as `pd` or `loadings.banks`, and empty where unused.
    """

    def __init__(self, table: Table, row_prefix: str = "") -> None:
        super().__init__(table)
        self.row_prefix = row_prefix  # stands before a row's number in the option skip_row
        self.count = len(table.rows)
        self.numbers: dict[str, Floats] = {}
        self.texts: dict[str, Labels] = {}
        self.tags: dict[str, Labels] = {}
        self.factors: dict[Column, tuple[Labels, float]] = {}  # the stated columns of factors, with weights
        self.size_path = ""
        self.sizes: Floats | None = None  # as the file has them, so that a row of totals adds them up
        self.sources: dict[str, Column] = {}  # by path; of a lookup, the column of its keys
        self.in_own_columns: dict[str, str] = {}  # the header of each field that a column holds itself
        self.is_given: dict[str, Mask] = {}  # by path; a faulty cell counts, so that it is reported once
        self._uses: dict[Column, list[tuple[str, list[str]]]] = {}  # what each is read as, with notes

    def read_fields(self, sources: Sequence[Source], description: Description) -> list[Column]:
        """Returns the columns that are left to be tags."""
        self.kinds = self._read_kinds([each for each in sources if each.field.name == "kind"])
        takers = [
            (each, self.kinds.where([kind for kind in KINDS if fields.takes(kind, each.field)]))
            for each in sources
        ]
        used = [(each, rows) for each, rows in takers if rows.any() or each.field.name == "kind"]
        idle = {each.field for each in sources} - {each.field for each, _ in used}
        self.warnings += [
            f"No position's kind has the field {each.field.path}, so what {each.origin} gives is not used."
            for each in description.statements
            if each.field in idle
        ]
        self.read_texts([(each, rows) for each, rows in used if not each.field.quantity])
        self._read_numbers([(each, rows) for each, rows in used if each.field.quantity])
        self._read_factors(description)
        self.size_path = next((path for path in _SIZES if path in self.numbers), "")
        self.sizes = self.numbers.get(self.size_path)
        fielded = {each.column for each, _ in used if not each.stays_tag}
        return [each for each in self.table.columns if each not in fielded]

    @property
    def sectors(self) -> Labels | None:
        sectors = self.texts.get("sector")
        return sectors if sectors and (sectors.codes >= 0).any() else None

    @property
    def has_loadings(self) -> bool:
        return bool(self.factors) or any(path.startswith("loading") for path in self.numbers)

    @property
    def naming(self) -> list[Column]:
        """The id's column, or else the obligor's, or none."""
        return [self.sources[path] for path in ("id", "obligor") if path in self.sources][:1]

    def require(self, path: str, rows: Mask, remedy: str) -> None:
        """Reports those of the rows that do not give the field."""
        if column := self.sources.get(path):
            self.report_empty(column, rows & ~self.is_given[path], path, remedy)

    def _use(self, column: Column | None, read_as: str, notes: Iterable[str] = ()) -> None:
        """Records a use of the column.

        A column may serve twice, as a rating does that is also the key to the PD.
        """
        if column is None:
            return
        uses = self._uses.setdefault(column, [])
        uses.append((read_as, list(notes)))
        (first, _), *others = uses
        again = [f"also {'a tag' if name == 'tag' else name}" for name, _ in others]
        self.record(column, first, [*(note for _, said in uses for note in said), *again])

    def _provide(self, source: Source, path: str, is_given: Mask, notes: Sequence[str]) -> None:
        self.is_given[path] = is_given | self.is_given.get(path, False)
        column, entries = source.column, source.entries
        if column is None:
            value = entries.values.cells.at(0)[:100] if entries else ""
            self.notes.append(f"Every position has {source.field.path} {value}.")
            return
        self.sources.setdefault(path, column)
        if entries:
            notes = [f"looked up in {entries.name}", *notes]
        else:
            self.in_own_columns.setdefault(path, column.label)
        self._use(column, "loadings" if path == "loading" else path, notes)

    def _labels(self, source: Source, rows: Mask) -> Labels:
        if source.entries:
            return source.entries.labels(source.entries.places(self, source.column, rows))
        assert source.column is not None
        if source.field.name != "tags":
            self.report_errors(source.column, rows)
        labels = Labels.of(source.column.shown)
        return Labels(labels.names, np.where(rows, labels.codes, -1))

    def _is_filled(self, source: Source) -> Mask:
        return np.ones(self.count, bool) if source.column is None else source.column.cells.is_filled

    def _read_kinds(self, sources: list[Source]) -> Labels:
        if not sources:
            return Labels(["loan"], np.zeros(self.count, np.int64))
        stated = self._labels(sources[0], np.ones(self.count, bool))
        kinds = _keywords(
            Labels([*stated.names, "loan"], np.where(stated.codes < 0, len(stated.names), stated.codes))
        )
        present = [kinds.names[code] for code in np.unique(kinds.codes).tolist()]
        for name in [name for name in present if name not in KINDS][:MAX_FAULTS]:
            hint = suggestion(name[:100], KINDS)
            detail = f"unknown kind {name[:100]!r}; {hint} (To keep the column as a tag, give --map kind=.)"
            self.faults.append(self.table.fault(int(kinds.where([name]).argmax()), sources[0].column, detail))
        return kinds

    def read_texts(self, used: list[tuple[Source, Mask]]) -> None:
        for source, rows in used:
            path, column = source.field.path, source.column
            if column and (other := self.sources.get(path)) and source.field.name != "tags":
                if not other.shown.equals(column.shown):
                    self._both(other, column, path)
                self._use(column, "ignored", [f"the same as {other.label!r}"])
                continue
            labels = self._labels(source, rows)
            if source.field.name == "tags":
                self._add_tag(source.field.member or "", labels, column)
                continue
            self.texts[path] = _keywords(labels) if path in _KEYWORDS else labels
            self._provide(source, path, self._is_filled(source), [])
            if path == "sector":
                self.texts[path] = labels = self._without_case(labels, "Sectors")
            if path in ("sector", "rating") and (labels.codes >= 0).any():
                self.tags[path] = labels
                self.sources |= {f"tags.{path}": column} if column else {}
                if column and not source.stays_tag:
                    self._use(column, "tag")

    def _without_case(self, labels: Labels, what: str) -> Labels:
        """Merges the labels that differ only in case.

        Banks and BANKS are one sector: as two factors, they would diversify each other.
        """
        merged = labels.without_case()
        pairs = zip(labels.names, respelt(labels.names, merged.names), strict=True)
        if changed := [f"{old!r} as {new!r}" for old, new in pairs if old != new]:
            self.notes.append(
                f"{what} that differ only in case or spacing are one: {', '.join(changed[:5])}."
            )
        return merged

    def _read_numbers(self, used: list[tuple[Source, Mask]]) -> None:
        cells = {id(each): each.restated or each.column for each, _ in used if not each.entries}
        read = read_numbers(
            self.table,
            {column: each.field.quantity or "any" for each, _ in used if (column := cells.get(id(each)))},
        )
        for source, rows in used:
            field, column = source.field, cells.get(id(source))
            if source.entries:
                stated, notes = source.entries.numbers(
                    field, source.entries.places(self, source.column, rows)
                )
                is_given = self._is_filled(source)
            else:
                assert column is not None
                numbers = read[column]
                if are_fractions_under_a_note(self.table, column, field, numbers):
                    self.warnings.append(
                        f"The file gives {column.label!r} a unit, but no value is above 1, so they are "
                        "read as fractions."
                    )
                    column = with_unit(column, "fraction")
                    numbers = read_numbers(self.table, {column: "ratio"})[column]
                faults = [*numbers.faults, *range_faults(self.table, column, field, numbers, rows)]
                label = (source.column or column).label[:1000]
                self.faults += [fault.model_copy(update={"column": label}) for fault in faults]
                stated, is_given = numbers.values, ~numbers.is_empty
                notes = [*numbers.notes, *_notes_on_unit(column, field)]
            path, values = in_field_terms(field, np.where(rows, stated, np.nan))
            if source.column and (other := self.sources.get(path)):
                known = self.numbers[path]
                if (differs := np.abs(known - values) > 1e-9 * np.abs(known) + 1e-12).any():
                    self._both(other, source.column, path, int(differs.argmax()))
                values = np.where(np.isnan(known), values, known)
            self.numbers[path] = values
            if field.name in _CONVERSIONS:
                notes = [_CONVERSIONS[field.name], *notes]
            if (unused := is_given & ~rows).any():
                notes = [*notes, f"not used in {unused.sum():,} rows whose kind has no such field"]
            self._provide(source, path, is_given, notes)

    def _both(self, first: Column, second: Column, path: str, index: int | None = None) -> None:
        detail = (
            f"{first.label!r} (column {first.letter}) and {second.label!r} (column {second.letter}) both "
            f"give {path}, and they disagree; choose one with --map, by its header or its letter"
        )
        row = self.table.header_row if index is None else int(self.table.rows[index])
        self.faults.append(self.table.file.fault(detail, row, second.label))

    def _read_factors(self, description: Description) -> None:
        for header, weight in description.factors.items():
            column = self.find("tape.factors", header)
            self.report_errors(column)
            labels = self._without_case(Labels.of(column.shown), f"Values of {column.label!r}")
            self._use(column, "factors", [f"with the weight {weight:g}"])
            if weight:
                self.factors[column] = labels, weight

    def _add_tag(self, name: str, labels: Labels, column: Column | None, notes: Sequence[str] = ()) -> None:
        if column and (name in self.tags or name in _RESERVED_TAGS):
            name = f"{name} ({column.letter})"
        self.tags[name] = labels
        if column:
            self.sources[f"tags.{name}"] = column
            self._use(
                column, "tag", [*([f"named {name!r}"] if name != folded(column.header) else []), *notes]
            )

    def read_tags(self, spare: list[Column]) -> None:
        absent = [name for name in fields.spellings() if name not in self.is_given and len(name) > 5]
        for column in spare:
            name = folded(column.header)
            if self.sources.get(f"tags.{name}") is column:
                continue
            if not name or not column.cells.is_filled.any():
                if column not in self._uses:
                    self._use(column, "ignored", ["it is empty" if name else "it has no header"])
                continue
            near = [] if column in self._uses else get_close_matches(name[:100], absent, 1, 0.85)
            hints = [
                f"if you meant {each!r}, give {guesses.mapping(each, column)}"
                for each in near
                if each != name
            ]
            self._add_tag(name, Labels.of(column.shown), column, hints)


def _notes_on_unit(column: Column, field: Field) -> list[str]:
    heading = Heading.of(column.header)
    if not heading.unit or field.member:
        return []
    if field.quantity == "amount" and "years" not in field.name:
        return [f"not rescaled: {heading.unit} is also the unit of the results"]
    return ["as it stands"] if field.quantity == "ratio" and not heading.exponent else []


def _keywords(labels: Labels) -> Labels:
    """Respells labels as keywords, so that Credit Default Swap is `credit_default_swap`."""
    known = {key_of(kind): kind for kind in (*KINDS, "student_t", "generalized_pareto")}
    return labels.renamed([known.get(key_of(name), name.lower()) for name in labels.names])
