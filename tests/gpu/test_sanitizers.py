"""The shipped kernels under ASan, UBSan and TSan, each beside planted bugs that only it can see."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tailcast_gpu.source import cuda_source
from tests.gpu import emulator
from tests.gpu.planted import plant_all
from tests.gpu.sanitized import MARK
from tests.gpu.toolchain import gxx, missing, real_cupy

pytestmark = pytest.mark.slow

CAUGHT = [
    ("address", "overrun", "AddressSanitizer: heap-buffer-overflow"),
    ("address", "signed overflow", "runtime error: signed integer overflow"),
    ("thread", "unordered queue", "ThreadSanitizer: data race"),
    ("thread", "plain addition", "ThreadSanitizer: data race"),
]


def runtime(name):
    path = subprocess.check_output([gxx(), f"-print-file-name={name}"], text=True).strip()
    return path if os.path.isabs(path) else missing(name)


def without_random_addresses():
    """Older sanitizers cannot start under the wide address randomisation of newer kernels."""
    prefix = ["setarch", "--addr-no-randomize"]
    works = shutil.which("setarch") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if works else []


@cache
def reports(sanitizer):
    real_cupy()
    # ASan must find the C++ runtime when it starts, or the first C++ exception in SciPy or CuPy is fatal.
    preload = [runtime(f"lib{sanitizer[0]}san.so"), runtime("libstdc++.so")]
    for source in (cuda_source(), plant_all(cuda_source())):
        emulator.build(source, sanitizer)  # here, or the compiler too would run under the sanitizer
    environment = os.environ | {
        "LD_PRELOAD": " ".join(preload),
        "ASAN_OPTIONS": "detect_leaks=0:halt_on_error=0:malloc_context_size=0",
        "TSAN_OPTIONS": "exitcode=0:history_size=1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    bugs = [bug for catcher, bug, _ in CAUGHT if catcher == sanitizer]
    command = [*without_random_addresses(), sys.executable, "-m", "tests.gpu.sanitized", sanitizer, *bugs]
    result = subprocess.run(
        command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return dict(f"{case}\n".split("\n", 1) for case in result.stderr.split(MARK)[1:])


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_shipped_kernels_are_clean(sanitizer):
    lines = reports(sanitizer)["shipped"].splitlines()
    assert [line for line in lines if line and "makecontext/swapcontext" not in line] == []


@pytest.mark.parametrize(("sanitizer", "bug", "report"), CAUGHT)
def test_planted_bug_is_caught(sanitizer, bug, report):
    assert report in reports(sanitizer)[bug]
