"""The total of a Poisson number of generalised Pareto losses, by the Fourier transform on a lattice.

A heavy tail has no reach beyond which it can be dropped, so three things stand in for one:

- Losses are capped at the lattice's end, which leaves the law below it exact. ES adds the rest by the mean.
- A loss is split between two points so that its mean is kept, however coarse the lattice.
- The transform is taken inside the unit circle, which damps what wraps around (Grübel and Hermesmeier, 1999).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from tailcast.analyses.tail.parameters import Tails
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import depth_of_pareto, pareto_of_depth
from tailcast_schemas.from_data.tail import FittedEs, FittedVar
from tailcast_schemas.results import Distribution

Wanted = FittedVar | FittedEs
_DAMPING = 15.0  # what wraps around is at most exp(-15) of any tail probability
_SPAN = 3.0  # of the lattice, over VaR
_LOWEST, _HIGHEST = 1 / 12, 0.6  # where VaR may lie on it; further up, undamping magnifies the rounding
_RESCALINGS = 12
_LEAST_POINTS, _MOST_POINTS = 2**8, 2**20
_MOST_IN_ALL = 2**26  # points, over all groups and measures
_FINE, _ROUGH = 2e-5, 1e-3  # relative errors: of a value, and of the many trials behind its interval
_CHUNK = 2**17
_DEEPEST, _LARGEST = 700.0, 1e280
_CURVE_POINTS = 300


class Sources(NamedTuple):
    """Independent streams of losses, in arrays of cases by groups."""

    tails: Tails
    counts: Floats  # expected by the horizon

    def take(self, index: Array) -> "Sources":
        return Sources(self.tails.take(index), self.counts[index])

    def provisions(self) -> Floats:
        return self.counts * self.tails.mean_excess()

    def expected_losses(self) -> Floats:
        losses: Floats = self.counts * self.tails.threshold + self.provisions()
        return losses

    def capped_losses(self, cap: Array) -> Floats:
        """Returns the expected total, were no loss above the cap."""
        threshold, shape, scale = self.tails
        depths = np.minimum(depth_of_pareto(shape, (cap - threshold) / scale), _DEEPEST)
        losses: Floats = self.counts * (
            np.minimum(cap, threshold) + scale * pareto_of_depth(shape - 1, depths)
        )
        return losses

    def guess(self, wanted: Wanted) -> Floats:
        """Guesses the measure by case: the usual total, plus one large loss or many ordinary ones."""
        chance, counts = 1 - wanted.level, np.maximum(self.counts, 2 * (1 - wanted.level))
        large = self.tails.loss_at(counts, chance).max(axis=1, keepdims=True)
        crowding = (counts * self.tails.survival(large)).sum(axis=1, keepdims=True) / chance
        large = self.tails.loss_at(counts, chance / np.maximum(crowding, 1)).max(axis=1, keepdims=True)
        large = np.minimum(large, _LARGEST)
        capped = self.capped_losses(large)
        usual, spread = capped.sum(axis=1), np.hypot.reduce(capped / np.sqrt(self.counts), axis=1)
        excess = np.hypot(large[:, 0], special.ndtri(wanted.level) * spread)
        beyond = (
            (self.expected_losses().sum(axis=1) - usual) / chance if isinstance(wanted, FittedEs) else 0.0
        )
        guesses: Floats = usual + excess + beyond
        return guesses


def most_points(groups: int, measures: int) -> int:
    """Returns the cap on a lattice's points.

    Losses of nearly one size have a total that no lattice settles, and must not take minutes.
    """
    return min(_MOST_POINTS, _MOST_IN_ALL // (groups * measures))


class Compound(NamedTuple):
    """One measure of the total, on lattices of so many points. `tick` is called between pieces of work."""

    wanted: Wanted
    tick: Callable[[], None]
    points: int = _LEAST_POINTS
    most: int = _MOST_POINTS

    def values(self, sources: Sources) -> Floats:
        """Returns the measure's value in each case."""
        return np.concatenate([self._values(sources.take(rows)) for rows in self._chunks(sources)])

    def refined(self, case: Sources) -> tuple[float, float, "Compound"]:
        """Refines the lattice, and returns the value, its error, and the coarsest lattice that comes near."""
        lattices, values = [self], [float(self.values(case)[0])]
        while True:
            lattices.append(self._replace(points=2 * lattices[-1].points))
            values.append(value := float(lattices[-1].values(case)[0]))
            if not np.isfinite(value):
                return value, np.nan, self
            # Two lattices may agree by chance, but not three.
            error = float(np.ptp(values[-3:]))
            if (len(values) > 2 and error <= _FINE * value) or lattices[-1].points >= self.most:
                last_off = np.flatnonzero(np.abs(np.array(values) - value) > _ROUGH * value).max(initial=-1)
                return value, error, lattices[last_off + 1]

    def nudged(self, case: Sources, moved: Sources) -> tuple[float, Floats]:
        """Returns one case's value, and its values as each group in turn takes each moved distribution."""
        _, units, _ = self._located(case)
        groups = [(slice(None), [group]) for group in range(case.counts.shape[1])]
        total = self._larger(case, units)
        value = self._read(self._survival(total), units, case)[0]
        found = np.empty_like(moved.counts)
        for group, own in enumerate(groups):
            larger = total - self._larger(case.take(own), units) + self._larger(moved.take(own), units)
            cases = _with_group(case, moved, group)
            found[:, group] = self._read(self._survival(larger), units, cases)
        return float(value), found

    def mixed_quantile(self, sources: Sources, weights: Floats) -> float:
        """Returns VaR of the mixture of the cases."""
        return float(self._located(sources, weights)[2][0])

    def distribution(self, sources: Sources, weights: Floats) -> Distribution:
        """Returns the distribution of the mixture of the cases, from 0 to beyond VaR."""
        survival, units, _ = self._located(sources, weights)
        places = np.unique(np.geomspace(4, _HIGHEST * self.points, _CURVE_POINTS).astype(np.int64))
        chances = np.minimum.accumulate(np.append(weights @ _any_loss(sources), survival[0, places]))
        is_shown = chances > min(1e-9, chances[0] / 2)  # above the rounding
        losses = np.append(0.0, (places + 0.5) * units[0])
        return Distribution(losses=losses[is_shown].tolist(), exceedance=chances[is_shown].tolist())

    def _chunks(self, sources: Sources) -> list[slice]:
        size = max(_CHUNK // self.points, 1)
        return [slice(start, start + size) for start in range(0, len(sources.counts), size)]

    def _values(self, sources: Sources) -> Floats:
        survival, units, _ = self._located(sources)
        return self._read(survival, units, sources)

    def _located(self, sources: Sources, weights: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Returns survival functions on lattices that suit them, their steps, and VaR.

        They are by case or, with `weights`, of the mixture.
        """
        guesses, any_loss = sources.guess(FittedVar(level=self.wanted.level)), _any_loss(sources)
        if weights is not None:
            guesses, any_loss = np.exp([weights @ np.log(guesses)]), np.array([weights @ any_loss])
        units = _SPAN * guesses / self.points
        survival, quantiles = np.empty((len(units), self.points)), np.empty(len(units))
        rows = np.arange(len(units))
        for attempt in range(_RESCALINGS):
            if weights is None:
                survival[rows] = self._survival(self._larger(sources.take(rows), units[rows]))
            else:
                pieces = self._chunks(sources)
                survival[0] = sum(
                    weights[each] @ self._survival(self._larger(sources.take(each), units)) for each in pieces
                )
            quantiles[rows] = units[rows] * self._crossings(survival[rows], any_loss[rows])[1]
            shares = quantiles / (units * self.points)
            rows = np.flatnonzero((shares > _HIGHEST) | ((shares < _LOWEST) & (shares > 0)))
            if not rows.size or attempt == _RESCALINGS - 1:
                break
            units[rows] *= np.where(np.isinf(shares[rows]), 4.0 ** (attempt + 1), _SPAN * shares[rows])
        return survival, units, quantiles

    def _larger(self, sources: Sources, units: Floats) -> Floats:
        """Returns the expected number of losses beyond each point, by case and point."""
        edges = units[:, None] * np.arange(self.points + 1)
        total = np.zeros((len(sources.counts), self.points + 1))
        for group in range(sources.counts.shape[1]):
            self.tick()
            total += sources.take((slice(None), [group])).capped_losses(edges)
        larger: Floats = np.diff(total) / units[:, None]
        return larger

    def _survival(self, larger: Floats) -> Floats:
        """Returns the total's survival function.

        With `Q` the transform of `larger`, that of `P[total > j]` is `(exp((z - 1) Q) - 1) / (z - 1)`.
        """
        steps = np.arange(self.points) / self.points
        damping = np.exp(-_DAMPING * steps)
        turns = np.expm1(-_DAMPING / self.points - 2j * np.pi * steps[: self.points // 2 + 1])
        survival: Floats = fft.irfft(np.expm1(turns * fft.rfft(larger * damping)) / turns) / damping
        return survival

    def _crossings(self, survival: Floats, any_loss: Floats) -> tuple[Array, Floats, Floats]:
        """Returns the first point past VaR, and in steps VaR and its density.

        Point `j` is the loss `j + 1/2`.
        """
        chance, rows = 1 - self.wanted.level, np.arange(len(survival))
        after = (survival <= chance).argmax(axis=1)
        below = survival[rows, after]
        densities = np.where(after > 0, survival[rows, after - 1] - below, 2 * (any_loss - below))
        places = np.where(below <= chance, after + 0.5 - (chance - below) / densities, np.inf)
        return after, np.where(any_loss <= chance, 0.0, places), densities

    def _read(self, survival: Floats, units: Floats, sources: Sources) -> Floats:
        after, places, densities = self._crossings(survival, _any_loss(sources))
        if isinstance(self.wanted, FittedVar):
            return places * units
        # ES is the least of `x + E[(total - x)+] / (1 - level)`, which is a parabola near VaR.
        capped = np.where(np.arange(self.points) < after[:, None], survival, 0.0).sum(axis=1)
        beyond = sources.expected_losses().sum(axis=1) - units * (
            capped + densities * (places - after) ** 2 / 2
        )
        shortfalls: Floats = after * units + beyond / (1 - self.wanted.level)
        return shortfalls


def _any_loss(sources: Sources) -> Floats:
    chances: Floats = -np.expm1(-sources.counts.sum(axis=1))
    return chances


def _with_group(case: Sources, moved: Sources, group: int) -> Sources:
    is_moved = np.arange(case.counts.shape[1]) == group
    shape, scale = (np.where(is_moved, moved.tails[part], case.tails[part]) for part in (1, 2))
    return Sources(Tails(case.tails.threshold, shape, scale), np.where(is_moved, moved.counts, case.counts))
