"""The stand-in refuses what CuPy refuses, and has nothing that the installed CuPy lacks."""

import gc
from types import SimpleNamespace

import numpy as np
import pytest

from tests.gpu.stand_in import CupyRuleBroken, StandIn
from tests.gpu.stand_in.arrays import DeviceArray, Ufunc, signature_of
from tests.gpu.toolchain import real_cupy


@pytest.fixture
def xp():
    cupy = StandIn()
    with cupy.memory:
        yield cupy


def evaluate(code, xp):
    """`f` holds floats and `i` integers."""
    names = {"xp": xp, "np": np, "f": xp.asarray([0.5, -1.0, 2.0]), "i": xp.asarray([2, 0, 2])}
    return eval(code, names)


@pytest.mark.parametrize(
    "code",
    [
        "f.sum()",
        "f[1]",
        "1 - np.float64(2) * f ** 2 / (i + 1)",
        "f[f > 0]",
        "f[i][: i[0]]",
        "(f[:, None] * i).T.max(axis=0)",
        "xp.where(~(i == 2), f, 0.0).astype(xp.int64)",
        "xp.concatenate([xp.zeros(1, xp.int64), xp.cumsum(i)])",
        "xp.searchsorted(xp.sort(f), 0.5, side='right')",
        "xp.argsort(i, kind='stable')",
        "xp.repeat(f, i)",
        "xp.add.reduceat(i, xp.arange(2))",
        "xp.unique(i, return_counts=True)[1]",
        "xp.maximum(xp.diff(f, prepend=0.0), 0)",
    ],
)
def test_ordinary_array_code_stays_on_the_device(xp, code):
    found, expected = evaluate(code, xp), np.asarray(evaluate(code, np))
    assert isinstance(found, DeviceArray)
    np.testing.assert_array_equal(xp.asnumpy(found), expected, strict=True)


@pytest.mark.parametrize(
    "code",
    [
        "np.asarray(f)",
        "np.zeros(3)[i]",
        "f + np.ones(3)",
        "np.ones(3) * f",
        "xp.maximum(f, [1, 2, 3])",
        "xp.sum(np.ones(3))",
        "xp.concatenate([[0.0], f])",
        "xp.zeros(i[0])",
        "range(i[0])",
        "round(f[0])",
        "f.__setitem__(slice(None), np.ones(3))",
        "f.__setitem__(i, f)",
        "f[i + 1]",
        "(f * np.inf).astype(np.int64)",
        "xp.sort(f, kind='quicksort')",
        "xp.sort(f, stable=True)",
        "xp.searchsorted(i, np.int64(1))",
        "xp.repeat(f, np.array([1, 2, 3]))",
        "xp.maximum.accumulate(f)",
        "xp.maximum.reduceat(i, i)",
        "xp.add.reduceat(f, i)",
        "xp.add.at(i.astype(np.int16), i, 1)",
        "xp.add.at(f, i, 1)",
        "xp.divide(f, f, where=f > 0)",
        "f.cumsum()",
        "f.max(initial=0)",
        "xp.bincount(i, f)",
        "xp.errstate",
        "xp.insert",
        "f.setflags",
    ],
)
def test_what_numpy_allows_and_a_device_does_not_is_refused(xp, code):
    with pytest.raises((TypeError, AttributeError, IndexError)):
        evaluate(code, xp)


@pytest.mark.parametrize(
    "code",
    ["(f > 0).any()", "xp.all(f)", "(f > 0).sum()", "(f > 0).max()", "xp.count_nonzero(i)", "xp.bincount(i)"],
)
def test_reductions_that_cupy_takes_seconds_to_compile_are_refused(xp, code):
    with pytest.raises(CupyRuleBroken, match="compiles"):
        evaluate(code, xp)


def test_a_kernel_is_counted_for_each_function_and_dtype(xp):
    evaluate("f[1:] + f[1:], 1 + f, i + i, xp.exp(f), f.T", xp)
    assert xp.memory.kernels - {None} == {
        ("__add__", ("float64",)),
        ("__add__", ("int64",)),
        ("exp", ("float64",)),
    }


def test_clearing_cupys_plan_cache_collects_garbage_and_shrinking_it_does_not(xp):
    plans, plan = real_cupy().fft._cache.PlanCache(dev=0), SimpleNamespace(gpus=None, work_area=None)
    plans["key",] = plan

    def full_collections():
        return gc.get_stats()[-1]["collections"]

    gc.collect()  # so that none falls due by itself
    before = full_collections()
    plans.set_size(0)
    assert (plans.get_curr_size(), full_collections()) == (0, before)
    plans.clear()
    assert full_collections() == before + 1
    with pytest.raises(CupyRuleBroken, match="garbage collection"):
        xp.fft.config.get_plan_cache().clear()


def test_a_complex_expm1_is_refused_since_cupys_loses_digits(xp):
    with pytest.raises(CupyRuleBroken, match="expm1"):
        xp.expm1(xp.asarray([1e-20 + 0j]))


def test_arrays_need_a_session():
    with pytest.raises(CupyRuleBroken, match="outside `with backend"):
        StandIn().zeros(3)


def test_memory_is_counted_once_and_given_back(xp):
    array = xp.empty(100)
    view = array[::2]
    assert (xp.memory.used_bytes(), float(view[0]) > 1e300) == (800, True)
    del array, view
    assert xp.memory.used_bytes() == 0


def test_every_name_is_in_the_installed_cupy(xp):
    real = real_cupy()
    pairs = [(Ufunc, real.ufunc), (xp.cuda, real.cuda), (xp.cuda.runtime, real.cuda.runtime)]
    for ours, theirs in [*pairs, (xp.cuda.nvrtc, real.cuda.nvrtc), (DeviceArray, real.ndarray)]:
        names = {name for name in vars(ours) if name[0] != "_" or (ours is DeviceArray and name[1] == "_")}
        assert names - set(dir(theirs)) - {"__getattr__"} == set()
    assert {"__enter__", "mem_info", "synchronize"} <= set(dir(real.cuda.Device))
    assert {"free_all_blocks", "free_bytes", "get_limit", "used_bytes"} <= set(
        dir(real.get_default_memory_pool())
    )
    assert callable(real.fft.config.get_plan_cache)
    assert callable(real.fft._cache.PlanCache.get_size)
    signature_of(real.RawModule.get_function).bind("module", "name")
    real.RawModule(code="", options=("--fmad=false",))  # compiles nothing yet, so needs no driver
