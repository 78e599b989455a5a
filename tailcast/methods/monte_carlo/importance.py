"""Finds where the book loses, so that more scenarios can be drawn there.

Two small trial runs fit a mixture of shifted normal laws to the drivers of their worst scenarios: the
cross-entropy method (Rubinstein and Kroese, 2004), on the factors alone (Glasserman and Li, 2005).

Three scenarios in four stay unshifted (Hesterberg's defensive mixture, 1995). No weight can then exceed 4/3,
so whatever the book, and however poor the fit, no standard error is above 1.16 times that of plain sampling.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.factor_model import PLAIN, Mixture
from tailcast.backend.protocol import Backend
from tailcast.backend.streams import PILOT_START
from tailcast.measures.distortions import distortion_of
from tailcast.measures.sample import Sample
from tailcast.methods.monte_carlo.clusters import Cluster, find_clusters, without_noise
from tailcast.methods.monte_carlo.missed_tails import missed_tails
from tailcast.numerics.arrays import HOST, Floats
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.progress import Progress
from tailcast_schemas.measures import Measure

UNSHIFTED_SHARE = 0.75
_PILOT_UNSHIFTED_SHARE = 0.3
_ROUNDS = 2
_WORST_SHARE = 0.08  # of a trial run's scenarios, to fit to
_FEWEST_TO_FIT = 8
_SPACING = 0.75
_RUNGS = np.arange(1.5, 7.6, _SPACING)  # depths in the tail, in standard deviations
_NEGLIGIBLE_WEIGHT = 0.003
_USEFUL_SHIFT = 0.2
_LEAST_SHARE = 0.03  # of a rung's scenarios, for a way to lose that the fit missed
# Enough digits to lose no gain, and few enough that rounding on another machine gives the same plan.
_DECIMALS = 3


class Shift(NamedTuple):
    share: float
    drivers: Floats


def plan_mixture(
    portfolio: CompiledPortfolio,
    measures: Sequence[Measure],
    scenarios: int,
    backend: Backend,
    progress: Progress,
) -> Mixture:
    """Returns the mixture of shifted drivers from which importance sampling draws the scenarios.

    Each round of a pilot run fits shifts to the scenarios in the tails that the measures read, and the next
    round draws from those shifts. Tails that the fit misses then get shifts of their own. The pilot has its
    own range of scenario numbers, so it is independent of the run. Without drivers or terms there is nothing
    to shift, and the mixture is `PLAIN`.
    """
    sampler, money, to_host = portfolio.sampler, portfolio.money, backend.arrays.to_host
    if not sampler.driver_count or not len(portfolio.book.terms.amount):
        return PLAIN
    size = max(scenarios // 64, min(48 * sampler.driver_count, scenarios // 8))
    size = 512 * max(4, min(size, 2**15, 2**23 // sampler.driver_count) // 512)
    rungs, guess = rungs_for(measures, portfolio.tail_index.loss), _guess_direction(portfolio)
    axes = [guess, np.eye(1, sampler.driver_count, sampler.driver_count - 1)[0]][: 1 + sampler.has_scale]
    shifts = [Shift(1.0, length * axis) for axis in axes for length in (-2.0, 2.0)]

    for start in range(PILOT_START, PILOT_START + _ROUNDS * size, size):
        trial = sampler._replace(mixture=_mixture(shifts, _PILOT_UNSHIFTED_SHARE))
        losses = to_host(backend.simulate(trial, portfolio.book, start, start + size, progress).losses)
        draws = backend.draw(trial, start, start + size)
        sample = Sample(
            HOST, losses, draws.weights, tie_tolerance=money.tie_tolerance, to_currency=money.to_currency
        )
        shifts = list(_fit(sample, draws.drivers, rungs, guess))

    fitted = _mixture(shifts, UNSHIFTED_SHARE)
    for missed in missed_tails(portfolio, fitted, sample, list(rungs), backend, progress):
        share = min(max(math.sqrt(missed.probability / missed.tail), _LEAST_SHARE), 1.0)
        shifts.append(Shift(rungs[missed.tail] * share, missed.drivers))
    return _mixture(shifts, UNSHIFTED_SHARE)


def blended(plans: Sequence[Mixture]) -> Mixture:
    """Returns one plan for several books on the same drivers."""
    shifts = [
        Shift(share, drivers)
        for plan in plans
        for share, drivers in zip(np.diff(plan.edges).tolist(), plan.shifts, strict=True)
    ]
    return _mixture(shifts, UNSHIFTED_SHARE)


def rungs_for(measures: Sequence[Measure], index: float) -> dict[float, float]:
    """Returns each tail probability's share of the shifted scenarios, by where the measures weigh most."""
    rungs: dict[float, float] = defaultdict(float)
    tails = special.ndtr(-_RUNGS)
    for distortion in map(distortion_of, measures):
        # Start at the rung nearest to where the weight does. Each serves the weight up to the next but one.
        beyond = distortion.value(tails, HOST)
        first = max(int(np.sum(distortion.value(special.ndtr(_SPACING / 2 - _RUNGS), HOST) > 0.9)) - 1, 0)
        # In a power-law tail, the growing losses make up for some of the falling weight.
        beyond = np.minimum(beyond * np.minimum(tails / distortion.reach, 1) ** (-1 / index), 1)
        weights = -np.diff([1.0, *np.minimum.accumulate(beyond[first + 2 :: 2]), 0.0])
        shares = np.sqrt(weights * (weights > _NEGLIGIBLE_WEIGHT))
        for tail, share in zip(tails[first::2].tolist(), shares / shares.sum(), strict=True):
            if share:
                rungs[tail] += share
    return dict(sorted(rungs.items(), reverse=True))


def _guess_direction(portfolio: CompiledPortfolio) -> Floats:
    """Returns the drivers' direction along which the book's likely losses load, up to its sign; or zero."""
    book, sampler = portfolio.book, portfolio.sampler
    loadings, root = book.variables.loadings, sampler.root
    sizes = np.copysign(book.terms.bounds(book.curves), book.terms.amount) * portfolio.term_probabilities
    entries = (
        np.bincount(book.terms.variable, sizes, loadings.height)[loadings.row_of_entries()] * loadings.values
    )
    gross = np.bincount(loadings.columns, np.abs(entries), root.height)
    net = np.bincount(loadings.columns, entries, root.height)
    factors = net if np.abs(net).sum() > 1e-6 * gross.sum() else gross
    drivers = np.bincount(root.columns, factors[root.row_of_entries()] * root.values, sampler.driver_count)
    return np.round(drivers / (_length(drivers.astype(float)) or 1.0), _DECIMALS + 1)


def _fit(sample: Sample, drivers: Floats, rungs: dict[float, float], guess: Floats) -> Iterator[Shift]:
    seen = float(sample.exceedance[sample.atom_of[int(_WORST_SHARE * len(sample.order))]])
    fitted: dict[int, list[Cluster]] = {}
    for tail, share in rungs.items():
        atom = sample.atom_at(max(tail, seen))
        # Ties at the threshold count only if little lies beyond, and never the mildest, which are the body.
        atom += sample.starts[atom] < 2 * _FEWEST_TO_FIT and atom + 1 < sample.atom_count
        count, probability = int(sample.starts[atom]), float(sample.exceedance[atom])
        if count < _FEWEST_TO_FIT:
            continue
        if count not in fitted:
            weights = sample.probabilities[:count]
            weights = np.minimum(weights, np.sort(weights)[int(0.9 * count)])  # or one scenario could decide
            fitted[count] = find_clusters(drivers[:, sample.order[:count]], weights / weights.sum())

        stretch = max(1.0, _depth(tail) / _depth(min(probability, 0.5)))
        total = sum(math.sqrt(cluster.share) for cluster in fitted[count])
        for cluster in fitted[count]:
            shift = stretch * without_noise(cluster, guess)
            if (length := _length(shift)) > _USEFUL_SHIFT:
                longest = _depth(min(tail, probability) * cluster.share)
                yield Shift(share * math.sqrt(cluster.share) / total, shift * min(1.0, longest / length))


def _depth(tail: float) -> float:
    """Returns the mean of a normal law's tail.

    No event of this probability has drivers whose mean is longer.
    """
    return math.exp(-(float(special.ndtri(tail)) ** 2) / 2) / (math.sqrt(2 * math.pi) * tail)


def _length(vector: Floats) -> float:
    return math.sqrt(float((vector**2).sum()))


def _mixture(shifts: list[Shift], unshifted: float) -> Mixture:
    shifts = [shift for shift in shifts if _length(shift.drivers) > _USEFUL_SHIFT]
    if not shifts:
        return PLAIN
    shares = np.array([shift.share for shift in shifts])
    shares = np.ceil(shares / shares.sum() * 10**_DECIMALS)
    vectors = np.round([shift.drivers for shift in shifts], _DECIMALS)
    directions = vectors / np.array([[_length(vector)] for vector in vectors])
    # The unshifted scenarios are stratified too, along the main direction.
    return Mixture.of(
        np.append(unshifted, (1 - unshifted) * shares / shares.sum()),
        np.vstack([np.zeros(vectors.shape[1]), vectors]),
        np.vstack([directions[shares.argmax()], directions]),
    )
