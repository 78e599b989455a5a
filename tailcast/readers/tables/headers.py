"""What a header says: a name, and perhaps a unit."""

import re
import unicodedata
from dataclasses import dataclass

from tailcast.readers.tables.notation import CURRENCY, currency_named

_SCALES = {
    -2: r"pct|perc\.?|per[ -]?cents?|percentages?|prozent|proz\.?|v\.? ?h\.?|p\. ?c\.?|pour ?cent|pourcentage"
    r"|procent|proc\.?|per ?cento|percentuale|por ?ci?ento|porcentaje",
    -3: r"per ?mille|promille|pour mille",
    -4: r"bps?|b\. ?p\.?|basis[ _-]?points?|basispunkten?|points de base|pdb|punti base|puntos b[aá]sicos",
}
_SIGNS = {"%": -2, "‰": -3}
SCALE = rf"%|‰|(?<![a-z])(?:{'|'.join(_SCALES.values())})(?![a-z])"
FRACTION = r"(?<![a-z])(?:fractions?|decimals?|dezimal)(?![a-z])"
IN = r"in|en|em|w"  # stands before a unit
_SCALE = re.compile(SCALE)
# As a header's last word these are as likely to end a name, as in "Food proc.", unless it is a rate's.
_AMBIGUOUS_SUFFIX = re.compile(
    r"(?!.*(?<![a-z])(pd|lgd|ccf|[ie]n|w)(?![a-z])).*[ _,/-](proc|proz|v ?h)\.?", re.IGNORECASE
)
_MULTIPLE = r"(?:k|m|mm|mn|mio|bn|thousands?|millions?|billions?|'?000s?)"
_MONEY = rf"(?:{_MULTIPLE}[ _]?)?(?:{CURRENCY})(?:[ _]?{_MULTIPLE})?|{_MULTIPLE}"
_UNIT = rf"(?:[ie]n[ _])?(?:{SCALE}|{_MONEY})"
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)(?:[ _,/-]+|(?=[%‰$€£¥]))({_UNIT})", re.IGNORECASE)
_UNIT_ALONE = re.compile(
    rf"[(\[].*[)\]]|{_UNIT}|years?|fraction|decimal|ratio|amount|text|units?|-", re.IGNORECASE
)
MEAN_WORDS = r"average|avg|mean|mittelwert|durchschnitt|moyenne"
TOTAL_WORDS = (
    r"(grand |sub[- ]?|sous[- ])?totals?|totale|totaal|totaux|sum|summe|somme|suma|(ins)?gesamt\w*"
    rf"|zwischensumme|ergebnis|overall|all|portfolio|{MEAN_WORDS}"
)
_LONGEST = 200  # a longer header is a sentence, and the patterns above need not search it


def key_of(text: str) -> str:
    """Returns a key that names share if they differ only in case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def folded(text: str) -> str:
    """Returns a key that labels share if they differ only in case and spacing. AA+ is not AA-."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def exponent_of(unit: str) -> int:
    """Returns the power of ten that the unit stands for: -2 for percent."""
    found = _SCALE.search(unit.lower())
    if not found:
        return 0
    return _SIGNS.get(found[0]) or next(
        key for key, words in _SCALES.items() if re.fullmatch(words, found[0])
    )


def money_of(unit: str) -> str:
    """Returns the currency and the multiple in a unit, such as `eurm` for `1 day, EUR m`."""
    words = [word for word in re.split(r"[\s,_]+", unit) if re.fullmatch(_MONEY, word, re.IGNORECASE)]
    return "".join(map(currency_named, words)).lower()


def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST and bool(_UNIT_ALONE.fullmatch(text))


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str  # such as "%", "EUR m" or "1 year"; empty if there is none

    @classmethod
    def of(cls, header: str) -> "Heading":
        text = " ".join(unicodedata.normalize("NFKC", header).split())
        found = len(text) <= _LONGEST and (_BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text))
        if found and not _AMBIGUOUS_SUFFIX.fullmatch(text):
            inner = cls.of(found[1])
            return cls(inner.name, f"{inner.unit} {found[2]}".strip())
        # A sign that stands elsewhere, as in "% PD", must not be lost with the punctuation.
        return cls(text, "".join(sign for sign in "%‰" if sign in text))

    @property
    def exponent(self) -> int:
        return exponent_of(self.unit)

    @property
    def states_scale(self) -> bool:
        """Whether it says percent, basis points or fraction. A unit such as `1 year` leaves that open."""
        return bool(self.exponent or re.search(rf"{FRACTION}|\bratio\b", self.unit.lower()))
