"""Reads a table's columns as the fields of positions, and gathers all that is wrong with them."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.faults import MAX_FAULTS, Fault
from api_schemas.files import ColumnReading, FileFault
from service.intake.tables import Column, Table, read_numbers
from service.intake.tables.cells import Mask
from service.intake.tables.headers import Heading, folded, key_of
from service.intake.tables.labels import Labels, matches
from service.intake.tables.matrices import in_file_order
from service.intake.tables.notation import ERROR_VALUE
from service.intake.tables.numbers import describe_error_value
from service.intake.tables.totals import totals_rows
from service.intake.tapes import fields
from service.intake.tapes.fields import KINDS, Field
from service.intake.tapes.values import in_field_terms, range_faults
from tailcast.arrays import Floats
from tailcast.errors import InvalidRequest

_RESERVED_TAGS = ("position", "obligor")
_KEYWORDS = ("kind", "option_type", "marginal.kind")
_CONVERSIONS = {"recovery": "1 less the recovery", "asset_correlation": "the root of the asset correlation"}


class Sheet:
    """`numbers` and `texts` are by path, such as `pd` or `loadings.banks`, and empty where unused."""

    def __init__(self, table: Table) -> None:
        self.table, self.count = table, len(table.rows)
        self.numbers: dict[str, Floats] = {}
        self.texts: dict[str, Labels] = {}
        self.tags: dict[str, Labels] = {}
        self.sources: dict[str, Column] = {}  # by path
        self._faults: list[FileFault] = []
        self._is_given: dict[str, Mask] = {}  # by path; a faulty cell counts, so that it is reported once
        self._readings: dict[Column, ColumnReading] = {}
        found = fields.fields_of(table.columns)
        self.kinds = self._read_kinds([column for column, field in found.items() if field.name == "kind"])
        uses = {
            column: self.kinds.where([kind for kind in KINDS if fields.takes(kind, field)])
            for column, field in found.items()
        }
        found = {
            column: field for column, field in found.items() if uses[column].any() or field.name == "kind"
        }
        self._read_texts({column: field for column, field in found.items() if not field.quantity}, uses)
        self._read_numbers({column: field for column, field in found.items() if field.quantity}, uses)
        self._read_tags(found)
        is_incomplete = self._check_required()
        self._check_ids()
        self._check_loadings()
        self._refuse(is_incomplete)

    @property
    def readings(self) -> list[ColumnReading]:
        return [self._readings[column] for column in self.table.columns]

    @property
    def naming(self) -> list[Column]:
        """The id's column, or else the obligor's, or none."""
        return [self.sources[path] for path in ("id", "obligor") if path in self.sources][:1]

    def located(self, fault: FileFault, index: int, path: str | None) -> FileFault:
        steps = [] if path is None else ["loadings"] if path == "loading" else path.split(".", 1)
        pointer = Fault.at("positions", index, *steps, detail="").pointer
        ids = self.texts.get("id")
        name = ids.names[ids.codes[index]][:1000] if ids and ids.codes[index] >= 0 else None
        return fault.model_copy(update={"pointer": pointer, "position_id": name})

    def _record(self, column: Column, read_as: str, notes: Iterable[str] = ()) -> None:
        self._readings[column] = ColumnReading(
            header=column.label, read_as=read_as, note="; ".join(notes) or None
        )

    def _header_fault(self, column: str | None, detail: str) -> None:
        self._faults.append(self.table.file.fault(detail, self.table.header_row, column))

    def _read_kinds(self, columns: list[Column]) -> Labels:
        if not columns:
            return Labels(["loan"], np.zeros(self.count, np.int64))
        kinds = _keywords(Labels.of(columns[0].cells.shown.fill_null("loan")))
        for name in [name for name in kinds.names if name not in KINDS][:MAX_FAULTS]:
            hint = suggestion(name[:100], KINDS)
            detail = f"unknown kind {name[:100]!r}; {hint} (To keep the column as a tag, rename it.)"
            self._faults.append(self.table.fault(int(kinds.where([name]).argmax()), columns[0], detail))
        return kinds

    def _read_texts(self, found: dict[Column, Field], uses: dict[Column, Mask]) -> None:
        for column, field in found.items():
            if field.name == "tags":
                continue
            if other := self.sources.get(field.path):
                if not other.shown.equals(column.shown):
                    self._both(other, column, field.path)
                self._record(column, "ignored", [f"the same as {other.label!r}"])
                continue
            labels = Labels.of(column.shown)
            labels = _keywords(labels) if field.path in _KEYWORDS else labels
            self.texts[field.path] = Labels(labels.names, np.where(uses[column], labels.codes, -1))
            self.sources[field.path], self._is_given[field.path] = column, column.cells.is_filled
            self._faults += self.table.faults(
                matches(column, ERROR_VALUE) & uses[column], column, describe_error_value
            )
            self._record(column, field.path, ["also a tag"] * (field.name == "rating"))

    def _read_numbers(self, found: dict[Column, Field], uses: dict[Column, Mask]) -> None:
        read = read_numbers(self.table, {column: field.quantity or "any" for column, field in found.items()})
        for column, field in found.items():
            numbers, used = read[column], uses[column]
            self._faults += [*numbers.faults, *range_faults(self.table, column, field, numbers, used)]
            path, values = in_field_terms(field, np.where(used, numbers.values, np.nan))
            is_given = ~numbers.is_empty
            if other := self.sources.get(path):
                known = self.numbers[path]
                if (differs := np.abs(known - values) > 1e-9 * np.abs(known) + 1e-12).any():
                    self._both(other, column, path, int(differs.argmax()))
                values, is_given = np.where(np.isnan(known), values, known), is_given | self._is_given[path]
            self.numbers[path], self._is_given[path] = values, is_given
            self.sources.setdefault(path, column)
            heading, notes = Heading.of(column.header), numbers.notes
            if field.name in _CONVERSIONS:
                notes = [_CONVERSIONS[field.name], *notes]
            if heading.unit and field.quantity == "amount" and not field.member and "years" not in path:
                notes = [*notes, f"not rescaled: {heading.unit} is also the unit of the results"]
            elif heading.unit and not heading.exponent and field.quantity == "ratio" and not field.member:
                notes = [*notes, "as it stands"]
            if (unused := is_given & ~used).any():
                notes = [*notes, f"not used in {unused.sum():,} rows whose kind has no such field"]
            self._record(column, "loadings" if path == "loading" else path, notes)

    def _both(self, first: Column, second: Column, path: str, index: int | None = None) -> None:
        detail = (
            f"{first.label!r} (column {first.letter}) and {second.label!r} (column {second.letter}) both "
            f"give {path}, and they disagree; delete one, or rename it to keep it as a tag"
        )
        row = self.table.header_row if index is None else int(self.table.rows[index])
        self._faults.append(self.table.file.fault(detail, row, second.label))

    def _read_tags(self, found: dict[Column, Field]) -> None:
        absent = [name for name in fields.spellings() if name not in self.sources and len(name) > 5]
        for column in self.table.columns:
            field = found.get(column)
            if field and field.name not in ("tags", "sector", "rating"):
                continue
            if not column.header or not column.cells.is_filled.any():
                self._record(column, "ignored", ["it is empty" if column.header else "it has no header"])
                continue
            if field and field.name != "tags" and self.sources[field.name] is not column:
                continue
            name = wanted = (field.member or field.name) if field else folded(column.header)
            if name in self.tags or name in _RESERVED_TAGS:
                name = f"{name} ({column.letter})"
            self.tags[name] = Labels.of(column.shown)
            self.sources[f"tags.{name}"] = column
            notes = [f"named {name!r}"] * (name != folded(column.header))
            if not field and (near := get_close_matches(wanted[:100], absent, 1, 0.85)) and near[0] != wanted:
                notes.append(f"rename it if you meant {near[0]!r}")
            if not field or field.name != "rating":
                self._record(column, "tag", notes)

    def _check_required(self) -> Mask:
        is_incomplete = np.zeros(self.count, bool)
        needed: dict[str, list[str]] = {"id": list(KINDS)} if "id" in self.sources else {}
        for kind in self.kinds.names:
            for name, field in KINDS[kind].model_fields.items() if kind in KINDS else ():
                if field.is_required() and name != "id":
                    needed.setdefault(name, []).append(kind)
        for name, kinds in needed.items():
            if name in self.sources:
                is_missing = self.kinds.where(kinds) & ~self._is_given[name]
                is_incomplete |= is_missing
                self._report_empty(is_missing, name, "give a value, or delete the row")
            elif not any(path.startswith(f"{name}.") for path in self.sources):
                self._header_fault(name, self._describe_missing(name, kinds[0]))
        return is_incomplete

    def _report_empty(self, where: Mask, path: str, remedy: str) -> None:
        def detail(text: str) -> str:
            return f"{path} is empty{'' if text == repr('') else f' ({text})'}; {remedy}"

        self._faults += self.table.faults(where, self.sources[path], detail)

    def _describe_missing(self, name: str, kind: str) -> str:
        if name in ("coefficients", "moves", "gains"):
            return f"a {kind} needs {name}, a list that no cell can hold; send such positions as JSON"
        if name == "values":
            return "a migration needs its value in each rating; add columns such as values.AAA and values.D"
        others = [
            column.header[:40]
            for column in self.table.columns
            if column.header and self._readings[column].read_as == "tag"
        ]
        headers = f"; the other headers are {', '.join(map(repr, others[:12]))}" if others else ""
        names = " or ".join(map(repr, [name, *fields.synonyms(name)]))
        return f"a {kind} needs {name}, but no column is headed {names}; add or rename one{headers}"

    def _check_ids(self) -> None:
        if (ids := self.texts.get("id")) is None or len(ids.names) == self.count:
            return
        codes, firsts = np.unique(ids.codes, return_index=True)
        first = firsts[np.searchsorted(codes, ids.codes)]
        for index in np.flatnonzero((first != np.arange(self.count)) & (ids.codes >= 0))[
            :MAX_FAULTS
        ].tolist():
            detail = (
                f"duplicate id: row {self.table.rows[first[index]]} has it too; give each position its own "
                "id, and the same obligor if they are on one name"
            )
            self._faults.append(self.table.fault(index, self.sources["id"], detail))

    def _check_loadings(self) -> None:
        """An obligor without a loading would pass for independent, and the book for safer than it is."""
        if "loading" not in self.sources:
            return
        if any(path.startswith("loadings.") for path in self.sources):
            detail = "there are also columns of loadings by factor; give the loadings one way"
            self._header_fault(self.sources["loading"].label, detail)
        is_stated, is_covered = self._is_given["loading"], self.kinds.where(["quadratic"])
        if obligors := self.texts.get("obligor"):
            is_covered |= np.isin(obligors.codes, obligors.codes[is_stated]) & (obligors.codes >= 0)
        self._report_empty(~is_stated & ~is_covered, "loading", "give one, or 0 for an independent obligor")
        if "sector" in self.sources and self._is_given["sector"].any():
            is_astray = (np.abs(self.numbers["loading"]) > 0) & ~self._is_given["sector"]
            self._report_empty(is_astray, "sector", "name the sector that the loading is on")

    def _repeated_headers(self) -> list[FileFault]:
        """As in files that were joined. Such a row has faults already, so only those rows are looked at."""
        table, columns = self.table, [self.sources[path] for path in self.numbers]
        faulty = np.flatnonzero(np.isin(table.rows, [fault.row or 0 for fault in self._faults]))
        return [
            table.fault(index, None, "this row repeats the header; delete it")
            for index in faulty.tolist()
            if columns and all(folded(each.cells.at(index)) == folded(each.header) for each in columns)
        ]

    def _refuse(self, is_incomplete: Mask) -> None:
        table = self.table
        size = next((path for path in ("exposure", "face", "notional") if path in self.numbers), None)
        totals = np.flatnonzero(totals_rows(table, self.naming, self.numbers.get(size or ""), is_incomplete))
        repeats = self._repeated_headers()
        passed = set(table.rows[totals].tolist()) | {fault.row for fault in repeats}
        column = self.sources.get(size or "") or table.columns[0]
        faults = [fault for fault in self._faults if fault.row not in passed] + [
            table.fault(index, column, "this looks like a row of totals, not a position; delete it")
            for index in totals[:MAX_FAULTS].tolist()
        ]
        faults += repeats
        paths = {column.label: path for path, column in reversed(self.sources.items())}
        InvalidRequest.raise_if_any(
            fault
            if fault.row is None or fault.row < table.rows[0]
            else self.located(
                fault, int(np.searchsorted(table.rows, fault.row)), paths.get(fault.column or "")
            )
            for fault in in_file_order(faults)
        )


def _keywords(labels: Labels) -> Labels:
    """Credit Default Swap is `credit_default_swap`."""
    known = {key_of(kind): kind for kind in (*KINDS, "student_t", "generalized_pareto")}
    return labels.renamed([known.get(key_of(name), name.lower()) for name in labels.names])
