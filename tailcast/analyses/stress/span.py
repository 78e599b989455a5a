"""A SPAN-style margin: the worst of sixteen scenarios (Artzner and others, in Dempster, chapter 6)."""

import math

import numpy as np

from tailcast.analyses.stress.scenarios import StressBase
from tailcast.errors import InvalidRequest
from tailcast.portfolio.compile import compile_portfolio
from tailcast.portfolio.mappings import array_of
from tailcast.portfolio.table import PositionTable, request_of
from tailcast.progress import Progress
from tailcast_schemas.decisions.stress import SpanOptions, SpanResult
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model
from tailcast_schemas.positions.marginals import EmpiricalMarginal
from tailcast_schemas.positions.market import PositionOnMove
from tailcast_schemas.results import ResultWarning

_THIRDS = (0, 1, -1, 2, -2, 3, -3)
_LEAST_VOLATILITY = 1e-9
_NO_RESIDUAL = 1e-6


class Scan:
    def __init__(self, stress_base: StressBase, span: SpanOptions) -> None:
        self._stress_base, self._span = stress_base, span
        self._rows = stress_base.position_filter.rows(span.where, "span")
        self._positions = positions = PositionTable.of(stress_base.request.positions).take(self._rows)
        InvalidRequest.raise_if_any(
            Fault.at(
                "span",
                "where",
                detail=f"a {position.kind} position has no one price to move; leave it out with where",
                position_id=position.id,
            )
            for position in positions.take(np.flatnonzero(~positions.is_of(PositionOnMove)))
        )

    @property
    def warnings(self) -> list[ResultWarning]:
        """Warns if the scan moves several underlyings together.

        Two obligors are one underlying only if they have the same loadings and no risk of their own.
        """
        book = self._stress_base.portfolio.book.select(self._rows)
        variables = book.variables.take(np.unique(book.terms.variable))
        starts, columns, values = variables.loadings
        names = {
            place if residual > _NO_RESIDUAL else (*columns[start:stop], *values[start:stop])
            for place, (residual, start, stop) in enumerate(
                zip(variables.residuals, starts, starts[1:], strict=False)
            )
        }
        message = (
            "The model moves the positions under span apart, but the scan moves all their prices together, "
            "so that longs offset shorts in full. Choose one underlying with span.where, and give its "
            "positions one obligor."
        )
        return [ResultWarning(code="several_underlyings", message=message)] if len(names) > 1 else []

    def result(self, progress: Progress) -> SpanResult:
        span = self._span
        points = [
            (span.price_range * thirds / 3, sign * span.volatility_shift + 0.0, 1.0)
            for thirds in _THIRDS
            for sign in (1, -1)
        ]
        points += [
            (sign * span.extreme_ranges * span.price_range, 0.0, span.extreme_weight) for sign in (1, -1)
        ]
        losses: list[float] = []
        for move, shift, _ in points:
            progress(len(losses) / len(points))
            losses.append(self._loss(move, shift))
        moves, shifts, weights = map(list, zip(*points, strict=True))
        margin = max(0.0, *(loss * weight for loss, weight in zip(losses, weights, strict=True)))
        return SpanResult(
            margin=margin, price_moves=moves, volatility_shifts=shifts, weights=weights, losses=losses
        )

    def _loss(self, move: float, shift: float) -> float:
        """Returns the loss under one scenario's move in price and shift in volatility.

        A move that is certain makes the expected loss a full revaluation.
        """
        certain = [EmpiricalMarginal.model_construct(moves=[move])] * len(self._positions)
        moved = self._positions.with_columns(
            marginal=array_of(certain, is_numeric=False),
            loadings=None,
            annual_volatility=np.maximum(
                self._positions.numbers("annual_volatility") + shift, _LEAST_VOLATILITY
            ),
        )
        stated = self._stress_base.request.model
        model = Model(horizon_years=stated.horizon_years, annual_interest_rate=stated.annual_interest_rate)
        request = request_of(model, moved)
        try:
            found = compile_portfolio(request, self._stress_base.limits)
        except InvalidRequest:
            detail = "the move is too large to value the positions at; check its units"
            raise InvalidRequest([Fault.at("span", "price_range", detail=detail)]) from None
        # An option's exposure is its value today, which the shifted volatility has changed too.
        repriced = self._stress_base.portfolio.exposures[self._rows] - found.exposures
        return found.expected_loss + math.fsum(repriced.tolist())
