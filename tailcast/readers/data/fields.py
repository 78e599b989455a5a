"""The fields that the option `map` can give to the columns of a table of data."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import pydantic

from tailcast.analyses.shared.requests import validated
from tailcast.errors import faults_within
from tailcast.readers.data.headers import Role
from tailcast.readers.submissions import Submission
from tailcast.readers.tables.headers import key_of
from tailcast_schemas.base import Name, Schema
from tailcast_schemas.explain import suggestion

Content = Literal["numbers", "dates", "text", "nothing"]


class Field(NamedTuple):
    content: Content
    role: Role | None = None  # None for the values that are analysed
    kind: str | None = None  # what the field's name says of those values, as the option `values` would


FIELDS = {
    "loss": Field("numbers", kind="losses"),
    "pnl": Field("numbers", kind="pnl"),
    "price": Field("numbers", kind="prices"),
    "spread": Field("numbers", kind="spreads"),
    "return": Field("numbers", kind="returns"),
    "value": Field("numbers"),
    "var": Field("numbers", "var"),
    "probability": Field("numbers", "probability"),
    "weight": Field("numbers", "weight"),
    "density": Field("numbers", "density"),
    "cdf": Field("numbers", "cdf"),
    "exceedance": Field("numbers", "exceedance"),
    "date": Field("dates", "date"),
    "period": Field("dates", "period"),
    "scenario": Field("text", "scenario"),
    "group": Field("text", "group"),
    "name": Field("text", "name"),
    "obligor": Field("text", "name"),
    "sector": Field("text", "sector"),
    "rating": Field("text", "rating"),
}
# A request has these fields in the plural.
_SINGULARS = {f"{name}s": name for name in FIELDS} | {"losses": "loss", "probabilities": "probability"}


class _Description(Schema):
    columns: dict[Name, Name] = pydantic.Field(default={})


def mapped_headers(submission: Submission, described: object, choices: Sequence[str]) -> dict[str, str]:
    """Returns each mapped field's header: by the option map, or else as `described` in the settings.

    `choices` are the analysis's fields.
    """
    with faults_within("tape"):
        kept = validated(_Description, {} if described is None else described).columns
    return _by_field(submission, kept, choices) | _by_field(submission, submission.mapped, choices)


def _by_field(submission: Submission, stated: Mapping[str, str], choices: Sequence[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for written, header in stated.items():
        key = key_of(written.casefold().replace("&", "n"))
        if (name := _SINGULARS.get(key, key)) not in choices:
            hint = suggestion(written[:100], choices)
            hint += "" if "choices" in hint else f" The choices are {', '.join(map(repr, choices))}"
            raise submission.file.refusal(f"this analysis has no field {written[:100]!r} to map; {hint}")
        if headers.setdefault(name, header) != header:
            raise submission.file.refusal(f"the option map gives {name} twice; keep one")
    return headers
