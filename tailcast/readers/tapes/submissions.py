"""Makes one risk request of a tape or a request, its settings and its options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tailcast.limits import Limits
from tailcast.readers.column_reader import also_known, without_rows
from tailcast.readers.documents import is_document, overlaid, read_document, refuse_bare_model
from tailcast.readers.files import File
from tailcast.readers.parsed_input import ParsedInput
from tailcast.readers.submissions import Submission
from tailcast.readers.tables import Table, read_table
from tailcast.readers.tables.labels import respelt
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.amounts import add_up_exposure, convert_currencies
from tailcast.readers.tapes.checks import refuse_faults
from tailcast.readers.tapes.description import Description, describe
from tailcast.readers.tapes.factor_model import ModelBuilder, as_settings, used_factors
from tailcast.readers.tapes.groupings import GroupingNames, name_groupings
from tailcast.readers.tapes.guesses import FactorClues
from tailcast.readers.tapes.loadings import FactorWeights
from tailcast.readers.tapes.lookups import LookupTables
from tailcast.readers.tapes.new_positions import BaseTape, mismatches
from tailcast.readers.tapes.obligors import take_likely_obligor
from tailcast.readers.tapes.places import Places, at_row
from tailcast.readers.tapes.positions import Positions, positions_of
from tailcast.readers.tapes.reader import TapeReader
from tailcast.readers.tapes.sources import for_new_positions, sources_of
from tailcast.readers.tapes.warnings import tape_warnings

_ON_FACTORS = ("loadings", "recovery_loadings", "deltas")
_NEW_ROW = "new:"


def read_submission(submission: Submission, limits: Limits) -> ParsedInput:
    file = submission.file
    source = read_document(file, limits) if is_document(file) else file
    if not isinstance(source, dict | File):
        return ParsedInput(source)
    book = Book(source, submission, limits)
    return book.parsed(book.request, "#/positions", "#/add")


@dataclass(frozen=True)
class _Tape:
    reader: TapeReader
    weights: FactorWeights | None

    def factors(self, known: list[str]) -> set[str]:
        paths = (path.partition(".") for path in self.reader.numbers if self.reader.is_given[path].any())
        members = [member for name, _, member in paths if name in _ON_FACTORS]
        return set(respelt(members, known)) | (self.weights.names if self.weights else set())

    def positions(self, builder: ModelBuilder, factors: list[str], id_prefix: str) -> Positions:
        loadings = self.weights.loadings(builder.model, factors) if self.weights else None
        return positions_of(self.reader, loadings, factors, builder.ratings, id_prefix)


class Book:
    """A risk request, and any new positions that are to join it. They share a description and a model."""

    def __init__(
        self,
        source: File | dict[str, Any],
        submission: Submission,
        limits: Limits,
        new: File | None = None,
        changes: dict[str, Any] | None = None,
        *,
        base_tape: BaseTape | None = None,
        has_company: bool = False,
    ) -> None:
        """`changes` are fields of the request, laid over the settings and under the options.

        `base_tape` is the tape that a request in `source` was read from. `has_company` says that new
        positions will join a tape later.
        """
        self._submission, self._limits, self._warnings = submission, limits, list[str]()
        is_tape = isinstance(source, File)
        self._has_two_tapes = is_tape and new is not None
        settings = as_settings(submission.settings, limits, self._warnings) if submission.settings else {}
        self._description = describe(settings.pop("tape", None), submission)
        self._tables = LookupTables(submission, self._description, limits)
        if base_tape:
            self._description, self._tables = base_tape.description, base_tape.tables
        request = overlaid({} if isinstance(source, File) else source, settings, "monte_carlo")
        request = overlaid(request, changes or {}, "monte_carlo")
        self.request = request = overlaid(request, submission.options, "monte_carlo")
        if is_tape or "positions" in request:
            refuse_bare_model(request)
        if not is_tape and not new:
            submission.refuse_options(("map", "set", "skip_row"), "goes with a table, and this is a request")
            if self._description.statements or self._description.factors:
                self._warnings.append("The settings describe a tape, but there is none, so that is not used.")
        self._builder = builder = ModelBuilder(request.get("model", {}), submission, limits)

        declared = list(builder.clues.declared)
        has_company = has_company or bool(new)
        self._tape = self._read(source, declared, has_company) if isinstance(source, File) else None
        if self._tape:
            base_tape = BaseTape.of(self._tape.reader, self._description, self._tables, has_company)
        self.base_tape = base_tape
        self.grouping = GroupingNames.of(self._tape.reader) if self._tape else GroupingNames([], {})
        used = sorted(self._tape.factors(declared)) if self._tape else used_factors(request.get("positions"))
        self._new = self._read_new(new, declared or used) if new else None
        # New factors come last, so that the base keeps its own draws.
        used += sorted(self._new.factors(declared or used) - set(used)) if self._new else []
        factors = builder.correlate(used, is_tape or bool(new))

        if self._tape:
            request["positions"] = self._tape.positions(builder, factors, "#")
            has_sectors = "sector" in self._tape.reader.tags
            request.setdefault("allocate_by", ["sector", "position"] if has_sectors else ["position"])
            name_groupings(request, self.grouping)
            self._check_horizon(self._tape.reader)
        self.added: Positions = self._new.positions(builder, factors, "new #") if self._new else []
        if isinstance(positions := request.get("positions"), Sequence):
            builder.warn_of_idle_transitions(positions, self.added)
        request |= {"model": builder.model} if builder.model else {}

    def parsed(self, request: object, base_pointer: str, new_pointer: str) -> ParsedInput:
        """Returns the parsed input of a `request` whose old and new positions are at these pointers."""
        tapes = {base_pointer: self._tape, new_pointer: self._new}
        readers = {pointer: tape.reader for pointer, tape in tapes.items() if tape}
        notes, warned = list[str](), list[str]()
        for pointer, reader in readers.items():
            prefix = "New positions: " if pointer == new_pointer else ""
            notes += [prefix + note for note in reader.notes]
            warned += [prefix + warning for warning in (*reader.warnings, *tape_warnings(reader))]
        columns = self._tape.reader.readings if self._tape else []
        if self._new:
            columns += [
                each.model_copy(update={"header": f"new: {each.header}"})
                for each in self._new.reader.readings
            ]
        places = {pointer: Places.of(reader) for pointer, reader in readers.items()}
        return ParsedInput(
            request,
            columns,
            [*notes, *self._builder.notes],
            [*warned, *self._builder.warnings, *self._warnings],
            partial(at_row, places) if places else None,
        )

    def _open(self, file: File, prefix: str) -> TapeReader:
        table = read_table(file, self._limits, also_known(fields.is_known, self._description.headers))
        table = _with_index_as_id(table, self._description) if file.grid else table
        table = without_rows(table, self._skipped_rows(prefix))
        self._limits.check("max_positions", len(table.rows), "positions", "positions")
        return TapeReader(table, prefix)

    def _skipped_rows(self, prefix: str) -> list[str]:
        """Returns one tape's rows to skip.

        Beside a base that is a tape, `new:7` is a row of the new positions and `7` is one of the base.
        """
        texts = [each.strip() for listing in self._submission.skipped_rows for each in listing.split(",")]
        if not self._has_two_tapes:
            return texts
        return [each.removeprefix(prefix) for each in texts if each.startswith(_NEW_ROW) == bool(prefix)]

    def _read(self, file: File, declared: list[str], has_company: bool) -> _Tape:
        reader = self._open(file, "")
        self._fill(reader, self._description, self._builder.clues, has_company)
        return _Tape(reader, FactorWeights.of(reader, declared))

    def _read_new(self, file: File, factors: list[str]) -> _Tape:
        reader = self._open(file, _NEW_ROW if self._tape else "")
        learnt = self.base_tape.in_own_columns if self.base_tape else {}
        learnt = {path: header for path, header in learnt.items() if path in ("obligor", "sector")}
        description = (
            for_new_positions(reader, self._description, learnt) if self.base_tape else self._description
        )
        self._fill(reader, description, replace(self._builder.clues, declared=factors), has_company=True)
        if "loading" in reader.numbers and len(factors) > 1 and not (reader.sectors or reader.factors):
            raise reader.refusal(
                f"the base has {len(factors)} factors, and nothing says which these loadings are on; "
                "give the new positions a column of sectors"
            )
        reader.warnings += mismatches(self.base_tape, reader) if self.base_tape else []
        return _Tape(reader, FactorWeights.of(reader, factors))

    def _fill(
        self, reader: TapeReader, description: Description, clues: FactorClues, has_company: bool
    ) -> None:
        spare = reader.read_fields(sources_of(reader, description, self._tables, clues), description)
        add_up_exposure(reader)
        convert_currencies(reader)
        if "obligor" not in (*reader.texts, *(each.field.name for each in description.statements)):
            take_likely_obligor(reader, spare, has_company)
        reader.read_tags(spare)
        refuse_faults(reader)

    def _check_horizon(self, reader: TapeReader) -> None:
        horizon = self._builder.model.get("horizon_years", 1)
        if horizon != 1 and "pd" in reader.in_own_columns and guesses.is_one_year(reader.sources["pd"]):
            self._warnings.append(
                f"The column {reader.sources['pd'].label!r} seems to hold one-year PDs, but they are taken "
                f"as they stand for the horizon of {str(horizon)[:20]} years."
            )


def _with_index_as_id(table: Table, description: Description) -> Table:
    """Heads a frame's unnamed index of distinct labels as the ids, unless something else gives them."""
    index, *others = table.columns
    given = [*fields.fields_of(others).values(), *(each.field for each in description.statements)]
    if index.header or not index.is_index or any(each.name == "id" for each in given):
        return table
    if len(index.shown.drop_null().unique()) < len(table.rows):
        return table
    notes = [*table.notes, "The frame's index gives the ids."]
    return replace(table, columns=[replace(index, header="id"), *others], notes=notes)
