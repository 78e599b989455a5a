"""Draws from the hierarchy's posterior, by Metropolis-Hastings on all chains and groups at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.analyses.tail.convergence import r_hat_and_effective_draws
from tailcast.analyses.tail.hierarchy import Hierarchy, Shared
from tailcast.analyses.tail.parameters import ParameterUncertainty, Summary, Tails
from tailcast.analyses.tail.records import Series, refusal
from tailcast.numerics.arrays import Floats
from tailcast.progress import Progress
from tailcast_schemas.from_data.tail import ChainConvergence

CHAINS = 32
_WARM_UP = (20, 20, 40, 40)  # steps between tunings
_LENGTHS = (400, 800, 1600, 3200)  # tried in turn
_MOST_R_HAT, _LEAST_EFFECTIVE = 1.01, 2000
_DOF = 6  # of the independent proposals, whose tails must be heavier than the posterior's
QUANTILES = (0.025, 0.158655, 0.5, 0.841345, 0.975)


def summary_of_quantiles(quantiles: Floats) -> Summary:
    """Summarises a posterior from five of its quantiles.

    The posterior of a far quantile has no variance, so the error is half the central 68%.
    """
    low, below, median, above, high = quantiles
    return Summary(median, (above - below) / 2, low, high)


class Draws(ParameterUncertainty):
    def __init__(self, tails: Tails, counts: Floats, shares: Floats) -> None:
        self.tails, self.counts, self.shares = tails, counts, shares

    def summary(self, figures: Floats) -> Summary:
        places = (np.array(QUANTILES) * figures.shape[-1]).astype(np.intp)
        return summary_of_quantiles(np.moveaxis(np.sort(figures)[..., places], -1, 0))


class _Proposal(NamedTuple):
    """Proposes states that are coordinates by chains by blocks.

    Each block has its own centre and covariance.
    """

    centres: Floats
    roots: Floats
    inverses: Floats

    @classmethod
    def like(cls, states: Floats) -> "_Proposal":
        centres = states.mean(axis=1, keepdims=True)
        covariances = np.einsum("icb,jcb->bij", states - centres, states - centres) / states.shape[1]
        roots = np.linalg.cholesky(covariances + 1e-8 * np.eye(len(states)))
        return cls(
            centres, roots.transpose(1, 2, 0)[:, :, None], np.linalg.inv(roots).transpose(1, 2, 0)[:, :, None]
        )

    def draw(self, state: Floats, is_local: bool, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Returns a random-walk step or a fresh Student-t draw, and the gain in log-density to accept it."""
        noise, hurdle = random.standard_normal(state.shape), -random.standard_exponential(state.shape[1:])
        if is_local:
            return state + 2 / np.sqrt(len(state)) * (self.roots * noise).sum(axis=1), hurdle
        noise *= np.sqrt(_DOF / random.chisquare(_DOF, hurdle.shape))
        old = (self.inverses * (state - self.centres)).sum(axis=1)
        odds = (_DOF + (old**2).sum(axis=0)) / (_DOF + (noise**2).sum(axis=0))
        return self.centres + (self.roots * noise).sum(axis=1), hurdle + (_DOF + len(state)) / 2 * np.log(
            odds
        )


class _Chains:
    def __init__(self, hierarchy: Hierarchy, random: np.random.Generator) -> None:
        self._hierarchy, self._random = hierarchy, random
        self._top = 1.5 * random.standard_normal((4, CHAINS, 1))  # wider than the posterior, for R-hat's sake
        self._residuals = 1.5 * random.standard_normal((2, CHAINS, hierarchy.size))
        for push in 1.3 ** np.arange(40):
            self._shared = hierarchy.shared(self._top)
            self._parameters, self._densities = hierarchy.groups(self._shared, self._residuals)
            # A larger scale brings every loss into the support.
            is_outside = np.isinf(self._densities)
            if not is_outside.any():
                break
            self._residuals[1] += push * is_outside
            self._top[3] += push * is_outside.any(axis=1, keepdims=True)
        self._proposals = _Proposal.like(self._top), _Proposal.like(self._residuals)

    def tune(self, steps: int) -> None:
        tops, residuals = [], []
        for _ in range(steps):
            self.step()
            tops.append(self._top)
            residuals.append(self._residuals)
        top, own = (_Proposal.like(np.hstack(states[steps // 4 :])) for states in (tops, residuals))
        self._proposals = top, own

    def step(self) -> Floats:
        """Advances the chains, and returns their two parameters.

        Those are of each group, then their mean, then their spread.
        """
        for is_local in (True, False):
            self._move_top(is_local)
            self._move_groups(is_local)
        return np.concatenate([self._parameters, self._shared.means, self._shared.spreads], axis=2)

    def _move_top(self, is_local: bool) -> None:
        top, hurdle = self._proposals[0].draw(self._top, is_local, self._random)
        shared = self._hierarchy.shared(top)
        parameters, densities = self._hierarchy.groups(shared, self._residuals)
        gain = (densities - self._densities).sum(axis=1, keepdims=True)
        is_taken = gain + shared.log_density - self._shared.log_density > hurdle
        self._top = np.where(is_taken, top, self._top)
        self._shared = Shared(*(np.where(is_taken, *pair) for pair in zip(shared, self._shared, strict=True)))
        self._keep(is_taken, parameters, densities)

    def _move_groups(self, is_local: bool) -> None:
        if self._hierarchy.size == 1:  # without a spread, residuals move nothing
            return
        residuals, hurdle = self._proposals[1].draw(self._residuals, is_local, self._random)
        parameters, densities = self._hierarchy.groups(self._shared, residuals)
        is_taken = densities - self._densities > hurdle
        self._residuals = np.where(is_taken, residuals, self._residuals)
        self._keep(is_taken, parameters, densities)

    def _keep(self, is_taken: np.typing.NDArray[np.bool_], parameters: Floats, densities: Floats) -> None:
        self._parameters = np.where(is_taken, parameters, self._parameters)
        self._densities = np.where(is_taken, densities, self._densities)


def sample(
    groups: Sequence[Series], thresholds: Sequence[float], random: np.random.Generator, progress: Progress
) -> tuple[list[Draws], ChainConvergence]:
    excesses = [series.above(each) - each for series, each in zip(groups, thresholds, strict=True)]
    chains = _Chains(Hierarchy(excesses), random)
    for steps in _WARM_UP:
        progress(0.0)
        chains.tune(steps)
    kept: list[Floats] = []

    def report() -> None:
        progress(len(kept) / (len(kept) + _LENGTHS[0] / 4))  # how long the chains must be is not known yet

    for length in _LENGTHS:
        while len(kept) < length:
            if len(kept) % 50 == 0:
                report()
            kept.append(chains.step())
        # Parameters by groups by chains by steps; a lone group is its own mean.
        draws = np.transpose(kept, (1, 3, 2, 0))[:, : 1 if len(groups) == 1 else None]
        checks = []
        for each in (*draws[0], *draws[1]):
            report()
            checks.append(r_hat_and_effective_draws(each))
        r_hat, effective = max(each for each, _ in checks), min(each for _, each in checks)
        if r_hat <= _MOST_R_HAT and effective >= _LEAST_EFFECTIVE:
            break
    else:
        detail = (
            f"the Markov chains did not converge: after {CHAINS * length:,} draws R-hat is {r_hat:.3f} and "
            f"{effective:,.0f} draws are effective, where at most {_MOST_R_HAT} and at least "
            f"{_LEAST_EFFECTIVE:,} are needed. The usual cause is losses that pile up at a cap; "
            "try another threshold, or fit the groups apart"
        )
        raise refusal("method", detail=detail)
    found = []
    for group, series in enumerate(groups):
        above = len(excesses[group])
        first, second = draws[:, group].reshape(2, -1)
        # Jeffreys' priors, under which a rate is independent of the sizes.
        counts, others = (
            random.gamma(each + 0.5, size=len(first)) for each in (above, len(series.losses) - above)
        )
        found.append(
            Draws(
                Tails(thresholds[group], np.expm1(first), np.exp(second - first)),
                counts,
                counts / (counts + others),
            )
        )
    return found, ChainConvergence(
        chains=CHAINS, draws=CHAINS * length, r_hat=r_hat, effective_draws=effective
    )
