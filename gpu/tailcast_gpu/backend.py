"""Splits the work into batches that fit the device, and launches the kernels on each."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import Scenarios, ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.backend.tables import normal_quantile_table
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, Ints
from tailcast.progress import Progress, ignore_progress, part_of
from tailcast_gpu.device import Device
from tailcast_gpu.device_terms import DeviceTerms
from tailcast_gpu.signatures import Packed

_MEMORY_SHARE = 0.5  # of what is free, since other processes may share the device
_BATCH_BYTES = 2**30  # more would not be faster, and CuPy's pool keeps what it has taken
_BATCH_COST = 2**35  # in screened cells; short batches keep progress and cancelling prompt


def _slots(groups: slice) -> slice:
    return slice(groups.start * GROUP, groups.stop * GROUP)


def _whole_groups(start: int, stop: int) -> tuple[range, slice]:
    """Returns the groups that cover these scenarios, and where the scenarios lie among their slots."""
    groups = range(start // GROUP, -(-stop // GROUP))
    return groups, slice(start % GROUP, start % GROUP + stop - start)


def _driver_rows(sampler: FactorModel) -> int:
    return 0 if sampler.supplied.weights.size else sampler.driver_count


class GpuBackend:
    name = "gpu"

    def __init__(
        self,
        device: Device,
        special: Any,
        batch_scenarios: int = 2**24,
        normal_quantiles: Floats | None = None,
    ) -> None:
        """`special` is `cupyx.scipy.special`. Only the self-test brings `normal_quantiles` of its own."""
        if normal_quantiles is None:
            normal_quantiles = normal_quantile_table()
        self._device, self._xp = device, device.xp
        self._batch_groups = max(batch_scenarios // GROUP, 1)
        self.description = device.description
        self.arrays = ArrayLibrary(device.xp, special.ndtr, special.ndtri, device.xp.asnumpy)
        with self.session():
            self._normal_quantiles = device.pack("In<double>", normal_quantiles)

    def session(self) -> AbstractContextManager[object]:
        return self._device.session()

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        groups, asked = _whole_groups(start, stop)
        draws = self._empty_draws(np, sampler, len(groups) * GROUP)
        with self.session():
            packed = self._device.pack("FactorModel", sampler)

            def run(batch: slice) -> None:
                drawn = self._draw(sampler, packed, self._numbers(groups[batch]))
                for whole, part in zip(draws, drawn, strict=True):
                    whole[..., _slots(batch)] = self._xp.asnumpy(part)

            self._in_batches(run, len(groups), self._batch_size(sampler, None), ignore_progress)
        return Draws._make(np.ascontiguousarray(whole[..., asked]) for whole in draws)

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        groups, asked = _whole_groups(start, stop)
        xp, launch = self._xp, self._device.launch
        with self.session():
            packed = self._device.pack("FactorModel", sampler)
            loaded = DeviceTerms(self._device, book, self._normal_quantiles)
            losses = xp.full(len(groups) * GROUP, int(book.constants.sum()), np.int64)
            weights = xp.empty(len(losses), np.float64) if sampler.is_weighted else None

            def run(batch: slice) -> None:
                numbers = self._numbers(groups[batch])
                draws = self._draw(sampler, packed, numbers)
                if weights is not None:
                    weights[_slots(batch)] = draws.weights
                drawn, screen = self._screen(sampler, loaded, numbers, draws)
                common = {"book": loaded.book, "batch": drawn, "losses": losses[_slots(batch)]}
                launch("screened_losses", len(numbers), loaded.run_count, screen=screen, **common)
                launch(
                    "dense_losses", len(draws.scales), loaded.dense_count, variables=loaded.dense, **common
                )

            self._in_batches(run, len(groups), self._batch_size(sampler, loaded), progress)
            return Scenarios(losses[asked], None if weights is None else weights[asked])

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        count = book.position_count
        sums = np.zeros((count, weights.column_count), np.int64)
        with self.session():
            arrays = (self._xp.ascontiguousarray(self._xp.asarray(array)) for array in weights[:-1])
            weights = ScenarioWeights._make([*arrays, weights.column_count])

            # The sums themselves may not fit, so positions go in batches too.
            def run(batch: slice) -> None:
                whole = batch.stop - batch.start == count
                part = book if whole else book.select(np.arange(batch.start, batch.stop))
                share = part_of(progress, batch.start / count, batch.stop / count)
                sums[batch] = self._weighted_sums(sampler, part, weights, share)

            fitting = int(self._device.free_bytes() * _MEMORY_SHARE) // max(sums[:1].nbytes, 1)
            self._in_batches(run, count, fitting, ignore_progress)
        return sums

    def _weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        xp, launch = self._xp, self._device.launch
        packed = self._device.pack("FactorModel", sampler)
        loaded = DeviceTerms(self._device, book, self._normal_quantiles)
        gains = self._device.pack("In<double>", book.position_gains)
        sums = xp.zeros((book.position_count, weights.column_count), np.int64)

        def run(batch: slice) -> None:
            numbers, starts = (
                weights.groups[batch],
                weights.starts[batch.start * GROUP : batch.stop * GROUP + 1],
            )
            slots = xp.flatnonzero(starts[1:] > starts[:-1]) if loaded.dense_count else starts[:0]
            drawn, screen = self._screen(sampler, loaded, numbers, self._draw(sampler, packed, numbers))
            allocation = weights._asdict() | {"starts": starts, "position_gains": gains, "sums": sums}
            common = {"book": loaded.book, "batch": drawn, "allocation": allocation}
            launch("screened_sums", len(numbers), loaded.run_count, screen=screen, **common)
            launch(
                "dense_sums", len(slots), loaded.dense_count, variables=loaded.dense, slots=slots, **common
            )

        self._in_batches(run, len(weights.groups), self._batch_size(sampler, loaded), progress)
        on_host: Ints = xp.asnumpy(sums)
        return on_host

    def _numbers(self, groups: range) -> Array:
        return self._xp.arange(groups.start, groups.stop, dtype=np.int64)

    @staticmethod
    def _empty_draws(xp: Any, sampler: FactorModel, slots: int) -> Draws:
        shapes = ((_driver_rows(sampler), slots), (sampler.factor_count, slots), slots, slots)
        return Draws._make(xp.empty(shape, np.float64) for shape in shapes)

    def _draw(self, sampler: FactorModel, packed: Packed, groups: Array) -> Draws:
        slots = len(groups) * GROUP
        draws = self._empty_draws(self._xp, sampler, slots)
        quantiles = self._normal_quantiles
        self._device.launch(
            "draw_factors", slots, 1, sampler=packed, normal_quantiles=quantiles, groups=groups, draws=draws
        )
        return draws

    def _screen(
        self, sampler: FactorModel, book: DeviceTerms, groups: Array, draws: Draws
    ) -> tuple[Packed, Packed]:
        """Returns the kernels' `Batch` and `Screen`."""
        device, slots = self._device, len(draws.scales)
        batch = device.pack("Batch", draws._asdict() | {"seed": sampler.seed, "groups": groups})
        addends = {
            side: self._xp.empty((book.pool_count, slots), np.uint8)
            for side in ("floor_addends", "ceiling_addends")
        }
        device.launch(
            "bound_pools", slots, book.pool_count, pools=book.pools, grid=book.grid, batch=batch, **addends
        )
        return batch, device.pack("Screen", addends | {"runs": book.runs})

    def _batch_size(self, sampler: FactorModel, book: DeviceTerms | None) -> int:
        """Returns the size of a batch, in groups of scenarios."""
        pools, cost = (book.pool_count, book.cost_per_scenario) if book else (0, 0)
        # Beside the drivers and factors: a scale, a weight, and room for the lists of groups and slots.
        scenario_bytes = 8 * (_driver_rows(sampler) + sampler.factor_count + 4) + 2 * pools
        room = min(int(self._device.free_bytes() * _MEMORY_SHARE), _BATCH_BYTES)
        return min(room // scenario_bytes // GROUP, _BATCH_COST // max(cost, 1) // GROUP, self._batch_groups)

    def _in_batches(self, run: Callable[[slice], None], count: int, size: int, progress: Progress) -> None:
        """Calls `run` on batches, and halves a batch that runs out of memory.

        So `run` must allocate all before it adds to any total.
        """
        done, size = 0, max(size, 1)
        while done < count:
            size = min(size, count - done)
            try:
                run(slice(done, done + size))
            except self._xp.cuda.memory.OutOfMemoryError:
                if size == 1:
                    raise
                size //= 2
                continue
            self._device.synchronize()  # launches return at once, and progress must be true
            done += size
            progress(done / count)
