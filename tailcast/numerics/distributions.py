"""Densities, quantiles and normal scores. No row's result depends on the rows beside it."""

import math

import numpy as np
from scipy import special

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats


def normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def student_quantile(dof: Array, probability: Floats) -> Floats:
    tail = np.minimum(probability, 1 - probability)
    # Far out, SciPy's inverse gives up, and the tail is a pure power to the last digit.
    with np.errstate(over="ignore", divide="ignore"):
        power = np.sqrt(dof) * np.exp(-(np.log(tail * dof) + special.betaln(dof / 2, 0.5)) / dof)
    size = np.where(power > 1e9 * np.sqrt(dof), power, np.abs(special.stdtrit(dof, tail)))
    return np.where(probability < 0.5, -size, size)


def student_of_score(dof: Array, z: Floats) -> Floats:
    return np.copysign(student_quantile(dof, special.ndtr(-np.abs(z))), z)


def score_of_student(dof: Array, x: Floats) -> Floats:
    return np.copysign(special.ndtri(special.stdtr(dof, -np.abs(x))), x)


def gamma_of_score(shape: Array, z: Floats) -> Floats:
    checkpoint()
    shape, tail, is_low = np.broadcast_to(shape, z.shape), special.ndtr(-np.abs(z)), z < 0
    gamma = np.empty_like(z)
    gamma[is_low] = special.gammaincinv(shape[is_low], tail[is_low])
    gamma[~is_low] = special.gammainccinv(shape[~is_low], tail[~is_low])
    return gamma


def score_of_gamma(shape: Array, x: Floats) -> Floats:
    below, above = special.gammainc(shape, x), special.gammaincc(shape, x)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def pareto_of_depth(shape: Array, depth: Floats) -> Floats:
    """Returns the standard generalised Pareto value that is exceeded with probability `exp(-depth)`."""
    value: Floats = depth * special.exprel(shape * depth)
    return value


def depth_of_pareto(shape: Array, x: Floats) -> Floats:
    x = np.maximum(x, 0)
    return np.where(shape == 0, x, np.log1p(np.maximum(shape * x, -1)) / shape)
