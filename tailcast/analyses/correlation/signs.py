"""Martin's Bayesian estimate of loadings from the signs of moves (chapter 11, the PR+2 methodology).

An issuer's move is `c V + sqrt(1 - c^2) U` for its sector's `V`, and `V` is `b M + sqrt(1 - b^2) U'` for the
market's `M`. The code works with angles, `atanh` of the loadings, in which the priors are normal and an
issuer rises with probability `Phi(sinh(angle) V)`. The factors are integrated out on even grids, for which
the error falls exponentially once a step is below the width of the integrand. Windows overlap, so the
likelihood is raised to the power `1 / window`.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from tailcast.analyses.correlation.laplace import Laplace, Posterior
from tailcast.numerics.arrays import Floats
from tailcast_schemas.from_data.correlation import LoadingPrior

_ISSUER_BOUND = 3.8  # a loading of 0.999
_SECTOR_BOUND = 3.0  # 0.995, where a sector's own noise is as narrow as the widest step
_WIDEST_STEP = 0.1
_REACH = 6.0
_NEGLIGIBLE = 1e-10
_CELLS = 2**21
_NUDGE = 1e-5

Tick = Callable[[], None]


def _grid(step: float) -> Floats:
    half = int(np.ceil(_REACH / min(step, _WIDEST_STEP)))
    return np.linspace(-_REACH, _REACH, 2 * half + 1)


def _normalised(logarithms: Floats) -> tuple[Floats, Floats]:
    """Returns each row as probabilities, and the logarithm of its sum."""
    peaks = logarithms.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logarithms - peaks, -300))  # products of smaller numbers are slow
    totals = weights.sum(axis=1, keepdims=True)
    return weights / totals, (peaks + np.log(totals))[:, 0]


def _log_normal(nodes: Floats) -> Floats:
    return np.asarray(-(nodes**2) / 2 - special.logsumexp(-(nodes**2) / 2))


class Sector:
    """Fits the loadings of one sector's issuers. A gap, or a move of zero, says nothing."""

    def __init__(self, moves: Floats, power: float, prior: LoadingPrior, tick: Tick) -> None:
        self._rises, self._falls = 1.0 * (moves > 0), 1.0 * (moves < 0)
        self._power, self._tick = power, tick
        laplace, step = Laplace(self._likelihood, prior, _ISSUER_BOUND), np.inf
        angles = laplace.start(moves.shape[1])
        while step > 1.25 * self._width(angles):  # high loadings need a finer grid than the prior's
            step = min(self._width(angles), _WIDEST_STEP)
            self.nodes = _grid(step)
            angles = laplace.mode(angles)
        self.posterior = laplace.posterior(angles, self._hessian(angles))

    @staticmethod
    def _width(angles: Floats) -> float:
        """Returns the least standard deviation that the factor can have, given one window's signs."""
        return float((1 + 2 / np.pi * (np.sinh(angles) ** 2).sum()) ** -0.5)

    def _tables(self, angles: Floats) -> tuple[Floats, Floats]:
        """Returns the log probability of a rise, and its slope in the angle, as issuers by nodes.

        The grid is symmetric, so a fall has the same tables in reverse.
        """
        scores = np.outer(np.sinh(angles), self.nodes)
        logs = special.log_ndtr(scores)
        hazards = np.exp(-(scores**2) / 2 - logs) / np.sqrt(2 * np.pi)
        return logs, hazards * np.outer(np.cosh(angles), self.nodes)

    def _given_factor(self, logs: Floats) -> Floats:
        return self._rises @ logs + (self._falls @ logs)[:, ::-1]

    def _tally(self, weights: Floats) -> Floats:
        """Returns the weight on each entry of the tables, as issuers by nodes."""
        return self._rises.T @ weights + (self._falls.T @ weights)[:, ::-1]

    def _likelihood(self, angles: Floats) -> tuple[float, Floats]:
        self._tick()
        logs, slopes = self._tables(angles)
        weights, totals = _normalised(self._given_factor(logs) + _log_normal(self.nodes))
        return self._power * float(totals.sum()), self._power * (self._tally(weights) * slopes).sum(axis=1)

    def _hessian(self, angles: Floats) -> Floats:
        """Returns the Hessian: the mean curvature given the factor, plus the scores' covariance (Louis)."""
        logs, slopes = self._tables(angles)
        weights, _ = _normalised(self._given_factor(logs) + _log_normal(self.nodes))
        bends = np.tanh(angles)[:, None] - np.outer(np.sinh(angles) * np.cosh(angles), self.nodes**2) - slopes
        hessian = np.diag((self._tally(weights) * slopes * bends).sum(axis=1))
        means = self._rises * (weights @ slopes.T) + self._falls * (weights[:, ::-1] @ slopes.T)
        windows, nodes = np.nonzero(weights > _NEGLIGIBLE)
        size = max(_CELLS // len(angles), 1)
        for start in range(0, len(windows), size):
            when, where = windows[start : start + size], nodes[start : start + size]
            scores = self._rises[when] * slopes.T[where] + self._falls[when] * slopes.T[::-1][where]
            scores = (scores - means[when]) * np.sqrt(weights[when, where])[:, None]
            hessian += scores.T @ scores
            self._tick()
        return np.asarray(self._power * hessian)

    def evidence(self) -> Floats:
        """Returns the probability of the signs given the factor, as windows by nodes.

        Each window's row is known only up to a multiple.
        """
        return _normalised(self._given_factor(self._tables(self.posterior.angles)[0]))[0]

    def scores(self, weights: Floats) -> Floats:
        """Returns the likelihood's gradient in the issuers' angles, under these weights on the factor."""
        return np.asarray((self._tally(weights) * self._tables(self.posterior.angles)[1]).sum(axis=1))


class Market:
    """Fits the sectors' loadings on the market, holding the issuers' loadings."""

    def __init__(self, sectors: list[Sector], power: float, prior: LoadingPrior, tick: Tick) -> None:
        self._sectors, self._power, self._tick = sectors, power, tick
        self._evidence = [sector.evidence() for sector in sectors]
        self._nodes = _grid(0.3 / np.sqrt(len(sectors)))
        laplace = Laplace(lambda angles: self._likelihood(angles)[:2], prior, _SECTOR_BOUND)
        angles = laplace.mode(laplace.start(len(sectors)))

        _, gradient, scores = self._likelihood(angles, with_issuers=True)
        nudged = [self._likelihood(angles + step, with_issuers=True) for step in _NUDGE * np.eye(len(angles))]
        hessian = np.array([each[1] - gradient for each in nudged]) / _NUDGE
        means, covariance = laplace.posterior(angles, (hessian + hessian.T) / 2)
        # The mode moves with the issuers' loadings, which are uncertain too.
        carried = np.zeros_like(covariance)
        for place, sector in enumerate(sectors):
            cross = np.array([each[2][place] - scores[place] for each in nudged]) / _NUDGE
            carried += cross @ sector.posterior.covariance @ cross.T
        self.posterior = Posterior(means, covariance + covariance @ carried @ covariance)

    def _kernel(self, sector: Sector, angle: float) -> tuple[Floats, Floats]:
        """Returns the distribution of the sector's factor given the market, and its slope in the angle.

        Both are the market's nodes by the sector's.
        """
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        residuals = cosh * sector.nodes - sinh * self._nodes[:, None]
        kernel, _ = _normalised(-(residuals**2) / 2)
        slopes = -residuals * (sinh * sector.nodes - cosh * self._nodes[:, None])
        return kernel, kernel * (slopes - (kernel * slopes).sum(axis=1, keepdims=True))

    def _likelihood(self, angles: Floats, with_issuers: bool = False) -> tuple[float, Floats, list[Floats]]:
        """Returns the log likelihood, its gradient and, if asked, its gradient in the issuers' angles."""
        kernels, given_market = [], []
        for sector, evidence, angle in zip(self._sectors, self._evidence, angles, strict=True):
            self._tick()
            kernels.append(self._kernel(sector, angle))
            given_market.append(evidence @ kernels[-1][0].T)
        weights, totals = _normalised(sum(map(np.log, given_market), _log_normal(self._nodes)))
        gradient, scores = np.zeros(len(angles)), []
        for place, (kernel, slopes) in enumerate(kernels):
            self._tick()
            ratios, evidence = self._power * weights / given_market[place], self._evidence[place]
            gradient[place] = (ratios.T @ evidence * slopes).sum()
            if with_issuers:
                scores.append(self._sectors[place].scores(ratios @ kernel * evidence))
        return self._power * float(totals.sum()), gradient, scores
