"""A request's losses in order of time and by group, and the checks that they can be fitted."""

from typing import NamedTuple

import numpy as np

from tailcast.analyses.shared.steps import losses_of, ordinals_of
from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.interruption import checked, checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.operational_risk import OperationalRiskRequest
from tailcast_schemas.from_data.shared import Outcomes
from tailcast_schemas.from_data.tail import MAX_GROUPS, TailRequest

LEAST_FOR_LIKELIHOOD = 10
DAYS_A_YEAR = 365.25
_LEAST_DISTINCT = 5
_SPAN_SLACK = 1.02  # for years counted in trading days


def refusal(*path: str | int, detail: str) -> InvalidRequest:
    return InvalidRequest([Fault.at(*path, detail=detail)])


class Series(NamedTuple):
    key: str | None
    losses: Floats
    days: Ints | None  # ordinals, rising

    @property
    def whose(self) -> str:
        """The words that name the series' group after a noun in a message."""
        return "" if self.key is None else f" of group {self.key!r}"

    def above(self, threshold: float) -> Floats:
        checkpoint()
        return self.losses[self.losses > threshold]


class Record(NamedTuple):
    whole: Series
    groups: list[Series]
    years: float | None
    is_duration_stated: bool
    field: str  # that holds the numbers

    @classmethod
    def of(cls, request: TailRequest | OperationalRiskRequest) -> "Record":
        losses = losses_of(Outcomes.model_construct(losses=request.losses, pnl=request.pnl))
        field = "losses" if request.pnl is None else "pnl"
        for name, labels in (("dates", request.dates), ("groups", request.groups)):
            if labels is not None and len(labels) != len(losses):
                detail = f"give one for each of the {len(losses):,} numbers in {field}, not {len(labels):,}"
                raise refusal(name, detail=detail)
        if len(losses) > 1 and losses.min() == losses.max():
            raise refusal(field, detail="the series is constant, so it has no tail to fit; check the column")
        days, order = None, np.arange(len(losses))
        if request.dates is not None:
            days = ordinals_of(request.dates)
            days = days[order := np.argsort(days, kind="stable")]
        checkpoint()
        whole = Series(None, losses[order], days)
        groups = [] if request.groups is None else _split(whole, request.groups, order)
        years = _years(request.observed_years, days)
        return cls(whole, groups, years, request.observed_years is not None, field)

    def check_ties(self, values: Floats, what: str) -> None:
        checkpoint()
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) < _LEAST_DISTINCT or 2 * counts.max() > len(values):
            detail = (
                f"too many ties for a continuous law: the {len(values):,} {what} take {len(distinct):,} "
                f"distinct value{'s' if len(distinct) > 1 else ''}, and {counts.max():,} of them are "
                f"{distinct[counts.argmax()]:g}; give the losses before any rounding or cap"
            )
            raise refusal(self.field, detail=detail)


def _split(whole: Series, names: list[str], order: Ints) -> list[Series]:
    places = {name: place for place, name in enumerate(dict.fromkeys(checked(names)))}
    if len(places) > MAX_GROUPS:
        detail = f"{len(places):,} groups exceed the limit of {MAX_GROUPS}; merge some"
        raise LimitExceeded([Fault.at("groups", detail=detail)])
    group_of = np.fromiter(map(places.__getitem__, checked(names)), np.uint8, len(names))[order]
    members = np.split(np.argsort(group_of, kind="stable"), np.cumsum(np.bincount(group_of))[:-1])
    return [
        Series(name, whole.losses[own], None if whole.days is None else whole.days[own])
        for name, own in zip(places, members, strict=True)
    ]


def _years(stated: float | None, days: Ints | None) -> float | None:
    if days is None:
        return stated
    span = int(days[-1] - days[0]) / DAYS_A_YEAR
    if stated is not None:
        if span > stated * _SPAN_SLACK:
            detail = f"the dates span {span:.4g} years, which is more than {stated:g}; state at least that"
            raise refusal("observed_years", detail=detail)
        return stated
    # The first date ends a gap too, so that 20 yearly figures cover 20 years.
    gaps = int(np.count_nonzero(np.diff(days)))
    return span * (gaps + 1) / gaps if gaps else None
