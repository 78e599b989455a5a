"""Models of default alone, in which factors with mean 1 scale each obligor's default rate.

With weights `c` on the factors `S`, an obligor defaults when its own draw is below

    intensity * (1 - sum(c) + c . S)

The intensity enters the variable's loadings, so each PD of an obligor has a variable, all with one key.
"""

import math
from abc import abstractmethod
from functools import cache, lru_cache

import numpy as np
from scipy import sparse, special

from tailcast.backend.loss_terms import ABSENT, Terms, Variables
from tailcast.backend.streams import variable_keys
from tailcast.backend.tables import Spline, quantile_table
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, Ints, SparseRows
from tailcast.numerics.distributions import gamma_of_score, score_of_gamma
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.checks import as_probabilities, refuse_model
from tailcast.portfolio.dependence.base import DRIVER_KNOTS, Dependence, sampler_of
from tailcast.portfolio.obligors import Obligors
from tailcast_schemas.model.copulas import CreditRiskPlus, DiscreteStates

_WEIGHT_ROUNDING = 1e-6
_STRETCH = 32.0  # of the variables, so that screening's pools tell usual PDs apart
_LARGEST_INTENSITY = 1e12
_CHUNK_CELLS = 2**22


class DefaultRates(Dependence):
    def __init__(self, kind: str, factors: list[str], obligors: Obligors) -> None:
        self.factors, self._kind, self._book = factors, kind, obligors.batch
        weights = obligors.loadings(factors)
        owner, count = weights.row_of_entries(), len(obligors.names)
        totals = np.bincount(owner, weights.values, count)
        obligors.refuse(
            (np.bincount(owner, weights.values < 0, count) > 0) | (totals > 1 + _WEIGHT_ROUNDING),
            lambda _: (
                f"under {kind} the loadings are weights; give none below 0, and make them add up to at most 1"
            ),
        )
        weights = weights._replace(values=weights.values / np.maximum(totals, 1)[owner])
        self._own_weights = np.where(totals > 1 - 1e-15, 0.0, 1 - totals)
        self.variables = Variables(variable_keys(obligors.names), np.ones(count), weights)

    @abstractmethod
    def _intensities(self, pds: Floats, weights: SparseRows, own_weights: Floats) -> Floats:
        """Returns the default intensities that keep the PDs, or infinity where none does."""

    def to_thresholds(self, variables: Variables, terms: Terms) -> tuple[Variables, Terms]:
        self._refuse(
            terms.position[(terms.lower > 0) | ((terms.curve != ABSENT) & (terms.recovery == ABSENT))],
            f"{self._kind} models default alone, and this position's value changes in other ways too; use "
            "another copula",
        )
        first, place = distinct_rows(terms.upper, terms.variable)
        obligor, is_certain = terms.variable[first], terms.upper[first] == 1
        keys, residuals, weights = variables.take(obligor)
        own_weights = self._own_weights[obligor]
        intensities = _STRETCH * self._intensities(
            np.where(is_certain, 0.0, terms.upper[first]), weights, own_weights
        )
        self._refuse(
            terms.position[np.isinf(intensities)[place]],
            "default rates cannot vary as much as the loadings say around so high a PD; lower the PD or the "
            "loadings",
        )
        loadings = weights._replace(values=-weights.values * intensities[weights.row_of_entries()])
        upper = np.where(is_certain, np.inf, intensities * own_weights)[place]
        return Variables(keys, residuals, loadings), terms._replace(
            variable=place, lower=np.full(len(place), -np.inf), upper=upper
        )

    def _refuse(self, positions: Ints, detail: str) -> None:
        self._book.refuse(np.bincount(positions), detail=detail)


class States(DefaultRates):
    """Discrete states of the world (Martin, chapter 2). The draw is uniform, and the intensity is the PD."""

    has_atoms = True

    def __init__(self, copula: DiscreteStates, factors: list[str], obligors: Obligors, seed: int) -> None:
        super().__init__(copula.kind, factors, obligors)
        probabilities = as_probabilities(copula.probabilities, "copula", "probabilities")
        multipliers = np.array([_multipliers(copula, name, probabilities) for name in factors])
        multipliers = multipliers.reshape(len(factors), len(probabilities))
        # The worst states come first along the driver, where importance sampling can find them together.
        order = np.argsort(-multipliers.sum(axis=0), kind="stable")
        order = order[probabilities[order] > 0]
        self._multipliers = multipliers[:, order]
        edges = special.ndtri(np.minimum(np.cumsum(probabilities[order])[:-1], 1))
        knots = np.append(-40.0, np.minimum(edges, 40))
        splines = [Spline(knots, np.pad(row[:, None], ((0, 0), (0, 3)))) for row in self._multipliers]
        self.sampler = sampler_of(seed, len(factors), np.ones((len(factors), 1)), splines)
        self.residual_quantiles = _uniform_quantiles()

    def residual_below(self, x: Array, arrays: ArrayLibrary) -> Array:
        return arrays.xp.clip(x / _STRETCH, 0.0, 1.0)

    def _intensities(self, pds: Floats, weights: SparseRows, own_weights: Floats) -> Floats:
        matrix = sparse.csr_array(
            (weights.values, weights.columns, weights.starts), (len(pds), len(self.factors))
        )
        worst, step = own_weights.copy(), _CHUNK_CELLS // self._multipliers.shape[1]
        for start in range(0, len(pds), step):
            worst[start : start + step] += np.asarray(matrix[start : start + step] @ self._multipliers).max(
                axis=1
            )
        return np.where(pds * worst > 1 + 1e-9, np.inf, pds)


def _multipliers(copula: DiscreteStates, name: str, probabilities: Floats) -> Floats:
    rates, path = np.array(copula.default_rates[name]), ("copula", "default_rates", name)
    if len(rates) != len(probabilities):
        refuse_model(
            *path, detail=f"{name!r} has {len(rates)} rates; give one for each of {len(probabilities)} states"
        )
    mean = math.fsum(rates * probabilities)
    if mean < 1e-100:
        refuse_model(
            *path, detail=f"{name!r} never defaults; give it a rate above 0 in a state that can occur"
        )
    multipliers: Floats = rates / mean
    return multipliers


class GammaSectors(DefaultRates):
    """CreditRisk+ (Credit Suisse Financial Products, 1997), where a default is the first Poisson event.

    The draw is exponential, and the sectors' Laplace transforms give the probability of survival.
    """

    def __init__(self, copula: CreditRiskPlus, factors: list[str], obligors: Obligors, seed: int) -> None:
        super().__init__(copula.kind, factors, obligors)
        self.variances = np.array([copula.relative_stds[name] for name in factors]) ** 2
        splines = [_gamma_sector(variance) for variance in self.variances.tolist()]
        self.sampler = sampler_of(seed, len(factors), np.eye(len(factors)), splines)
        self.residual_quantiles = _exponential_quantiles()

    def residual_below(self, x: Array, arrays: ArrayLibrary) -> Array:
        return -arrays.xp.expm1(-arrays.xp.maximum(x, 0.0) / _STRETCH)

    def _intensities(self, pds: Floats, weights: SparseRows, own_weights: Floats) -> Floats:
        # Minus the log of survival is concave in the intensity, so Newton's steps rise to the root.
        wanted = -np.log1p(-pds)
        intensities, rows = wanted.copy(), np.flatnonzero(pds > 0)
        while rows.size:
            part, now, own = weights.take(rows), intensities[rows], own_weights[rows]
            owner, variances = part.row_of_entries(), self.variances[part.columns]
            growth = now[owner] * part.values * variances
            found = own * now + np.bincount(owner, np.log1p(growth) / variances, len(rows))
            step = (wanted[rows] - found) / (own + np.bincount(owner, part.values / (1 + growth), len(rows)))
            intensities[rows] = now + step
            rows = rows[(step > 1e-9 * now) & (now < _LARGEST_INTENSITY)]
        return np.where(intensities < _LARGEST_INTENSITY, intensities, np.inf)


@lru_cache(maxsize=64)
def _gamma_sector(variance: float) -> Spline:
    # A volatile sector falls by orders of magnitude between even knots, and a high PD feels them all.
    shape = 1 / variance
    close = score_of_gamma(shape, shape * np.exp(np.arange(-44, 0, 0.1)))
    close = close[np.isfinite(close)]
    close = close[: int(np.sum(np.diff(close) < DRIVER_KNOTS[1] - DRIVER_KNOTS[0]))]
    close = close[close > DRIVER_KNOTS[0]]
    knots = np.append(close, DRIVER_KNOTS[close.max(initial=-np.inf) + 0.001 < DRIVER_KNOTS])
    return Spline.fit(lambda z: gamma_of_score(shape, z) * variance, knots)


@cache
def _uniform_quantiles() -> Floats:
    return quantile_table(lambda below: _STRETCH * below, lambda above: _STRETCH * (1 - above))


@cache
def _exponential_quantiles() -> Floats:
    return quantile_table(lambda below: -_STRETCH * np.log1p(-below), lambda above: -_STRETCH * np.log(above))
