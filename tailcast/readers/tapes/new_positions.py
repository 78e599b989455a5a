"""What a tape of new positions takes from its base, and where it seems not to fit that base."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailcast.readers.column_reader import with_unit
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tapes import guesses
from tailcast.readers.tapes.amounts import money_unit
from tailcast.readers.tapes.description import Description
from tailcast.readers.tapes.lookups import LookupTables, loosely
from tailcast.readers.tapes.reader import TapeReader


@dataclass(frozen=True)
class BaseTape:
    """What new positions need to know of their base's tape. It holds no cells, so a request can keep it."""

    description: Description
    tables: LookupTables
    in_own_columns: dict[str, str]
    money_unit: str
    highest_pd: float
    has_loadings: bool
    obligors: list[str] | None
    obligor_option: str | None  # Takes a column that looks like the obligor, and was left as a tag.

    @classmethod
    def of(
        cls, reader: TapeReader, description: Description, tables: LookupTables, has_company: bool
    ) -> "BaseTape":
        obligors = reader.texts.get("obligor")
        is_settled = (
            obligors or has_company or "obligor" in (each.field.name for each in description.statements)
        )
        likely = [] if is_settled else guesses.like_obligors(reader.table.columns)
        return cls(
            description=description,
            tables=tables,
            in_own_columns=reader.in_own_columns,
            money_unit=money_unit(reader, reader.size_path),
            highest_pd=float(np.nanmax(reader.numbers.get("pd", 0.0), initial=0)),
            has_loadings=reader.has_loadings,
            obligors=obligors.names if obligors else None,
            obligor_option=guesses.mapping("obligor", likely[0]) if likely else None,
        )


def mismatches(base: BaseTape, new: TapeReader) -> Iterator[str]:
    yield from _in_units(base, new)
    yield from _in_obligors(base, new)
    if base.has_loadings and not new.has_loadings and not _are_all_known(base, new):
        yield (
            "Unlike the base they have no loadings, so a new obligor depends on no factor, which understates "
            "what it adds to the tail. Give them a column loading or asset_correlation."
        )


def _in_units(base: BaseTape, new: TapeReader) -> Iterator[str]:
    if len({base.money_unit, money_unit(new, new.size_path)} - {""}) > 1:
        yield "Their amounts are headed with another unit than the base's, but are not rescaled to it."
    if "pd" in base.in_own_columns and "pd" in new.in_own_columns:
        old, own = Heading.of(base.in_own_columns["pd"]), Heading.of(new.in_own_columns["pd"])
        highest = np.nanmax(new.numbers["pd"], initial=0)
        if old.exponent and not own.states_scale and highest > base.highest_pd:
            yield (
                f"The column {own.name!r} has no unit, unlike the base's, and gives PDs of up to "
                f"{highest:.2%}. If it has the base's unit, head it "
                f"{with_unit(new.sources['pd'], old.unit).label!r}."
            )


def _in_obligors(base: BaseTape, new: TapeReader) -> Iterator[str]:
    if (old := base.obligors) is None:
        if base.obligor_option and "obligor" in new.texts:
            yield (
                "They name obligors, but the base was read without any, so a loan to one of its borrowers "
                f"defaults on its own. To join them, read the base with {base.obligor_option}."
            )
        return
    if (own := new.texts.get("obligor")) is None:
        yield (
            "Unlike the base they name no obligors, so each defaults on its own. If one is a loan to a "
            "borrower of the base, give them a column obligor."
        )
        return
    known, alike = set(old), {loosely(name): name for name in old}
    for name in [name for name in own.names if name not in known and loosely(name) in alike][:1]:
        yield (
            f"The obligor {name[:100]!r} is not the base's {alike[loosely(name)][:100]!r}, so they default "
            "apart. If they are one, spell them alike."
        )


def _are_all_known(base: BaseTape, new: TapeReader) -> bool:
    """Returns whether all the new positions are on the base's obligors, and so have their loadings."""
    old, own = base.obligors, new.texts.get("obligor")
    return bool(old and own and (own.codes >= 0).all() and set(own.names) <= set(old))
