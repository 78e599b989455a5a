"""A book on the device, divided between the screened kernels and the dense ones."""

from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import LossTerms, once_per_book
from tailcast.backend.screening import Pools, schedule
from tailcast.numerics.arrays import Ints, take_runs
from tailcast_gpu.device import Device
from tailcast_gpu.signatures import Packed

# Long enough to repay loading the pool's bounds, short enough to spread one pool over the device.
_RUN_LENGTH = 64
_DENSE_COST = 32  # roughly how many screened cells take as long as one term evaluated exactly
_ROUNDING = 2.0**-32  # of a sum's terms: far more than a sum over thousands of factors loses
_schedule_of = once_per_book(schedule)


class Runs(NamedTuple):
    pools: Ints
    starts: Ints
    stops: Ints


def cut_into_runs(pools: Pools) -> Runs:
    counts = np.where(pools.is_dense, 0, -(-np.diff(pools.starts) // _RUN_LENGTH))
    pool = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(pool)) - (np.cumsum(counts) - counts)[pool]
    starts = pools.starts[pool] + place * _RUN_LENGTH
    return Runs(pool, starts, np.minimum(starts + _RUN_LENGTH, pools.starts[pool + 1]))


def widened(pools: Pools) -> Pools:
    """Widens the pools' bounds by a margin that grows with the factors.

    Where huge ones cancel, rounding outgrows the grid's margin.
    """
    box = _ROUNDING * np.maximum(-pools.box_least, pools.box_most)
    rest = _ROUNDING * (pools.long_rest + pools.short_rest)
    return pools._replace(
        box_least=pools.box_least - box,
        box_most=pools.box_most + box,
        long_rest=pools.long_rest + rest,
        short_rest=pools.short_rest + rest,
    )


class DeviceTerms:
    def __init__(self, device: Device, book: LossTerms, normal_quantiles: Packed) -> None:
        plan = _schedule_of(book)
        runs = cut_into_runs(plan.pools)
        _, dense = take_runs(plan.pools.starts, np.flatnonzero(plan.pools.is_dense))
        self.book = device.pack(
            "LossTerms",
            {
                "variables": plan.variables,
                "terms": plan.terms,
                "term_starts": plan.term_starts,
                "curves": book.curves,
                "residual_quantiles": book.residual_quantiles,
                "normal_quantiles": normal_quantiles,
                "scores": book.scores,
            },
        )
        self.pools, self.pool_count = device.pack("Pools", widened(plan.pools)), len(plan.pools.is_dense)
        self.grid = device.pack("ByteGrid", plan.grid)
        self.runs, self.run_count = device.pack("Runs", runs), len(runs.pools)
        self.dense, self.dense_count = device.pack("In<i64>", dense), len(dense)
        dense_terms = int(np.diff(plan.term_starts)[dense].sum())
        self.cost_per_scenario = len(plan.terms.amount) + _DENSE_COST * dense_terms
