import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

from tailcast import backend
from tailcast.errors import BackendUnavailable
from tailcast_cpu.compiled import jit
from tailcast_cpu.compiled.simd.processor import TARGET

HERE = Path(__file__).parent


def first_element(values):
    return values[0]


def compiled():
    kernel = jit.compile_kernel(first_element, np.zeros(1))
    assert kernel(np.array([7.0])) == 7
    return kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """The only folder in which Numba may cache."""
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [caching.UserProvidedCacheLocator])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_second_start_loads_the_cache(cache):
    assert not compiled().stats.cache_hits
    assert compiled().stats.cache_hits


def test_a_new_fingerprint_compiles_again(cache, monkeypatch):
    compiled()
    monkeypatch.setattr(jit, "fingerprint", lambda: "other")
    assert not compiled().stats.cache_hits


@pytest.mark.parametrize(("module", "edited"), [(jit, "simd/vectors.py"), (backend, "streams.py")])
def test_the_fingerprint_covers_other_files_than_the_kernels_own(tmp_path, monkeypatch, module, edited):
    source = Path(module.__file__)
    copy = shutil.copytree(source.parent, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(module, "__file__", str(copy / source.name))
    before = jit.fingerprint.__wrapped__()
    (copy / edited).write_text((copy / edited).read_text() + "\nLANES = 8\n")
    assert jit.fingerprint.__wrapped__() != before


def test_without_a_writable_folder_kernels_compile_and_the_log_says_so(cache, caplog):
    cache.write_text("A file in the folder's place stops even root.")
    compiled()
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_passed_over(cache, caplog, suffix):
    compiled()
    (damaged,) = cache.rglob(f"*.{suffix}")
    damaged.write_bytes(damaged.read_bytes()[:50])
    compiled()
    assert "without a cache" in caplog.text


def test_a_kernel_never_compiles_for_other_arguments(cache):
    with pytest.raises(TypeError, match="No matching definition"):
        compiled()(np.zeros(4)[::2])


def test_disabled_compilation_is_reported_at_the_start(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(BackendUnavailable, match="NUMBA_DISABLE_JIT"):
        compiled()


@pytest.mark.slow
def test_bits_are_equal_without_avx512():
    # With fused multiply-add at hand, so that any contraction would show.
    features = "+avx2,+fma,+bmi,+popcnt"
    has_them = set(features.split(",")) <= set(TARGET[2].split(","))
    processor = {
        "NUMBA_CPU_NAME": "haswell" if has_them else "generic",
        "NUMBA_CPU_FEATURES": features * has_them,
    }
    tests = [HERE / "test_equal_bits.py", HERE / "test_screening.py"]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-qx",
        "-p",
        "no:cacheprovider",
        "-k",
        "reference or cancel or heavy",
        *tests,
    ]
    run = subprocess.run(
        command, env=os.environ | processor, cwd=HERE.parents[1], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
