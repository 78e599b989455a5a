"""Seeded families of awkward books, each with its exact law, computed without any of the product's code.

A test takes `seeds(n)` of each family. `AWKWARD_SEEDS=50 pytest ...` takes 50 of each instead.
"""

import math
import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from tests.support.exact import atom_weights


def seeds(usual):
    return range(int(os.environ.get("AWKWARD_SEEDS", usual)))


@dataclass(frozen=True)
class Law:
    losses: np.ndarray  # rising
    masses: np.ndarray
    resolution: float  # a bound on the error of a measure: 0 for loans, whose losses are whole numbers

    def value(self, measure):
        return float(atom_weights(measure, self.losses, self.masses) @ self.losses)

    def exceedance(self, loss):
        return float(self.masses[self.losses > loss].sum())


@dataclass(frozen=True)
class Case:
    """As a what-if, the last position is the trade and the others are the base."""

    positions: list
    dof: float | None = None

    @property
    def request(self):
        model = {"copula": {"kind": "student_t", "dof": self.dof}} if self.dof else {}
        return {"positions": self.positions, "model": model}

    @property
    def has_only_loans(self):
        return "kind" not in self.positions[0]

    @property
    def base(self):
        return Case(self.positions[:-1], self.dof)

    @cached_property
    def law(self):
        return (
            _law_of_loans(self.positions, self.dof) if self.has_only_loans else _law_of_moves(self.positions)
        )


def _law_of_loans(loans, dof):
    """The trapezoid rule over the factor and the logarithm of the scale, then convolution."""
    steepest = max(abs(loan["loadings"]["f"]) for loan in loans)
    factor = np.arange(
        -9, 9, min(0.2, 0.2 * math.sqrt(1 - steepest**2) / max(steepest, 0.1) / len(loans) ** 0.25)
    )
    weights, scale = stats.norm.pdf(factor), np.ones(len(factor))
    if dof:
        scales = np.exp(np.arange(-25 / dof, 2, 0.15))
        density = stats.chi2.pdf(dof * scales**2, dof) * scales**2
        factor, scale = np.repeat(factor, len(scales)), np.tile(scales, len(factor))
        weights = np.outer(weights, density).ravel()
    law, lowest = np.ones((len(weights), 1)), 0
    for loan in sorted(loans, key=lambda each: abs(each["exposure"])):
        size, loading = loan["exposure"], loan["loadings"]["f"]
        threshold = stats.t.ppf(loan["pd"], dof) if dof else special.ndtri(loan["pd"])
        score = ((threshold * scale - loading * factor) / math.sqrt(1 - loading**2))[:, None]
        lower, upper = (special.ndtr(-score), special.ndtr(score))[:: 1 if size > 0 else -1]
        wider = np.zeros((len(weights), law.shape[1] + abs(size)))
        wider[:, : law.shape[1]] = law * lower
        wider[:, abs(size) :] += law * upper
        law, lowest = wider, lowest + min(size, 0)
    masses = weights @ law / weights.sum()
    return Law((np.flatnonzero(masses) + lowest).astype(float), masses[masses > 0], 0.0)


def _law_of_moves(positions):
    """All positions are on one normal variable, whose line is cut into narrow cells."""
    edges = np.linspace(-9, 9, 360_001)
    middles = (edges[1:] + edges[:-1]) / 2
    masses = np.abs(np.diff(special.ndtr(np.where(edges > 0, -edges, edges))))
    losses = sum(_loss(position, middles) for position in positions)
    atoms, places = np.unique(losses, return_inverse=True)
    resolution = float(np.abs(np.diff(losses))[np.abs(middles[1:]) < 5].max())
    return Law(atoms, np.bincount(places, masses) / masses.sum(), resolution)


def _loss(position, z):
    if position["kind"] == "delta_gamma":
        return -(position["delta"] * z + position["gamma"] * z**2 / 2)
    # The option ends at the horizon, in a year, and the interest rate is 0.
    spot, strike, volatility = position["spot"], position["strike"], position["annual_volatility"]
    sign = 1 if position["option_type"] == "call" else -1
    d1 = math.log(spot / strike) / volatility + volatility / 2
    today = sign * (spot * special.ndtr(sign * d1) - strike * special.ndtr(sign * (d1 - volatility)))
    payoff = np.maximum(sign * (spot * np.exp(volatility * z - volatility**2 / 2) - strike), 0)
    return position["quantity"] * (today - payoff)


def _loans(random, count, *, pds=(1e-3, 0.05), loadings=(0.2, 0.6), largest=5, signs=1, directions=1):
    exposures = signs * random.integers(1, largest + 1, count)
    chances = np.exp(random.uniform(*np.log(pds), count))
    betas = directions * random.uniform(*loadings, count)
    if random.random() < 0.5:  # like loans give ties, and let an analytic method pool them
        chances, betas = np.full(count, chances[0]), np.sign(betas) * abs(betas[0])
    return [
        {"exposure": int(size), "pd": float(pd), "lgd": 1, "loadings": {"f": round(float(beta), 4)}}
        for size, pd, beta in zip(exposures, chances, betas, strict=True)
    ]


def _count(random):
    return int(random.choice([2, 5, 20, 60, 150]))


def _signs(random, count):
    return np.where(random.random(count) < random.choice([0.2, 0.5, 0.9]), -1, 1)


def _hedged(random):
    return _loans(random, count := _count(random), signs=_signs(random, count))


def _opposed(random):
    return _loans(random, count := _count(random), loadings=(0.3, 0.8), directions=_signs(random, count))


def _one_giant(random):
    (giant,) = _loans(random, 1, pds=(2e-4, 0.02), loadings=(0, 0.5))
    loans = [*_loans(random, _count(random), largest=2), giant | {"exposure": int(random.integers(100, 500))}]
    return loans if random.random() < 0.5 else loans[::-1]


def _tiny_pds(random):
    return _loans(random, _count(random), pds=(1e-7, 1e-3))


def _steep(random):
    return _loans(random, min(_count(random), 60), loadings=(0.95, 0.999), largest=3)


def _low_dof(random):
    return _loans(random, min(_count(random), 20), loadings=(0, 0.6), largest=3)


def _on_one_variable(random, positions):
    loading = float(random.choice([1, 1, 0.9, 0.5]))
    return [each | {"obligor": "X", "loadings": {"f": loading}} for each in positions]


def _two_tails(random):
    greeks = random.uniform([-1, -3], [1, -0.5], (2, 2)).round(2).tolist()
    return _on_one_variable(random, [{"kind": "delta_gamma", "delta": d, "gamma": g} for d, g in greeks])


def _short_options(random):
    terms = {"spot": 100, "maturity_years": 1, "annual_volatility": round(random.uniform(0.1, 0.3), 2)}
    options = [
        {"kind": "european_option", "option_type": side, "strike": strike, "quantity": -quantity, **terms}
        for side, strike, quantity in [
            ("put", int(random.integers(80, 101)), int(random.integers(10, 30))),
            ("call", int(random.integers(100, 121)), 10),
        ]
    ]
    return _on_one_variable(random, options)


FAMILIES = {
    "hedged": _hedged,
    "opposed loadings": _opposed,
    "one giant": _one_giant,
    "tiny PDs": _tiny_pds,
    "loadings near 1": _steep,
    "low dof": _low_dof,
    "two tails": _two_tails,
    "short options": _short_options,
}


def draw(family, seed):
    random = np.random.default_rng([list(FAMILIES).index(family), seed])
    positions = [{"id": f"P{index}", **each} for index, each in enumerate(FAMILIES[family](random))]
    return Case(positions, float(random.choice([1, 2, 3, 5])) if family == "low dof" else None)
