"""What the headers of a table of data say about their columns."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from tailcast.readers.submissions import parse_ratio
from tailcast.readers.tables.headers import TOTAL_WORDS, Heading, money_of

Role = Literal[
    "date", "period", "scenario", "var", "name", "sector", "rating", "group",
    "probability", "density", "weight", "count", "cdf", "exceedance",
]  # fmt: skip
SIGNS = ("losses", "pnl")
OUTCOMES = (*SIGNS, "prices")
SERIES = ("prices", "spreads", "returns")

_LONGEST = 200
_PROBABILITY = (
    r"probabilit(y|ies|e|a)|probs?|pr|p|likelihood|wahrscheinlichkeit|probabilidade?|prawdopodobienstwo|kans"
)
_COUNT = r"freq|frequenc(y|ies|e)|counts?|occurrences|hae?ufigkeit|anzahl|effectifs?|frecuencia|frequenza"
_CUMULATIVE = r"(cum|cumul\w*|kumul\w*|acumul\w*)"
_NUMBERED = r"( (id|no|nr|num|number|name|code|index))?"
_NAMED = r"(obligor|issuer|borrower|counterparty|company|firm|entity|customer|client)"
# These are in order of preference, since a bare `id` may number the rows.
NAME_PATTERNS = (
    rf"{_NAMED} (id|no|nr|number|code)",
    rf"{_NAMED}( name)?",
    rf"(ticker|symbol|series|asset|instrument|security|isin|cusip|name){_NUMBERED}",
    r"id",
)
_ROLES: dict[Role, str] = {
    "date": r"(.* )?(dates?|\w*datum|datetime|timestamp|as ?of|fecha|stichtag)( .*)?",
    "period": (
        r"(fiscal |calendar |trading |business )?(day|week|month|quarter|year|period|time)"
        r"( (end|id|no|number|index|step))?|jahr|quartal|monat|periode|periodo|annee|trimestre|mois|yyyymm"
    ),
    "probability": rf"(scenario )?({_PROBABILITY})( mass)?|pmf|mass",
    "density": r"(probability )?(pdf|density|dichte|densite|densidad)",
    "weight": rf"(scenario |probability )?(weights?|gewicht|poids)|rel(ative)? ({_COUNT})",
    "count": rf"{_COUNT}|(number|no|n) of (scenarios|trials|paths|simulations|observations|cases)",
    "cdf": (
        rf"e?cdf|{_CUMULATIVE} ({_PROBABILITY}|{_COUNT}|distribution( function)?)"
        rf"|({_PROBABILITY}|{_COUNT}) {_CUMULATIVE}|distribution function|verteilungsfunktion"
    ),
    "exceedance": r"ccdf|survival( function)?|(exceedance|tail) prob(ability)?|prob(ability)? of exceedance",
    "scenario": (
        rf"(scenario|scen|simulation|sim|path|trial|run|draw|iteration|sample|observation|obs|row|event|ref|reference){_NUMBERED}"
        r"|(loss|incident) (id|no|number)|index|idx|no|nr|n|i|number|unnamed \d+|level 0"
    ),
    "var": r"(?!.*\b(breach|exce[ep]|violation|limit|utili[sz]ation))(.* )?(va ?r|value at risk)( .*)?",
    "name": "|".join(NAME_PATTERNS),
    "sector": r"(gics )?(sector|industry)( name)?|sectors",
    "rating": r"(.* )?(ratings?|grade)",
    "group": r"groups?",
}
_GAIN = r"(?:profit|gain|gewinn|benefice|ganancia|beneficio|utile|zysk|winst)s?"
_INCOME = rf"(?:{_GAIN}|(?:income|revenue|earning|result|return|surplus|win|margin|ertrag|ergebnis)s?)"
_LOSS = r"(?:loss(?:es)?|verluste?|pertes?|perdidas?|perdit[ae]|strat[ay]|verlies)"
# Accounts put in parentheses the side that is negative, and otherwise name it second.
_NET_OF_LOSSES = re.compile(
    rf"(?<![a-z])(?<!fixed[ _]){_INCOME}[ _]*"
    rf"(?:/?[ _]*[(\[]{_LOSS}[)\]]|(?:/|&|or|and|und|oder|et|ou|y)[ _]*{_LOSS}\b)"
    rf"|[(\[]{_LOSS}[)\]][ /]*{_INCOME}",
    re.IGNORECASE,
)
# These have both signs, but do not show that a loss is the negative one: `(Gain)/loss`, `Net (loss)`.
_OF_EITHER_SIGN = re.compile(
    rf"[(\[]{_INCOME}[)\]][ /]*{_LOSS}|(?:net|income)[ _]*\({_LOSS}\)|/ ?\(?{_LOSS}",
    re.IGNORECASE,
)
_PNL = re.compile(rf"\b({_GAIN} (and |or )?{_LOSS}|p (and |n )?l|pn ?l|pandl|pl|guv)\b")
_KINDS = {
    "losses": _LOSS,
    "pnl": rf"pnl|{_GAIN}|returns?|(trading|net) (income|revenues?|result|earnings)",
    "prices": r"prices?|px|kurs|cours|precio|prezzo|cena"
    r"|close|closing|schluss(kurs)?|cloture|cierre|chiusura|fechamento|zamkniecie|slotkoers",
    "spreads": r"spreads?",
    "returns": r"returns?",
}
# Beside these words, that of a kind does not settle it: `Revenue loss`, `Loss (negative)`, `Spread change`.
_AMBIGUITIES = {
    "losses": rf"\b(?<!fixed )({_INCOME}|negative|minus)\b",
    "prices": r"\b(changes?|chg|diff\w*)\b",
    "spreads": r"\b(changes?|chg|diff\w*)\b",
}
_INDEX = re.compile(r"\b((total|net|gross|excess|cum\w*) returns?|index|levels?)\b")
_QUALIFIERS = re.compile(
    "gross|net|actual|hypothetical|clean|dirty|daily|weekly|monthly|annual|amount|size|value|total|portfolio"
    "|simulated|reali[sz]ed|operational|trading|netto|brutto"
)
_PERCENTAGE = re.compile(r"\d[\d.,]*\s*(%|pct|percent|bps?)", re.IGNORECASE)
_LEVEL = re.compile(r"(?<![\d.,])(0[.,][5-9]\d*|9\d(?:[.,_]\d+)?)(?!\d)")
_TAIL = re.compile(r"(?<![\d.,_])(?:\d|10)(?:[.,]\d+)? ?%|(?<![\d.,])0[.,]0\d+")
_RUNNING = re.compile(r"\b(cum|cumul\w*|running|[mqy]td)\b")


def without_accents(text: str) -> str:
    """Strips accents letter for letter, so that a place in the result is the same place in the text."""
    if text.isascii():
        return text
    return "".join(map(_plain_letter, text))


def _plain_letter(letter: str) -> str:
    base = {"ł": "l", "\u0131": "i"}.get(letter) or unicodedata.normalize("NFD", letter)[0]
    return base if base.isascii() else letter


def _words(text: str) -> str:
    """Splits a header into words: `GrossLoss_EUR` gives `gross loss eur`, and `P&L` gives `pnl`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=VaR)(?=[A-Z])", " ", _with_pnl(text))
    return _PNL.sub("pnl", " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold())))


def _with_pnl(header: str) -> str:
    """Rewrites `Trading income (loss)` as `Trading pnl`, while the punctuation is there to show it."""
    return _NET_OF_LOSSES.sub(" pnl ", without_accents(header[:_LONGEST]))


@lru_cache(2**15)  # each header is asked about many times
def name_words(header: str) -> str:
    return _words(Heading.of(_with_pnl(header)).name)


def role_of(header: str) -> Role | None:
    words = name_words(header)
    if header == "#":
        return "scenario"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


@lru_cache(2**15)
def kind_of(header: str, kinds: tuple[str, ...]) -> str | None:
    """Returns the kind that the header speaks of, if it speaks of just one and is unambiguous."""
    words = _words(header)
    found = [kind for kind in kinds if re.search(rf"\b({_KINDS[kind]})\b", words)]
    if found[1:] == ["prices"] and found[0] in SIGNS:
        found.pop()  # `Price P&L` is a part of the P&L
    if len(found) != 1 or _OF_EITHER_SIGN.search(_with_pnl(header)):
        return None
    return None if found[0] in _AMBIGUITIES and re.search(_AMBIGUITIES[found[0]], words) else found[0]


def may_name_index(header: str) -> bool:
    """Returns whether the header may name an index.

    `Total return` heads the levels of an index as often as it heads returns.
    """
    return bool(_INDEX.search(_words(header)))


def is_outcome(header: str) -> bool:
    """Returns whether the header names the whole outcome.

    `Net loss` is the outcome itself, while `First loss tranche` is one position among others.
    """
    words = [word for word in name_words(header).split() if not _QUALIFIERS.fullmatch(word)]
    return len(words) == 1 and kind_of(words[0], SIGNS) is not None


def is_total(header: str) -> bool:
    return bool(re.fullmatch(rf"({TOTAL_WORDS})|(.* )?(sub ?)?(totals?|sum)( .*)?", name_words(header)))


def is_known(header: str) -> bool:
    if not 0 < len(header) < _LONGEST or not any(map(str.isalpha, header)):
        return False
    return bool(role_of(header) or is_outcome(header) or kind_of(header, SERIES))


def is_running_sum(header: str) -> bool:
    return bool(_RUNNING.search(_words(header))) and kind_of(header, SIGNS) is not None


def exponent_in(header: str) -> int:
    """Returns the exponent of the header's unit.

    `Spread bp` and `VaR 99% (%)` state a unit. `VaR 99%`, `UST 4.25%` and `Close BP` do not.
    """
    header = _PERCENTAGE.sub("", header[:_LONGEST]).strip()
    if not (exponent := Heading.of(header).exponent):
        return 0
    is_marked = header.endswith((")", "]", "%", "pct", "percent", "bps", "_bp"))
    is_quantity = (is_known(header) or kind_of(header, SIGNS)) and kind_of(header, SERIES) != "prices"
    return exponent if is_marked or is_quantity else 0


def money_in(header: str) -> str:
    """Returns the unit of money that the header states, if any.

    `Long USD` is a name, and `P&L USD` is not.
    """
    is_stated = header.endswith((")", "]")) or is_known(header)
    return money_of(Heading.of(header[:_LONGEST]).unit) if is_stated else ""


def level_of(header: str) -> float | None:
    """Returns the level in `VaR 99%`, `var_97.5` or `VaR 0.99`, or in `VaR 1%`, which names the tail."""
    if len(tails := _TAIL.findall(header[:_LONGEST])) == 1 and not _LEVEL.search(header[:_LONGEST]):
        return round(1 - (parse_ratio(tails[0]) or 0), 12)
    if len(found := _LEVEL.findall(header[:_LONGEST])) != 1:
        return None
    return parse_ratio(found[0].replace("_", ".") + ("%" if found[0].startswith("9") else ""))
