"""Where a tape of new positions seems not to fit its base. Each tape may be sound by itself."""

from collections.abc import Iterator

import numpy as np

from tailcast.readers.column_reader import with_unit
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tapes.amounts import money_unit
from tailcast.readers.tapes.lookups import loosely
from tailcast.readers.tapes.reader import TapeReader


def mismatches(base: TapeReader, new: TapeReader) -> Iterator[str]:
    yield from _in_units(base, new)
    yield from _in_obligors(base, new)
    if base.has_loadings and not new.has_loadings and not _are_all_known(base, new):
        yield (
            "Unlike the base they have no loadings, so a new obligor depends on no factor, which understates "
            "what it adds to the tail. Give them a column loading or asset_correlation."
        )


def _in_units(base: TapeReader, new: TapeReader) -> Iterator[str]:
    if len({money_unit(each, each.size_path) for each in (base, new)} - {""}) > 1:
        yield "Their amounts are headed with another unit than the base's, but are not rescaled to it."
    if "pd" in base.in_own_columns and "pd" in new.in_own_columns:
        old, own = (Heading.of(each.in_own_columns["pd"]) for each in (base, new))
        highest = np.nanmax(new.numbers["pd"], initial=0)
        if old.exponent and not own.states_scale and highest > np.nanmax(base.numbers["pd"], initial=0):
            yield (
                f"The column {own.name!r} has no unit, unlike the base's, and gives PDs of up to "
                f"{highest:.2%}. If it has the base's unit, head it "
                f"{with_unit(new.sources['pd'], old.unit).label!r}."
            )


def _in_obligors(base: TapeReader, new: TapeReader) -> Iterator[str]:
    if (old := base.texts.get("obligor")) is None:
        return
    if (own := new.texts.get("obligor")) is None:
        yield (
            "Unlike the base they name no obligors, so each defaults on its own. If one is a loan to a "
            "borrower of the base, give them a column obligor."
        )
        return
    known, alike = set(old.names), {loosely(name): name for name in old.names}
    for name in [name for name in own.names if name not in known and loosely(name) in alike][:1]:
        yield (
            f"The obligor {name[:100]!r} is not the base's {alike[loosely(name)][:100]!r}, so they default "
            "apart. If they are one, spell them alike."
        )


def _are_all_known(base: TapeReader, new: TapeReader) -> bool:
    """A loan to one of the base's obligors has that obligor's loadings."""
    old, own = base.texts.get("obligor"), new.texts.get("obligor")
    return bool(old and own and (own.codes >= 0).all() and set(own.names) <= set(old.names))
