"""Compiles the shipped source with real NVRTC, as CuPy would, and reads what comes out."""

import re
import subprocess
import tempfile
from collections import deque
from functools import cache
from typing import NamedTuple

from tailcast_gpu.source import BLOCK, OPTIONS, cuda_source
from tests.gpu.toolchain import nvdisasm, nvrtc

# The threads that a multiprocessor holds, by compute capability (libcu++, arch_traits.h).
RESIDENT_THREADS = {75: 1024, 80: 2048, 86: 1536, 89: 1536, 90: 2048, 100: 2048, 120: 1536}
TARGETS = tuple(RESIDENT_THREADS)
_REGISTER_FILE, _REGISTER_STEP = 65536, 8

_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


class Resources(NamedTuple):
    registers: int
    stack_bytes: int
    spilled_bytes: int
    shared_bytes: int

    def occupancy(self, target):
        """As far as registers decide it. Shared memory is too small to matter."""
        allotted = -(-self.registers // _REGISTER_STEP) * _REGISTER_STEP
        return min(_REGISTER_FILE // (allotted * BLOCK) * BLOCK / RESIDENT_THREADS[target], 1)


class Compiled(NamedTuple):
    ptx: str
    cubin: bytes
    log: str

    @property
    def resources(self):
        def number(unit, text):
            return sum(map(int, re.findall(rf"(\d+) {unit}", text)))

        units = ("registers", "bytes stack frame", "bytes spill", "bytes smem")
        entries = re.findall(r"entry function '(\w+)'(.*?Used .*?)$", self.log, re.S | re.M)
        return {name: Resources(*(number(unit, text) for unit in units)) for name, text in entries}


def compile_source(source, architecture, options=OPTIONS):
    library = nvrtc()
    program = library.createProgram(source, "tailcast.cu", [], [])
    try:
        try:
            library.compileProgram(
                program, [*options, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v"]
            )
        except library.NVRTCError:
            raise AssertionError(library.getProgramLog(program)) from None
        # CuPy drops the last byte of a binary.
        cubin = library.getCUBIN(program) + b"\0" if architecture.startswith("sm") else b""
        return Compiled(library.getPTX(program).decode(), cubin, library.getProgramLog(program))
    finally:
        library.destroyProgram(program)


@cache
def compiled_for(target):
    return compile_source(cuda_source(), f"sm_{target}")


@cache
def disassemble(cubin):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        return subprocess.run(
            [nvdisasm(), "-c", file.name], capture_output=True, text=True, check=True
        ).stdout


class MachineCode:
    """One kernel's instructions, and the jumps between them."""

    def __init__(self, cubin, kernel):
        text = disassemble(cubin).split(f"\n.text.{kernel}:")[1].split("\n//----")[0]
        self.instructions, self._labels = [], {}
        for line in text.splitlines():
            if label := re.match(r"(\.L\w+):", line):
                self._labels[label[1]] = len(self.instructions)
            elif instruction := re.search(r"/\*[0-9a-f]+\*/\s+(.*?)\s*;", line):
                self.instructions.append(instruction[1])

    def _successors(self, index):
        instruction = self.instructions[index]
        jump = re.search(r"\bBRA\b.*`\((\S+)\)", instruction)
        if jump and ".DIV" not in instruction:  # taken only by a warp that has come apart
            yield self._labels[jump[1]]
        if not re.match(r"(BRA(\.U)? `|EXIT|RET)", instruction) and index + 1 < len(self.instructions):
            yield index + 1

    def shortest_loop(self, start):
        """The instructions on the shortest way from this one back to it."""
        paths, seen = deque([[start]]), set()
        while paths:
            path = paths.popleft()
            for successor in self._successors(path[-1]):
                if successor == start:
                    return [self.instructions[index] for index in path]
                if successor not in seen:
                    seen.add(successor)
                    paths.append([*path, successor])
        return None

    def _loops_through(self, pattern):
        matches = (index for index, text in enumerate(self.instructions) if re.search(pattern, text))
        return filter(None, map(self.shortest_loop, matches))

    def screening_loop(self):
        """One variable in 16 scenarios without a candidate. Only screening masks bytes' top bits."""
        return min(self._loops_through("0x7f7f7f7f"), key=len)

    def queueing_loop(self):
        """A round in which each thread that has a candidate puts one in shared memory."""
        return min(self._loops_through(r"\bSTS\b"), key=len)

    def evaluating_loop(self):
        """A round in which each thread evaluates a candidate, less the loops over loadings and terms."""
        return min(self._loops_through(r"\b(RED|ATOM)G?\b"), key=len)
