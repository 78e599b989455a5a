"""VaR, ES and return levels, read off a fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from tailcast.analyses.tail.maxima import maxima_shortfall
from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary
from tailcast.analyses.tail.posterior import Draws
from tailcast.numerics.arrays import Floats
from tailcast_schemas.from_data.tail import AnnualMaximum, FittedEs, FittedVar, ReturnLevel, TailMeasure

Wanted = FittedVar | FittedEs | ReturnLevel
_FARTHEST = 690.0  # the logarithm of an excess


class Readings(NamedTuple):
    """Reads measures off a fitted tail.

    Under block maxima, `tails.threshold` is the least maximum; the fit says nothing below it either.
    """

    uncertainty: ParameterUncertainty
    years: float | None
    is_of_maxima: bool

    def measure(self, wanted: Wanted) -> TailMeasure | None:
        """Returns the measure, or `None` if its level lies below the threshold."""
        uncertainty, tails = self.uncertainty, self.uncertainty.tails
        if isinstance(wanted, ReturnLevel):
            assert self.years is not None
            rates, chance, is_poisson = uncertainty.counts / self.years, 1 / wanted.period_years, True
        else:
            rates, chance, is_poisson = uncertainty.shares, 1 - wanted.level, self.is_of_maxima
        rarer = -math.log1p(-chance) if is_poisson else chance
        if uncertainty.summary(rates).value < rarer * (1 - 1e-9):
            return None
        predictive = None
        if isinstance(wanted, FittedEs):
            losses = (
                maxima_shortfall(tails, rates, wanted.level)
                if is_poisson
                else tails.shortfall_at(rates, rarer)
            )
        else:
            losses = tails.loss_at(rates, rarer)
            if isinstance(uncertainty, Draws):
                predictive = self._predictive(
                    rates, chance, (lambda x: -np.expm1(-x)) if is_poisson else np.asarray
                )
        found = uncertainty.loss_summary(losses)
        if found.low < tails.threshold and not self.is_of_maxima:
            found = found._replace(low=-np.inf)
        return described(wanted, found, predictive)

    def _predictive(
        self, rates: Floats, chance: float, chance_of: Callable[[Floats], Floats]
    ) -> float | None:
        """Returns the loss at which the posterior mean of the probability of a greater loss is `chance`."""
        tails = self.uncertainty.tails

        def gap(log_excess: float) -> float:
            survival = tails.survival(tails.threshold + math.exp(log_excess))
            return float(np.log(chance_of(rates * survival).mean() / chance + 1e-300))

        if gap(-_FARTHEST) <= 0 or gap(_FARTHEST) >= 0:
            return None
        return float(tails.threshold) + math.exp(optimize.brentq(gap, -_FARTHEST, _FARTHEST, xtol=1e-9))

    def annual_maximum(self) -> AnnualMaximum | None:
        if self.years is None:
            return None
        uncertainty, rates = self.uncertainty, self.uncertainty.counts / self.years
        return AnnualMaximum(
            location=uncertainty.summary(uncertainty.tails.loss_at(rates, 1.0)).estimated(),
            scale=uncertainty.summary(uncertainty.tails.scale_at(rates, 1.0)).estimated(),
            shape=uncertainty.shape_summary().estimated(),
        )


def described(wanted: Wanted, found: Summary | None, predictive: float | None = None) -> TailMeasure:
    numbers = dict(found.estimated()) if found else dict.fromkeys(("value", "std_error", "interval"))
    return TailMeasure(
        name=wanted.name,
        kind=wanted.kind,
        level=None if isinstance(wanted, ReturnLevel) else wanted.level,
        period_years=wanted.period_years if isinstance(wanted, ReturnLevel) else None,
        predictive_quantile=predictive,
        **numbers,
    )
