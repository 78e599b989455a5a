"""A fitted tail's parameters, the figures that follow from them, and the uncertainty in both."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import depth_of_pareto, pareto_of_depth
from tailcast_schemas.from_data.shared import Estimated


class Tails(NamedTuple):
    """Generalised Pareto laws as arrays of one shape. The threshold is one number, or one for each column.

    A `rate` is how often the threshold is exceeded: by observation, by block or by year, as the caller likes.
    """

    threshold: Array
    shape: Floats
    scale: Floats

    def survival(self, loss: Array) -> Floats:
        """Returns the probability of exceeding the loss, given that the threshold is exceeded."""
        return np.exp(-depth_of_pareto(self.shape, (loss - self.threshold) / self.scale))

    def loss_at(self, rate: Array, rarer: Array) -> Floats:
        """Returns the loss that is exceeded at the rate `rarer` (Medova and Kyriacou, equation 18)."""
        loss: Floats = self.threshold + self.scale * pareto_of_depth(self.shape, np.log(rate / rarer))
        return loss

    def scale_at(self, rate: Array, rarer: Array) -> Floats:
        """Returns the scale of the excesses over the loss that `loss_at` gives.

        At a yearly rate of 1 the two are Smith's location and scale.
        """
        scale: Floats = self.scale * (rate / rarer) ** self.shape
        return scale

    def mean_excess(self, scale: Array = None) -> Floats:
        """Returns the mean excess over the threshold, or over the loss that has this scale."""
        scale = self.scale if scale is None else scale
        return np.where(self.shape < 1, scale / (1 - self.shape), np.inf)

    def shortfall_at(self, rate: Array, rarer: Array) -> Floats:
        return self.loss_at(rate, rarer) + self.mean_excess(self.scale_at(rate, rarer))

    def take(self, index: Array) -> "Tails":
        return Tails(*(each[index] for each in np.broadcast_arrays(*self)))


class Summary(NamedTuple):
    """A figure with its standard error and interval, as numbers or arrays.

    They are infinite where unbounded, and NaN where there is no meaning.
    """

    value: Array
    std_error: Array
    low: Array
    high: Array

    def estimated(self) -> Estimated:
        value, std_error, low, high = (finite(float(each)) for each in self)
        interval = None if math.isnan(self.low) else (low, high)
        return Estimated(value=value, std_error=None if value is None else std_error, interval=interval)


class ParameterUncertainty(ABC):
    """Parameter sets that the data allow. A figure is computed for each, and then summarised."""

    tails: Tails
    counts: Floats  # of exceedances, as expected over the whole record
    shares: Floats  # the same for one observation

    @abstractmethod
    def summary(self, figures: Floats) -> Summary:
        """Summarises the figures' uncertainty along their last axis."""

    def shape_summary(self) -> Summary:
        return self.summary(self.tails.shape)

    def loss_summary(self, losses: Floats) -> Summary:
        """Summarises a loss far in the tail, which rises with the shape."""
        return self.summary(losses)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def finites(values: Floats) -> list[float | None]:
    return [finite(value) for value in values.tolist()]
