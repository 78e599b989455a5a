"""What a column seems to hold, when neither the user nor a known header says so."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailcast.readers.column_reader import ColumnReader, listed
from tailcast.readers.tables import Column
from tailcast.readers.tables.headers import Heading, folded, key_of
from tailcast.readers.tables.notation import is_number
from tailcast.readers.tapes import fields
from tailcast.readers.tapes.fields import Field

_SAMPLE_CELLS = 25
_MOST_SECTORS = 2000
# These patterns are matched with a header's key, which has only its letters and digits.
_ONE_YEAR = "1y|1yr|1year|oneyear|12m|12mo|12month|12months|annual"
_QUALIFIERS = {
    "pd": f"{_ONE_YEAR}|ttc|pit|final|obligor|borrower|reg|regulatory|irb|basel",
    "lgd": "downturn|dt|ttc|pit|final|facility|reg|regulatory|irb|basel",
    "exposure": "amount|amt|total|final|reg|regulatory|irb|basel",
}
_OBLIGOR = (
    "obligor|borrower|counterparty|cpty|cpt|customer|cust|client|issuer|debtor|company|firm|party|cif"
    "|kunden?|kreditnehmer|schuldner|geschäftspartner|emprunteur|contrepartie|débiteur|cliente|prestatario|deudor"
    "|controparte|debitore|klant|debiteur|klienta?|kund"
)
_NUMBER = "id|n|no|nr|num|number|nummer|numero|numéro|code|cd|key|ref|identifier|lei"
_OBLIGOR_HEADERS = (
    rf"({_OBLIGOR})({_NUMBER})|({_NUMBER})(de|du|del)?({_OBLIGOR})",
    rf"({_OBLIGOR})(name|nm|naam)?|(name|nom|nombre|nome|nazwa)(of|de|du|del)?({_OBLIGOR})",
)
_SECTOR = re.compile(r"sector|industry|branche|secteur|sektor|settore|bran[zż]a|^(nace|naics|gics|sic)")
_HINTS = {
    "exposure": "ead|expos|balance|outstanding|drawn|principal|amount|amnt|amt|notional|nominal|limit"
    "|betrag|saldo|encours|montant",
    "pd": "^pd|pd$|prob|edf|default|ausfall",
    "lgd": "lgd|severity|loss|recover|verlust",
}


@dataclass(frozen=True)
class FactorClues:
    """What the rest of the submission says of the factors."""

    declared: Sequence[str] = ()  # by the model
    is_correlated: bool = False  # whether a correlation between factors was given
    matrix_labels: Callable[[Collection[str]], Sequence[str]] | None = None  # from the labels to look for
    are_stated: bool = False  # by the user, in the tape's description


def mapping(field: str, column: Column | None) -> str:
    """Returns the flag that maps the column, ready for a shell."""
    return f"--map {field}={shlex.quote(column.label[:100]) if column else 'COLUMN'}"


def evident(
    reader: ColumnReader, spare: Sequence[Column], settled: Sequence[Field], clues: FactorClues
) -> Iterator[tuple[Field, Column]]:
    """Yields the fields that are not `settled`, and that just one of the `spare` columns can be."""

    def lacks(name: str) -> bool:
        return not any(fields.clash(fields.FIELDS[name], each) for each in settled)

    for name, qualifiers in _QUALIFIERS.items():
        word = "(exposure|ead)" if name == "exposure" else name
        pattern = re.compile(f"({qualifiers})*{word}({qualifiers})*")
        found = [each for each in spare if pattern.fullmatch(_key(each)) and holds_numbers(each)]
        if len(found) == 1 and lacks(name):
            yield fields.FIELDS[name], found[0]
    if clues.are_stated:
        return
    if lacks("loading"):
        factors = {folded(name): name for name in clues.declared}
        for column in spare:
            names = (folded(column.header), folded(Heading.of(column.header).name))
            if (factor := factors.get(names[0], factors.get(names[1]))) and holds_numbers(column):
                yield Field("loadings", "ratio", member=factor), column
    elif lacks("sector") and not any(each.name == "loadings" for each in settled):
        yield from ((fields.FIELDS["sector"], each) for each in _sector_column(reader, spare, clues))


def _sector_column(reader: ColumnReader, spare: Sequence[Column], clues: FactorClues) -> list[Column]:
    """Finds the column of sectors, if one is needed.

    Only a model with several factors needs one. Its values then name them, whatever its header.
    """
    if len(clues.declared) < 2 and (clues.declared or not clues.is_correlated):
        return []
    distinct = {column: column.shown.drop_null().unique() for column in spare}
    values = {
        column: set(map(folded, names.to_pylist()))
        for column, names in distinct.items()
        if 0 < len(names) <= _MOST_SECTORS
    }
    known = clues.declared
    if not known and clues.matrix_labels:
        known = clues.matrix_labels(set().union(*values.values()))
    found = list(values)
    if known:
        names = set(map(folded, known))
        found = [each for each in found if 2 * len(values[each] & names) > len(values[each])]
    if len(found) != 1 or not known:
        found = [each for each in like_sectors(found) if len(values[each]) > 1]
    if len(found) != 1:
        return []
    if not known:
        reader.warnings.append(
            f"The column {found[0].label!r} is taken as the sector, so that the correlation has factors to "
            f"join; confirm it with {mapping('sector', found[0])}."
        )
    return found


def like_sectors(columns: Sequence[Column]) -> list[Column]:
    return [each for each in columns if _SECTOR.search(_key(each))]


def like_obligors(columns: Sequence[Column]) -> list[Column]:
    """Returns the columns that seem to identify obligors.

    Those with numbers come before those with names, since two borrowers may have one name.
    """
    kinds = ([each for each in columns if re.fullmatch(pattern, _key(each))] for pattern in _OBLIGOR_HEADERS)
    return next(filter(None, kinds), [])


def is_one_year(column: Column) -> bool:
    return bool(re.search(f"({_ONE_YEAR})", key_of(column.header[:200])))


def remedy_for_missing(name: str, spare: Sequence[Column]) -> str:
    """Names the columns that could hold a field that is needed, and the option that would take one."""
    is_text = fields.FIELDS.get(name, Field(name)).quantity is None
    fitting = [each for each in spare if holds_numbers(each) != is_text]
    pattern = re.compile(_HINTS.get(name, "|".join(word for word in name.split("_") if word != "annual")))
    likely = [each for each in fitting if pattern.search(_key(each))]
    remedy = f"say which column holds it with {mapping(name, likely[0] if likely else None)}"
    if likely:
        remedy = f"it may be {'one of ' if len(likely) > 1 else ''}{listed(likely)}, so {remedy}"
    remedy += f", or give one value for all with --set {name}=VALUE"
    grades = [each for each in spare if re.search("rating|grade|score", _key(each))]
    if name == "pd" and grades:
        remedy += f", or look it up by {grades[0].label[:40]!r} under tape.lookups in the settings"
    others = [each for each in spare if each not in likely]
    return remedy + (f"; the other headers are {listed(others)}" if others else "")


def _key(column: Column) -> str:
    return key_of(Heading.of(column.header[:100]).name)


def holds_numbers(column: Column) -> bool:
    filled = np.flatnonzero(column.cells.is_filled)
    texts = column.cells.texts(filled[:: len(filled) // _SAMPLE_CELLS + 1])
    return 2 * sum(map(is_number, texts)) > len(texts)
