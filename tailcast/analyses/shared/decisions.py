"""The checks that the requests of all decisions share."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from tailcast.analyses.shared.requests import check_sizes, member, validated
from tailcast.errors import InvalidRequest, faults_within
from tailcast.limits import Limits
from tailcast.portfolio.table import tabulated
from tailcast_schemas.decisions.shared import Decision
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.risk import RiskRequest

_Request = TypeVar("_Request", bound=Decision)


def parse_decision(schema: type[_Request], document: object, limits: Limits) -> _Request:
    """Returns the validated request, whose base holds a table of positions."""
    with faults_within("base"):
        check_sizes(member(document, "base"), limits)
    request = validated(schema, document)
    return request.model_copy(update={"base": tabulated(request.base)})


def repeated_names(names: Sequence[str], field: str) -> Iterator[Fault]:
    for index, name in enumerate(names):
        if name in names[:index]:
            yield Fault.at(field, index, "name", detail=f"{name!r} is taken; give each its own name")


def monte_carlo_of(base: RiskRequest, analysis: str) -> MonteCarlo:
    if not isinstance(base.method, MonteCarlo):
        detail = f"{analysis} works on scenarios; use monte_carlo"
        raise InvalidRequest([Fault.at("base", "method", "kind", detail=detail)])
    return base.method
