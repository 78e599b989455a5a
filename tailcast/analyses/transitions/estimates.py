"""Cohort estimates with their errors, and the distance between two (Kiesel, Perraudin and Taylor, 2002)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.proportions import clopper_pearson

_Z = float(special.ndtri(0.975))


class Clustered(NamedTuple):
    std_errors: Floats
    lows: Floats
    highs: Floats


class Distance(NamedTuple):
    cells: int
    mean_absolute: float | None
    median_absolute: float | None
    mean_upgrade: float | None
    median_upgrade: float | None


def binomial_std_errors(probabilities: Floats, observations: int) -> Floats:
    return np.sqrt(probabilities * (1 - probabilities) / observations)


def clustered(counts: Ints) -> Clustered | None:
    """Returns one starting rating's errors and intervals, or `None` with a single period.

    `counts` are by period and ending rating. The variance is that of a ratio with periods as clusters, with
    the correction of Bell and McCaffrey (2002), and at least the binomial one. The interval is Clopper and
    Pearson's at the effective sample size (Korn and Graubard, 1998).
    """
    counts = counts[counts.any(axis=1)]
    if len(counts) < 2:
        return None
    sizes, total = counts.sum(axis=1), int(counts.sum())
    shares, probabilities = sizes / total, counts.sum(axis=0) / total
    residuals = counts / total - np.outer(shares, probabilities)
    binomial = binomial_std_errors(probabilities, total) ** 2
    variances = np.maximum((1 / (1 - shares)) @ residuals**2, binomial)
    is_seen = binomial > 0
    design_effects = np.divide(variances, binomial, out=np.ones_like(binomial), where=is_seen)

    periods = max(1 / float(shares @ shares), 2.0)  # fewer than there are, if some cohorts are small
    student = float(special.stdtrit(periods - 1, 0.975))
    # A rare move comes mostly in a few bad periods, and a history that lacks them has both its mean and its
    # variance too low. Johnson's (1978) term lengthens that side, at the skewness of a gamma law.
    rarer = np.where(is_seen, np.minimum(probabilities, 1 - probabilities), 1.0)
    skewness_of_mean = 2 * np.sqrt(variances - binomial) / rarer
    lengthened = student + skewness_of_mean * (2 * _Z**2 + 1) / 6

    plain, long = (
        clopper_pearson(probabilities, total / design_effects * (_Z / quantile) ** 2)
        for quantile in (student, lengthened)
    )
    is_rare = probabilities <= 0.5
    return Clustered(
        np.sqrt(variances), np.where(is_rare, plain[0], long[0]), np.where(is_rare, long[1], plain[1])
    )


def distance(first: Floats, second: Floats) -> Distance:
    """Compares two matrices over the cells that are positive in either.

    A row that one of them lacks is NaN.
    """
    differences = first - second
    is_seen = first + second > 0
    absolute = np.abs(differences[is_seen])
    upgrades = differences[np.tril(is_seen, -1)]
    figures = (
        float(middle(values)) if values.size else None
        for values in (absolute, upgrades)
        for middle in (np.mean, np.median)
    )
    return Distance(absolute.size, *figures)
