"""Draws what `tailcast.backend.factor_model` describes."""

import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel, Mixture
from tailcast.backend.streams import DRIVER_STREAM, SMALLEST_UNIFORM
from tailcast.backend.tables import normal_quantile_table
from tailcast.numerics.arrays import Floats, Ints, SparseRows
from tailcast_cpu.reference import functions, random


def ordered_product(matrix: SparseRows, vectors: Floats) -> Floats:
    """Returns `matrix @ vectors`, each sum taken from zero in the order of the row's entries."""
    product = np.zeros((matrix.height, vectors.shape[1]))
    counts = np.diff(matrix.starts)
    for place in range(counts.max(initial=0)):
        rows = np.flatnonzero(counts > place)
        entries = matrix.starts[rows] + place
        product[rows] += matrix.values[entries, None] * vectors[matrix.columns[entries]]
    return product


def _ordered_dot(left: Floats, right: Floats) -> Floats:
    total = np.zeros(right.shape[1])
    for a, b in zip(left, right, strict=True):
        total += a * b
    return total


def _shift(mixture: Mixture, drivers: Floats, uniform: Floats) -> Floats:
    component = np.searchsorted(mixture.edges, uniform, side="right") - 1
    low, high = mixture.edges[component], mixture.edges[component + 1]
    within = np.clip((uniform - low) / (high - low), SMALLEST_UNIFORM, 1 - SMALLEST_UNIFORM)
    direction = mixture.directions[component].T
    correction = functions.quantile(normal_quantile_table(), within) - _ordered_dot(direction, drivers)
    shifted: Floats = (drivers + direction * correction) + mixture.shifts[component].T
    return shifted


def _likelihood_ratio(mixture: Mixture, drivers: Floats) -> Floats:
    density = np.zeros(drivers.shape[1])
    for shift, offset in zip(mixture.shifts, mixture.offsets, strict=True):
        density += functions.exp(_ordered_dot(shift, drivers) + offset)
    return 1 / density


def draw(sampler: FactorModel, scenarios: Ints) -> Draws:
    seed, ones = int(sampler.seed), np.ones(len(scenarios))
    if sampler.supplied.weights.size:
        column = scenarios % sampler.supplied.weights.size
        no_drivers = np.zeros((0, len(scenarios)))
        return Draws(no_drivers, sampler.supplied.factors[:, column], ones, sampler.supplied.weights[column])

    keys = np.arange(sampler.driver_count, dtype=np.uint64)
    drivers = functions.quantile(
        normal_quantile_table(), random.uniforms(seed, DRIVER_STREAM, keys, scenarios)
    )
    weights = ones
    if sampler.mixture.offsets.size:
        drivers = _shift(sampler.mixture, drivers, random.stratified_uniforms(seed, scenarios))
        weights = _likelihood_ratio(sampler.mixture, drivers)

    rows = ordered_product(sampler.root, drivers)
    for index, row in enumerate(rows):
        rows[index] = functions.spline(sampler.splines, index, row)
    scales = functions.exp(rows[-1]) if sampler.has_scale else ones
    return Draws(drivers, rows[: sampler.factor_count], scales, weights)
