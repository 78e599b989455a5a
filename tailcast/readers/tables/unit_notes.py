"""The units that a table's title and footnotes give to its columns, as in "PD and LGD in percent"."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tailcast.readers.tables.headers import FRACTION, IN, SCALE, Heading, exponent_of, folded, key_of
from tailcast.readers.tables.layout import Column, Table

_LONGEST = 20_000  # characters that are searched
_UNIT = re.compile(rf"(?<!\d)(?<!\d )(?:{SCALE})|{FRACTION}")  # the sign in "VaR 99%" is no unit
_VERB = r"values?|figures?|are|is|all|both|stated|given|expressed|shown|quoted|reported|sind|ist|sont|est"
_LINK = re.compile(rf"(?: (?:{_VERB})\b){{0,4}}(?:[ :,(\[]*\b(?:{IN}|as an?|as) ?| ?[:=(\[] ?| )$")
_CLAUSE_END = re.compile(r"[;:()\[\]*#]|\.(?!\w)| [-\u2013\u2014] ")
_AND = re.compile(r"[,&/]|\b(?:and|und|et|y|e)\b")
_ARTICLE = re.compile(r"^(?:(?:all|the|both|columns?|die|la|le|les|\d) )+| columns?$")
_ACRONYMS = {
    "pd": ("probabilityofdefault", "probabilitiesofdefault", "defaultprobability", "defaultprobabilities"),
    "lgd": ("lossgivendefault",),
    "ccf": (),
}


@dataclass(frozen=True)
class UnitNotes:
    exponents: dict[Column, int]  # of the columns that are named with one unit; 0 for a fraction
    vague: str  # a passage that speaks of percent or basis points and may mean any column; else empty

    @classmethod
    def of(cls, table: Table) -> "UnitNotes":
        found: dict[Column, set[int]] = {}
        lines = [*table.title[:_LONGEST].splitlines(), *table.remarks[:_LONGEST].splitlines()]
        by_key, vague = _columns_by_key(table) if lines else {}, ""
        for line in lines:
            for subjects, exponent in _statements(folded(line)):
                named = [
                    by_key.get(key) or by_key.get(key.removesuffix("s"), []) for key in map(key_of, subjects)
                ]
                for column in (column for columns in named for column in columns):
                    found.setdefault(column, set()).add(exponent)
                is_conflict = any(len(found[column]) > 1 for columns in named for column in columns)
                if is_conflict or (exponent and not (named and all(named))):
                    vague = vague or line[:100]
        return cls({column: min(each) for column, each in found.items() if len(each) == 1}, vague)


def _statements(line: str) -> Iterator[tuple[list[str], int]]:
    """Yields for each unit in the line the things that are listed before it, and its exponent."""
    start = 0
    for unit in _UNIT.finditer(line):
        before, start = line[start : unit.start()][-200:], unit.end()
        link = _LINK.search(before)
        if unit[0] in ("proc", "proc.") and not (link and link[0].strip(" :")):
            continue  # as in "Proc. date"
        clause = _CLAUSE_END.split(before[: link.start()])[-1] if link else ""
        subjects = [_ARTICLE.sub("", each.strip()) for each in _AND.split(clause)]
        # In "EAD in EUR, PD in %", the first has a unit of its own.
        yield [each for each in subjects if each and " in " not in each], exponent_of(unit[0])


def _columns_by_key(table: Table) -> dict[str, list[Column]]:
    """Indexes the columns by header, or by an acronym that one header alone holds, as `PD_1Y` holds PD."""
    found: dict[str, list[Column]] = {}
    for column in table.columns:
        if key := key_of(Heading.of(column.header).name):
            found.setdefault(key, []).append(column)
    for short, long in _ACRONYMS.items():
        exact = [column for key in (short, *long) for column in found.get(key, [])]
        holding = [each for each in table.columns if short in re.findall("[a-z]+", each.header.lower())]
        found |= dict.fromkeys((short, *long), exact or (holding if len(holding) == 1 else []))
    return found
