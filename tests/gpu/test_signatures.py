"""Arguments are checked against the kernels' signatures before any launch."""

import numpy as np
import pytest

from tailcast_gpu.signatures import Signatures
from tests.gpu.stand_in import StandIn

SOURCE = """
struct Pair {
    i64 count;  // a comment; with, separators
    In<double> values;
};
KERNEL scale(Pair pair, double factor,
             Out<i64> out) {}
"""


@pytest.fixture
def cupy():
    cupy = StandIn()
    with cupy.memory:
        yield cupy


def bind(cupy, **changes):
    arguments = {
        "pair": {"count": 3, "values": np.ones(6)[::2]},
        "factor": 2.0,
        "out": cupy.zeros(4, np.int64),
    }
    return Signatures(SOURCE, cupy).bind("scale", arguments | changes)


def test_arguments_are_packed_in_order_and_host_inputs_are_uploaded(cupy):
    pair, factor, out = bind(cupy)
    assert pair.value.view(np.int64).tolist() == [3, pair.arrays[0].data.ptr, 3]
    assert pair.arrays[0].flags.c_contiguous
    assert factor.value.tolist() == [2.0]
    assert out.value.view(np.int64).tolist() == [out.arrays[0].data.ptr, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xp: {"extra": 1}, "scale takes pair, factor, out; got"),
        (lambda xp: {"factor": 2}, "scale.factor must be double, got int"),
        (lambda xp: {"pair": {"count": 3.0}}, "scale.pair.count must be i64, got float"),
        (lambda xp: {"pair": {"count": 3, "values": [1.0]}}, "scale.pair.values must be a device array"),
        (lambda xp: {"pair": bind(xp)[2]}, "scale.pair must be Pair, got Out<i64>"),
        (lambda xp: {"out": np.zeros(4, np.int64)}, "scale.out must be a device array of int64, got numpy"),
        (lambda xp: {"out": xp.zeros(4, np.int32)}, "scale.out must be a device array of int64, .* of int32"),
        (lambda xp: {"out": xp.zeros(4, np.int64)[::2]}, "scale.out must be contiguous"),
    ],
)
def test_wrong_arguments_are_refused_by_name(cupy, change, message):
    with pytest.raises(TypeError, match=message):
        bind(cupy, **change(cupy))
