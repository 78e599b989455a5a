"""Draws a variable's leading bytes for a block, at one call of Philox for each group of 16 scenarios."""

from tailcast.backend.streams import GROUP
from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.kernels.random import whole_calls
from tailcast_cpu.compiled.layout.block import Block, Groups
from tailcast_cpu.compiled.simd.masks import append_bytes
from tailcast_cpu.compiled.simd.memory import Pointer, as_bytes, load_64
from tailcast_cpu.compiled.simd.processor import PERMUTES_BYTES
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES


@inlined
def find_groups(block: Block) -> None:
    groups = block.groups
    if block.is_grouped:
        groups.total[0] = block.size // GROUP
        for group in range(block.size // GROUP):
            groups.numbers[group] = block.scenarios[GROUP * group] // GROUP
        for quarter in range(block.size // 4):
            block.word_counters[quarter] = block.scenarios[4 * quarter] // 4
        return

    for word in range(block.size * GROUP // BYTE_LANES):
        groups.masks[word] = 0
    group, previous = -1, -1
    for cell in range(block.size):
        number = block.scenarios[cell] // GROUP
        group += number != previous
        place = group * GROUP + block.scenarios[cell] % GROUP
        groups.numbers[group], groups.places[cell], previous = number, place, number
        groups.masks[place // BYTE_LANES] |= 1 << place % BYTE_LANES
    groups.total[0] = group + 1


@routine
def _pick_by_mask(groups: Groups, size: int, out: Pointer) -> None:
    leading, length = as_bytes(groups.leading), 0
    for at in range(0, groups.total[0] * GROUP, BYTE_LANES):
        length = append_bytes(out, length, load_64(leading, at), groups.masks[at // BYTE_LANES])


@routine
def _pick_by_place(groups: Groups, size: int, out: Pointer) -> None:
    for cell in range(size):
        out[cell] = as_bytes(groups.leading)[groups.places[cell]]


_pick = _pick_by_mask if PERMUTES_BYTES else _pick_by_place


@inlined
def draw_leading_bytes(block: Block, stream: int, key: int) -> None:
    """Draws the block's leading bytes for one key, into `block.leading`."""
    groups = block.groups
    out = block.leading if block.is_grouped else groups.leading
    whole_calls(groups.numbers, groups.total[0], stream, key, block.seed, out)
    if not block.is_grouped:
        _pick(groups, block.size, as_bytes(block.leading))
