"""Euler allocation over a matrix of scenarios by positions, with the simulation's weights and errors."""

from functools import cached_property

import numpy as np
from scipy import sparse

from tailcast.analyses.measure.outcomes import Table
from tailcast.analyses.measure.sample import DataSample
from tailcast.analyses.risk.result_builder import normalised
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import tail_of
from tailcast.measures.estimate import Estimate, Weighting
from tailcast.measures.sample import Span
from tailcast.methods.monte_carlo.columns import Columns
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.groups import Grouping, summing
from tailcast_schemas import measures
from tailcast_schemas.from_data.measure import MeasuredGroups
from tailcast_schemas.results import Contributions

_CERTAIN = 1e-11  # an error below this share of a contribution is rounding


class Allocator:
    def __init__(self, table: Table, sample: DataSample, groupings: dict[str, Grouping]) -> None:
        self._sample, self._groupings, self._sign = sample, groupings, table.sign
        self._matrix = np.ascontiguousarray(table.values)
        self._everything = Span(0, sample.probabilities)

    def groups(self) -> dict[str, MeasuredGroups]:
        return {
            name: MeasuredGroups(keys=grouping.keys, expected_losses=grouping.total(self._expected).tolist())
            for name, grouping in self._groupings.items()
        }

    def allocate(
        self, measure: measures.Measure, found: Estimate, has_error: bool
    ) -> tuple[dict[str, Contributions], float | None]:
        """Returns the contributions by each grouping, and the bandwidth."""
        if not self._groupings:
            return {}, None
        weighting = self._weighting(measure, found)
        values = normalised(measure, self._sum(weighting.weights), self._expected)
        errors = self._errors(weighting, normalising_ratio(measure), values) if has_error else {}
        is_std = isinstance(measure, measures.Std)
        contributions = {
            name: Contributions(
                keys=grouping.keys,
                values=grouping.total(values).tolist(),
                std_errors=errors[name].tolist() if errors else None,
                capitals=None if is_std else grouping.total(values - self._expected).tolist(),
                standalone_values=None,
                standalone_std_errors=None,
            )
            for name, grouping in self._groupings.items()
        }
        return contributions, weighting.bandwidth

    def _weighting(self, measure: measures.Measure, found: Estimate) -> Weighting:
        sample = self._sample
        if sample.is_sampled or not isinstance(measure, measures.ValueAtRisk):
            return found.weighting()
        # A whole law has no noise to smooth away.
        weights = sample.share_out(sample.atom_at(tail_of(measure.level)), np.ones(1))
        return Weighting(weights, sample.replicate_probabilities, bandwidth=0.0)

    def _errors(self, weighting: Weighting, ratio: float, values: Floats) -> dict[str, Floats]:
        sample, count = self._sample, self._sample.replicate_count
        spans = Columns.spans(weighting)
        sums = ratio * self._by_replicate(weighting.weights)
        influences = [ratio * self._sum(span) for span in spans[1:]]
        deviations = [influence.deviations for influence in weighting.influences]
        if ratio != 1:  # the expected loss is estimated too
            sums += (1 - ratio) * self._by_replicate(self._everything)
            influences.append((1 - ratio) * self._expected)
            deviations.append(sample.replicate_probabilities - weighting.normaliser)
        layout = Columns(
            slice(count), slice(count, None), 1.0, weighting.normaliser, np.reshape(deviations, (-1, count))
        )
        rows, sizes = np.vstack([sums, *influences]).T, np.abs(weighting.weights.values)
        one_scenario = abs(ratio) * float(sizes @ sizes) / (float(sizes.sum()) or 1.0)

        def of(grouping: Grouping) -> Floats:
            errors = layout.read(summing(grouping.of_position, len(grouping.keys)) @ rows)[1]
            # No change seen does not prove that there is none: the error is then that of missing one.
            if (is_still := errors <= _CERTAIN * grouping.total(np.abs(values))).any():
                missed = one_scenario * np.sqrt(grouping.total(self._ranges**2) / grouping.sizes)
                errors[is_still] = missed[is_still]
            return errors

        return {name: of(grouping) for name, grouping in self._groupings.items()}

    @cached_property
    def _expected(self) -> Floats:
        return self._sum(self._everything)

    @cached_property
    def _ranges(self) -> Floats:
        ranges: Floats = np.ptp(self._matrix, axis=0)
        return ranges

    def _sum(self, span: Span) -> Floats:
        sums: Floats = self._weighted(span, np.zeros(len(span.values), np.int64), 1)[0]
        return sums

    def _by_replicate(self, span: Span) -> Floats:
        return self._weighted(span, self._sample.replicates[span.ranks], self._sample.replicate_count)

    def _weighted(self, span: Span, rows: Ints, height: int) -> Floats:
        places = (rows, self._sample.order[span.ranks])
        weights = sparse.coo_array((self._sign * span.values, places), (height, len(self._matrix)))
        return np.asarray(weights.tocsc() @ self._matrix)
