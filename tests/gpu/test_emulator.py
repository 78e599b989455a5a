"""The emulator itself, on kernels small enough to check by eye."""

import numpy as np
import pytest

from tests.gpu import emulator
from tests.gpu.toolchain import gxx

SOURCE = """
#define KERNEL extern "C" __global__ void
KERNEL read_neighbour(int* out, long long meet) {
    __shared__ int board[32];
    board[threadIdx.x] = threadIdx.x;
    if (meet) __syncwarp();
    out[threadIdx.x] = board[threadIdx.x ^ 1];
}
KERNEL vote(int* out, long long absent) {
    if (threadIdx.x != absent) out[threadIdx.x] = __ballot_sync(0xFFFFFFFF, threadIdx.x % 40 < 3);
}
"""


def run(name, option, threads=32, reverse=False, grid=(1,), dtype=np.int64):
    out = np.zeros(threads, np.int32)
    kernel = emulator.Kernel(emulator.load(SOURCE), name, reverse)
    kernel(grid, (threads,), (np.array([out.ctypes.data], np.uint64), np.array([option], dtype)))
    return out


@pytest.mark.parametrize("reverse", [False, True])
def test_each_order_exposes_the_half_of_a_race_that_the_other_hides(reverse):
    neighbours = np.arange(32) ^ 1
    assert (run("read_neighbour", 1, reverse=reverse) == neighbours).all()
    read_too_early = run("read_neighbour", 0, reverse=reverse) != neighbours
    assert (read_too_early == (np.arange(32) % 2 == reverse)).all()


def test_a_ballot_gathers_the_votes_of_its_own_warp():
    assert run("vote", -1, threads=64).tolist() == [0b111] * 32 + [0b111 << 8] * 32


def test_a_thread_that_misses_a_meeting_is_reported():
    with pytest.raises(emulator.DivergentWarp):
        run("vote", 5)


@pytest.mark.parametrize("options", [{"grid": (0,)}, {"grid": (1, 65536)}, {"threads": 1056}])
def test_launches_beyond_cuda_limits_are_refused(options):
    with pytest.raises(ValueError, match=r"the (grid|block)"):
        run("vote", -1, **options)


def test_an_argument_of_the_wrong_size_is_refused():
    with pytest.raises(TypeError, match=r"\[8, 8\] bytes"):
        run("vote", -1, dtype=np.int32)


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_a_missing_compiler_skips_except_in_ci(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(outcome, match=r"g\+\+ is missing"):
        gxx()
