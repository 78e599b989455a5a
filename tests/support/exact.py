"""Exact laws and measures, computed without any of the product's code."""

import math

import numpy as np
from scipy import special, stats


def textbook_distortion(measure):
    """`g`, straight from each measure's definition."""
    kind, tail = measure["kind"], 1 - measure.get("level", 0)
    if kind in ("mean", "es"):
        return lambda s: np.minimum(s / tail, 1)
    if kind == "power":
        return lambda s: np.minimum(s / tail, 1) ** ((measure["degree"] - 2) / (measure["degree"] - 1))
    if kind == "step":
        pieces = list(zip(measure["levels"], [*measure["levels"][1:], 1], measure["weights"], strict=True))

        def area(s):
            return sum(weight * np.clip(s - (1 - high), 0, high - low) for low, high, weight in pieces)

        return lambda s: area(s) / area(1.0)
    if kind == "exponential":
        kappa, start = measure["kappa"], measure.get("start", 0)
        return lambda s: (
            (1 - np.exp(kappa * (np.maximum(1 - s, start) - 1))) / (1 - math.exp(kappa * (start - 1)))
        )
    if kind == "aimin":
        return lambda s: 1 - (1 - s) ** math.exp(measure["t"])
    if kind == "aimax":
        return lambda s: s ** math.exp(-measure["t"])
    if kind == "wang":
        return lambda s: stats.norm.cdf(stats.norm.ppf(s) + measure["shift"])
    return lambda s: np.interp(s, *zip([0, 0], *measure["points"], [1, 1], strict=True))


def atom_weights(measure, losses, masses):
    """The weights whose sum with the losses, which are in rising order, is the measure."""
    at_least = np.minimum(np.cumsum(masses[::-1])[::-1], 1)
    at_least[0] = 1
    beyond = np.append(at_least[1:], 0)
    kind, mean = measure["kind"], masses @ losses
    if kind in ("std", "gaussian_var"):
        weights = masses * (losses - mean) / math.sqrt(masses @ (losses - mean) ** 2)
        return weights if kind == "std" else masses + stats.norm.ppf(measure["level"]) * weights
    if kind in ("var", "tce"):
        quantile = losses[np.argmax(beyond <= 1 - measure["level"] + 1e-13)]
        chosen = masses * (losses == quantile if kind == "var" else losses >= quantile)
        return chosen / chosen.sum()
    g = textbook_distortion(measure)
    return g(at_least) - g(beyond)


class ExactBook:
    """Loans on distinct obligors and one factor, with losses on a lattice: quadrature, then convolution."""

    def __init__(self, positions, unit, dof=None):
        factor = np.linspace(-10, 10, 201 if dof is None else 61)
        weights, scale = stats.norm.pdf(factor), np.ones(len(factor))
        if dof is not None:
            scores = np.linspace(-8, 6, 41)
            scale = np.tile(np.sqrt(stats.chi2.ppf(special.ndtr(scores), dof) / dof), len(factor))
            factor, weights = (
                np.repeat(factor, len(scores)),
                np.outer(weights, stats.norm.pdf(scores)).ravel(),
            )
        self._weights, self._unit = weights / weights.sum(), unit
        self._steps = [round(loan["exposure"] * loan["lgd"] / unit) for loan in positions]
        self._pds = []
        for loan in positions:
            loading = sum(loan["loadings"].values())
            threshold = special.ndtri(loan["pd"]) if dof is None else stats.t.ppf(loan["pd"], dof)
            self._pds.append(special.ndtr((threshold * scale - loading * factor) / math.sqrt(1 - loading**2)))
        self._lowest = sum(step for step in self._steps if step < 0)
        masses = self._law(defaulted=None)
        self._possible = masses > 0
        self.masses = masses[self._possible]
        self.losses = (np.flatnonzero(self._possible) + self._lowest) * unit

    def _law(self, defaulted):
        """The probability of each loss, jointly with the default of one loan if that is named."""
        law = np.zeros((len(self._weights), sum(map(abs, self._steps)) + 1))
        law[:, -self._lowest] = 1
        for index, (step, pd) in enumerate(zip(self._steps, self._pds, strict=True)):
            law = np.roll(law, step, axis=1) * pd[:, None] + law * ((1 - pd[:, None]) * (index != defaulted))
        return self._weights @ law

    def value(self, measure):
        return atom_weights(measure, self.losses, self.masses) @ self.losses

    def mean_given_loss(self, index):
        return self._law(index)[self._possible] / self.masses * (self._steps[index] * self._unit)

    def contributions(self, measures, indices):
        """Measures by positions."""
        weights = np.array([atom_weights(measure, self.losses, self.masses) for measure in measures])
        return weights @ np.array([self.mean_given_loss(index) for index in indices]).T
