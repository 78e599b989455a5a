"""The tools that stand in for a GPU. A missing one skips its tests, except in CI."""

import importlib
import os
import shutil
from functools import cache

import pytest


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI must verify the GPU backend", pytrace=False)
    pytest.skip(f"{what} is missing", allow_module_level=True)


@cache
def real_cupy():
    try:
        return importlib.import_module("cupy")
    except ImportError:
        return missing("CuPy")


def gxx():
    return shutil.which("g++") or missing("g++")


def nvrtc():
    library = real_cupy().cuda.nvrtc
    try:
        library.getVersion()
    except RuntimeError:
        missing("NVRTC")
    return library


def nvdisasm():
    real_cupy()  # which brings the path finder
    from cuda.pathfinder import find_nvidia_binary_utility

    return find_nvidia_binary_utility("nvdisasm") or missing("nvdisasm")


@cache
def has_device():
    return real_cupy().is_available()
