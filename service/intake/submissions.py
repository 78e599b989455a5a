"""A file with its settings and options, for the command and the service alike."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from service.intake.files import File

VarSign = Literal["positive", "negative"]
_RATIO = re.compile(r"\s*([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+))(?:[eE]([-+]?[0-9]{1,3}))?\s*(%?)\s*")


@dataclass(frozen=True)
class Submission:
    file: File  # a table, or a whole request
    settings: File | None = None  # a request without what the table gives
    correlation: float | File | None = None
    transitions: File | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # parts of a request, which have the last word
    values: str | None = None  # what the numbers in a table of data are, such as losses or prices
    columns: Sequence[str] = ()  # those to read, where several could serve
    by: str | None = None  # the column that groups the losses
    sectors: File | None = None
    var_sign: VarSign | None = None  # of a column of VaR
    mapped: Mapping[str, str] = field(default_factory=dict)  # the header of the column that gives each field


def parse_ratio(text: str) -> float | None:
    """An option's value such as 0.5, 0,5 or 50%."""
    if not (found := _RATIO.fullmatch(text)):
        return None
    return float(f"{found[1].replace(',', '.')}e{int(found[2] or 0) - 2 * len(found[3])}")
