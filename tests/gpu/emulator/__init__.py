"""Builds CUDA source with g++, and runs its kernels on the CPU."""

import ctypes
import hashlib
import math
import re
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from tests.gpu.toolchain import gxx

HERE = Path(__file__).parent
BUILDS = HERE.parents[2] / "build" / "emulator"

# Flags for the kernels, and for the scheduler. Sanitizers report and go on, so a process can try many cases.
MODES = {
    None: (["-O1"], []),
    "address": (
        ["-Og", "-g1", "-fsanitize=address,undefined,float-cast-overflow", "-fsanitize-recover=all"],
        [],
    ),
    "thread": (["-Og", "-g1", "-fsanitize=thread"], ["-DWITH_TSAN"]),
}
_COMMON = ["-std=c++17", "-fPIC", "-fno-semantic-interposition", "-fno-strict-aliasing", f"-I{HERE}"]

_one_launch_at_a_time = threading.Lock()


class DivergentWarp(AssertionError):
    """Some threads of a warp waited where the others never came."""


def _run(*command):
    result = subprocess.run(
        [gxx(), *_COMMON, *map(str, command)], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr


@cache
def build(source, sanitizer=None):
    kernel_flags, scheduler_flags = MODES[sanitizer]
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"^KERNEL (\w+)", source, re.M))
    text = f'#include "cuda.h"\n{source}\n{exports}'
    inputs = [text, sanitizer, *(path.read_text() for path in sorted(HERE.glob("*.*")))]
    library = BUILDS / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}.so"
    if not library.exists():
        BUILDS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILDS) as folder:
            kernels, scheduler, output = (
                Path(folder, name) for name in ("kernels.cpp", "scheduler.o", "out.so")
            )
            kernels.write_text(text)
            _run("-O1", *scheduler_flags, "-c", HERE / "scheduler.cpp", "-o", scheduler)
            _run(*kernel_flags, "-ffp-contract=off", "-shared", kernels, scheduler, "-o", output)
            output.replace(library)
    return library


class Kernel:
    """Called like `cupy.RawKernel`, but refuses what CuPy or the device would misread."""

    def __init__(self, library, name, reverse=False):
        self._library, self._name, self._reverse = library, name, reverse
        size_of = library[f"{name}_parameter_size"]
        size_of.restype, size_of.argtypes = ctypes.c_size_t, [ctypes.c_size_t]
        self._sizes = [size for size in map(size_of, range(64)) if size]
        library.run_grid.restype = ctypes.c_bool

    def __call__(self, grid, block, args):
        if not all(isinstance(part, tuple) for part in (grid, block, args)):
            raise TypeError("the grid, the block and the arguments must be tuples")
        columns, rows, layers = (*grid, 1, 1)[:3]
        if not (0 < columns < 2**31 and 0 < rows < 2**16 and layers == 1):
            raise ValueError(f"the grid {grid} is empty or too large")
        if block[0] not in range(32, 1025, 32) or math.prod(block) != block[0]:
            raise ValueError(f"the block {block} is not a row of whole warps")
        if not all(isinstance(value, np.ndarray) and value.size == 1 for value in args):
            raise TypeError("arguments must be NumPy arrays of size 1, which are passed by value")
        if [value.nbytes for value in args] != self._sizes:
            raise TypeError(f"{self._name} takes arguments of {self._sizes} bytes")

        addresses = (ctypes.c_void_p * len(args))(*(value.ctypes.data for value in args))
        body = self._library[f"{self._name}_thread"]
        with _one_launch_at_a_time:
            if not self._library.run_grid(body, addresses, columns, rows, block[0], self._reverse):
                raise DivergentWarp(self._name)


def load(source, sanitizer=None):
    return ctypes.CDLL(str(build(source, sanitizer)))
