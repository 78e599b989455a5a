"""Bugs to plant in the shipped source, to show that the checks catch them. One build holds them all."""

import ctypes

# Name: (text of the source, what replaces it). `PLANTED` is true while the bug is switched on.
BUGS = {
    "unordered queue": ("__syncwarp();  // the queue is read", "if (!PLANTED) __syncwarp();"),
    "plain addition": ("if (amount) atomicAdd", "if (PLANTED) total += amount; else if (amount) atomicAdd"),
    "overrun": ("cell < batch.factors.size;", "cell < batch.factors.size + PLANTED;"),
    "signed overflow": ("return groups[slot /", "return PLANTED ? (i32)groups[0] * 16 : groups[slot /"),
    "divergent meeting": (
        "__syncwarp();\n    if (lane <",
        "if (!PLANTED || lane) __syncwarp();\n    if (lane <",
    ),
    "fused cubic": (
        "return ((high.y * x",
        "return (PLANTED ? fma(high.y * x + high.x, x, low.y) : (high.y * x",
    ),
    "fused curve": (
        "return left + x * (",
        "return (PLANTED ? fma(x, chord, left) - x * chord : left) + x * (",
    ),
    "rounded money": ("total += (i64)loss;", "total += PLANTED ? llrint(loss) : (i64)loss;"),
    "lost candidates": ("if (lane < queued) take", "if (lane + PLANTED < queued) take"),
    "lost dense sums": ("if (thread_index() >= slots.size)", "if (thread_index() + PLANTED >= slots.size)"),
    "narrow scenario": ("scenario / 4, stream + 1", "(PLANTED ? (u32)scenario : scenario) / 4, stream + 1"),
}


def plant_all(source):
    for number, (old, new) in enumerate(BUGS.values(), 1):
        assert source.count(old) == 1, f"the source no longer has {old!r} once"
        source = source.replace(old, new.replace("PLANTED", f"(planted_bug == {number})"))
    return f"int planted_bug;\n{source}"


def switch_on(library, bug):
    """`None` switches all off."""
    ctypes.c_int.in_dll(library, "planted_bug").value = list(BUGS).index(bug) + 1 if bug else 0
