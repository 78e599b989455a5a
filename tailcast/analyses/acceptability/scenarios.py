"""The indices of a set of scenarios, with their errors.

The interval holds the stresses at which the interval of the risk holds 0, so it follows the risk's curve.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tailcast.analyses.acceptability.families import Family, Risk
from tailcast.analyses.measure.sample import ROUNDING, DataSample
from tailcast.analyses.measure.standard_errors import Evidence
from tailcast.analyses.risk.result_builder import finite
from tailcast.interruption import checkpoint
from tailcast.measures.distortions import Distortion
from tailcast.measures.estimate import Estimate
from tailcast.measures.sample import Sample
from tailcast.numerics.arrays import HOST, Floats
from tailcast.progress import Progress
from tailcast_schemas import measures
from tailcast_schemas.from_data.acceptability import AcceptabilityIndex
from tailcast_schemas.results import ResultWarning

_OUTLINE_POINTS = 2000  # evenly spaced, and as many again into the tail
_ROUNDS = 2  # of moving an interval's end to where its own error puts it


class Scenarios(ABC):
    """Losses whose risk is the sample's, moved so that the mean is `mean`."""

    is_sampled = True
    cannot_lose = False  # by what is known apart from the sample
    heaviest_tail = math.inf  # as an index

    def __init__(self, sample: Sample, mean: float | None) -> None:
        to_host = sample.arrays.to_host
        checkpoint()
        self._losses, self._tails = to_host(sample.losses), to_host(sample.exceedance)
        masses, least = to_host(sample.masses), self._losses[-1]
        own_mean = float(least + (masses * (self._losses - least)).sum())
        self._unit = float((masses * np.abs(self._losses)).sum()) or 1.0
        if mean is None:
            self.mean = 0.0 if abs(own_mean) <= ROUNDING * self._unit else own_mean
        else:
            self.mean, self._losses = mean, self._losses + (mean - own_mean)
        self._outline = _outline(self._losses, self._tails, masses)

    @abstractmethod
    def estimate(self, measure: measures.Measure) -> Estimate:
        """Estimates the measure. Its errors are those of the moved sample, though its value is not moved."""

    @abstractmethod
    def has_error(self, measure: measures.Measure, found: Estimate) -> bool: ...

    @abstractmethod
    def warnings(self, name: str, measure: measures.Measure, found: Estimate) -> Iterator[ResultWarning]: ...

    @property
    def shows_no_loss(self) -> bool:
        return bool(self._losses[0] <= 0)

    def index(self, family: Family, progress: Progress) -> tuple[AcceptabilityIndex, list[ResultWarning]]:
        risk, index = self._risk(family, 0.0), math.inf
        if not (self.shows_no_loss or self.cannot_lose):
            index = family.crossing(risk, 0.0, self._unit)
        if 0 < index < math.inf and self._outline[0] is not self._losses:
            exact = _distorted(self._losses, self._tails, family.distortion(index))
            risk = self._risk(family, exact - _distorted(*self._outline, family.distortion(index)))
            index = family.crossing(risk, 0.0, self._unit)
        error, interval = None, None
        warnings: list[ResultWarning] = []
        if self.is_sampled and index < math.inf:
            progress(0.2)
            found = self.estimate(measure := family.measure(index))
            warnings += self.warnings(f"The {family.name} index", measure, found)
            if self.has_error(measure, found):
                interval = self._interval(family, risk, found, progress)
                error = self._error(risk, index, found)
        result = AcceptabilityIndex(
            name=family.name,
            kind=family.kind,
            value=finite(index),
            std_error=error,
            interval=interval,
            curve=family.curve(risk, index),
        )
        return result, warnings

    def _risk(self, family: Family, correction: float) -> Risk:
        def risk(t: float) -> float:
            distortion = family.distortion(t)
            if family.kind == "aimax" and t >= math.log(self.heaviest_tail):
                return math.inf
            return _distorted(*self._outline, distortion) + correction if t else self.mean

        return risk

    def _error(self, risk: Risk, index: float, found: Estimate) -> float | None:
        step = index / 1000
        rise = risk(index) - risk(index - step)
        return found.std_error * step / rise if 0 < rise < math.inf else None

    def _interval(
        self, family: Family, risk: Risk, at_index: Estimate, progress: Progress
    ) -> tuple[float, float | None]:
        ends: list[float] = []
        for side in (1, 0):  # the risk's upper end gives the index's lower
            end = family.crossing(risk, at_index.value - at_index.interval[side], self._unit)
            for done in range(_ROUNDS):
                progress(0.3 + 0.7 * (len(ends) + done / _ROUNDS) / 2)
                if end == math.inf:
                    break
                found = self.estimate(measure := family.measure(end))
                if not self.has_error(measure, found):
                    end = math.inf if ends else end
                    break
                end = family.crossing(risk, found.value - found.interval[side], self._unit)
            ends.append(end)
        return ends[0], finite(ends[1])


class GivenScenarios(Scenarios):
    def __init__(self, sample: DataSample) -> None:
        super().__init__(sample, None)
        self.is_sampled, self._evidence = sample.is_sampled, Evidence(sample)
        self.cannot_lose = self.shows_no_loss and not self.is_sampled

    def estimate(self, measure: measures.Measure) -> Estimate:
        return self._evidence.estimate(measure, self.mean)

    def has_error(self, measure: measures.Measure, found: Estimate) -> bool:
        return self._evidence.has_error(measure, found)

    def warnings(self, name: str, measure: measures.Measure, found: Estimate) -> Iterator[ResultWarning]:
        return self._evidence.warnings(name, measure, found)


def _outline(losses: Floats, tails: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Merges neighbouring atoms at their mean, so that a search need not pass over them all."""
    checkpoint()
    if len(losses) <= 2 * _OUTLINE_POINTS:
        return losses, tails
    marks = np.append(np.linspace(0, 1, _OUTLINE_POINTS), np.geomspace(tails[1], 1, _OUTLINE_POINTS))
    starts = np.unique(np.minimum(np.searchsorted(tails, marks), len(losses) - 1))
    means = np.add.reduceat(masses * losses, starts) / np.add.reduceat(masses, starts)
    return means, np.append(tails[starts], 1.0)


def _distorted(losses: Floats, tails: Floats, distortion: Distortion) -> float:
    checkpoint()
    return float(losses[-1] - (distortion.value(tails[1:-1], HOST) * np.diff(losses)).sum())
