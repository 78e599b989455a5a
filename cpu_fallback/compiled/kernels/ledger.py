"""Adds losses up, as whole numbers."""

from cpu_fallback.compiled.jit import routine
from cpu_fallback.compiled.layout import QUEUE, Ledger
from cpu_fallback.compiled.simd.memory import Pointer, load_8, offset, store
from cpu_fallback.compiled.simd.vectors import truncate


@routine
def add_at(sums: Pointer, places: Pointer, amounts: Pointer, count: int) -> None:
    for index in range(count):
        sums[places[index]] += amounts[index]


@routine
def add_one_amount_at(sums: Pointer, places: Pointer, amount: int, count: int) -> None:
    for index in range(count):
        sums[places[index]] += amount


@routine
def add_weighted(
    ledger: Ledger, position: int, cells: Pointer, losses: Pointer, step: int, count: int
) -> None:
    """The loss in `cells[n]` is `losses[n * step]`.

    Products are queued eight at a time, needed or not, because a loop over each cell's few entries would
    end on a mispredicted branch.
    """
    sums, gain = offset(ledger.sums, position * ledger.column_count), ledger.gains[position]
    queued = 0
    for index in range(count):
        starts = offset(ledger.entry_starts, cells[index])
        entry, stop, lifted = starts[0], starts[1], losses[index * step] * gain
        while True:
            store(ledger.queued_amounts, queued, truncate(lifted * load_8(ledger.weights, entry)))
            store(ledger.queued_columns, queued, load_8(ledger.columns, entry))
            queued += min(stop - entry, 8)
            entry += 8
            if queued >= QUEUE:
                add_at(sums, ledger.queued_columns, ledger.queued_amounts, queued)
                queued = 0
            if entry >= stop:
                break
    add_at(sums, ledger.queued_columns, ledger.queued_amounts, queued)
