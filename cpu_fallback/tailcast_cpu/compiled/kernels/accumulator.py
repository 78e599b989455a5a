"""Adds losses up, as whole numbers."""

from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.layout.accumulator import SLOT_ENTRIES, Accumulator, Entries
from tailcast_cpu.compiled.simd.memory import Pointer, as_pointers, offset

# A slot's 64 bytes, counted in weights and in numbers.
_SLOT_WEIGHTS, _SLOT_NUMBERS, _FIRST_COLUMN = 8, 16, 2 * SLOT_ENTRIES


@routine
def add_at(sums: Pointer, places: Pointer, amounts: Pointer, count: int) -> None:
    for index in range(count):
        sums[places[index]] += amounts[index]


@routine
def add_one_amount_at(sums: Pointer, places: Pointer, amount: int, count: int) -> None:
    for index in range(count):
        sums[places[index]] += amount


@inlined
def _add_slot(accumulator: Accumulator, sums: Pointer, slot: int, lifted: float, later: int) -> int:
    """Puts off the cell's next slot, because a branch on whether it has one would be mispredicted."""
    weights = offset(accumulator.slot_weights, _SLOT_WEIGHTS * slot)
    numbers = offset(accumulator.slot_numbers, _SLOT_NUMBERS * slot + _FIRST_COLUMN)
    for entry in range(SLOT_ENTRIES):
        if entry < accumulator.slot_width:
            sums[numbers[entry]] += int(lifted * weights[entry])
    following: int = numbers[SLOT_ENTRIES]
    accumulator.later_slots[later], accumulator.later_losses[later] = following, lifted
    return later + (following != 0)


@routine
def add_weighted(
    accumulator: Accumulator, position: int, cells: Pointer, losses: Pointer, step: int, count: int
) -> None:
    """Adds a position's weighted losses to its sums. The loss in `cells[n]` is `losses[n * step]`."""
    sums, gain = offset(accumulator.sums, position * accumulator.column_count), accumulator.gains[position]
    later = 0
    for index in range(count):
        later = _add_slot(accumulator, sums, cells[index], losses[index * step] * gain, later)
    while later:
        count, later = later, 0
        for index in range(count):
            later = _add_slot(
                accumulator, sums, accumulator.later_slots[index], accumulator.later_losses[index], later
            )


def fill_slots(entries: Entries, first: int, count: int, size: int, accumulator: Accumulator) -> None:
    """Gives a block of `size` cells the `count` rows from `first` on."""
    entries, accumulator = as_pointers(entries), as_pointers(accumulator)
    unused_slot, idle_column = size, 0
    for cell in range(size):
        entry, stop = entries.starts[first + min(cell, count)], entries.starts[first + min(cell + 1, count)]
        slot = cell
        while True:
            weights = offset(accumulator.slot_weights, _SLOT_WEIGHTS * slot)
            numbers = offset(accumulator.slot_numbers, _SLOT_NUMBERS * slot + _FIRST_COLUMN)
            # Empty places add zero to columns that vary, or else each such sum would wait for the last.
            idle_column = (
                idle_column + SLOT_ENTRIES
                if idle_column + 2 * SLOT_ENTRIES <= accumulator.column_count
                else 0
            )
            for place in range(SLOT_ENTRIES):
                weights[place], numbers[place] = 0.0, min(idle_column + place, accumulator.column_count - 1)
            for place in range(min(stop - entry, accumulator.slot_width)):
                weights[place], numbers[place] = entries.values[entry + place], entries.columns[entry + place]
            entry += accumulator.slot_width
            if entry >= stop:
                numbers[SLOT_ENTRIES] = 0
                break
            numbers[SLOT_ENTRIES] = slot = unused_slot
            unused_slot += 1
