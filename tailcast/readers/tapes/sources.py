"""Settles where each field comes from: what the user states, then the headers, then what is plain to see."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tailcast.readers.column_reader import ColumnReader
from tailcast.readers.tables import Column
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.description import Description, Statement
from tailcast.readers.tapes.fields import Field
from tailcast.readers.tapes.guesses import FactorClues
from tailcast.readers.tapes.lookups import Entries, LookupTables


@dataclass(frozen=True)
class Source:
    field: Field
    column: Column | None  # of a lookup's keys, and None for a constant
    restated: Column | None = None  # the same, under a header with the unit that the user states
    entries: Entries | None = None  # of a lookup or a constant
    stays_tag: bool = False


def sources_of(
    reader: ColumnReader, description: Description, tables: LookupTables, clues: FactorClues
) -> list[Source]:
    stated = [source for each in description.statements for source in _stated(reader, each, tables)]
    mapped = {each.column for each in stated if each.entries is None}
    sources = list(stated)
    for column, field in fields.fields_of(
        [each for each in reader.table.columns if each not in mapped]
    ).items():
        rivals = [each for each in description.statements if fields.clash(each.field, field)]
        if description.factors and field.name == "loadings":
            reader.warnings.append(
                f"The column {column.label!r} is only a tag, since tape.factors gives the loadings."
            )
        elif not rivals:
            sources.append(Source(field, column))
        elif (rivals[0].constant or rivals[0].lookup) and not _is_key(column, stated):
            reader.warnings.append(
                f"The column {column.label!r} is only a tag, since {rivals[0].origin} gives "
                f"{rivals[0].field.path}."
            )
    taken = {each.column for each in sources if each.entries is None}
    settled = [*(each.field for each in sources), *(each.field for each in description.statements)]
    spare = [each for each in reader.table.columns if each not in taken]
    clues = replace(clues, are_stated=bool(description.factors))
    return [
        *sources,
        *(
            Source(field, column, stays_tag=True)
            for field, column in guesses.evident(reader, spare, settled, clues)
        ),
    ]


def _is_key(column: Column, stated: list[Source]) -> bool:
    return any(each.column is column for each in stated)


def _stated(reader: ColumnReader, statement: Statement, tables: LookupTables) -> Iterator[Source]:
    field = statement.field
    if statement.header:
        column, restated = reader.find_with_unit(statement.origin, statement.header)
        own = fields.field_of(column.header)
        if own and own.path != field.path and own.quantity and field.quantity and not _is_part(own, field):
            reader.warnings.append(
                f"The column {column.label!r} is read as {field.path}, as {statement.origin} says, although "
                f"its header says {own.path}."
            )
        if Heading.of(column.header).exponent not in (0, Heading.of(restated.header).exponent):
            reader.warnings.append(f"The column {column.label!r} is read as {restated.label!r}, as stated.")
        yield Source(field, column, restated, stays_tag=own is None or own.path != field.path)
    elif statement.lookup or statement.constant:
        keys = reader.find(statement.origin, statement.lookup.column) if statement.lookup else None
        entries = tables.entries(statement, keys)
        reader.warnings += entries.warnings
        yield Source(field, keys, entries=entries, stays_tag=True)


def _is_part(own: Field, stated: Field) -> bool:
    """Returns whether the tape's own field may be a part of the stated one.

    A column headed `Exposure` may well be the drawn part of it.
    """
    return own.name == "exposure" and stated.name in fields.PARTS_OF_EXPOSURE


def for_new_positions(reader: ColumnReader, description: Description, learnt: dict[str, str]) -> Description:
    """Returns what holds of a base's description in a tape of new positions.

    That tape may have plainer headers. `learnt` has the header of each field that the base's own columns
    gave.
    """
    own = list(fields.fields_of(reader.table.columns).values())
    statements = []
    for each in description.statements:
        header = each.lookup.column if each.lookup else each.header
        is_given = any(fields.clash(each.field, field) for field in own)
        if header is None:
            statements += [] if is_given and each.constant else [each]
        elif reader.has(header):
            statements.append(each)
        elif each.field.name == "fx":
            reader.warnings.append(f"There is no column {header!r}, so the amounts are not converted.")
        elif not is_given and each.field.name not in ("id", "obligor", "tags"):
            statements.append(each)
    for path, header in learnt.items():
        field = fields.named(path)
        if (
            field
            and reader.has(header)
            and not any(fields.clash(field, each) for each in (*own, *(said.field for said in statements)))
        ):
            statements.append(Statement(field, "the base", header=header))
    has_loadings = any(field.name == "loadings" for field in own)
    has_factors = list(map(reader.has, description.factors))
    has_sectors = any(field.name == "sector" for field in own)
    if (has_loadings and not all(has_factors)) or (has_sectors and not any(has_factors)):
        return Description(statements)
    return Description(statements, description.factors)
