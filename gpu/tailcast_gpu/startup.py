"""Imports CuPy, probes the device, compiles and self-tests; or says plainly which of them failed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from tailcast.errors import BackendUnavailable
from tailcast_gpu.backend import GpuBackend
from tailcast_gpu.device import Device
from tailcast_gpu.self_test import check_analytic_methods, check_kernels, check_libraries, check_measures

_INSTALL = "install 'tailcast[cuda13]' (NVIDIA driver 580 or later) or 'tailcast[cuda12]'"
_NO_DEVICE = 100  # cudaErrorNoDevice


def open_backend() -> GpuBackend:
    with _explained("CuPy cannot be imported"):
        cupy = _import_cupy()
    with _explained("CUDA cannot start"):
        _require_device(cupy.cuda.runtime)
    with _explained(f"NVRTC, CUDA's compiler, is missing; {_INSTALL}"):
        cupy.cuda.nvrtc.getVersion()
    with _explained("the kernels cannot be compiled and loaded"), _writing_cache():
        device = Device(cupy)
    with _explained(f"the self-test failed on {device.description}"), _writing_cache():
        special = import_module("cupyx.scipy.special")
        check_kernels(device, special)
        check_libraries(device)
        check_measures(device, special)
        check_analytic_methods(device, special)
        return GpuBackend(device, special)


def _import_cupy() -> Any:
    try:
        with _writing_cache():
            return import_module("cupy")
    except ModuleNotFoundError as error:
        if error.name != "cupy":
            raise
        raise BackendUnavailable(f"CuPy is not installed; {_INSTALL}") from None


def _require_device(runtime: Any) -> None:
    # Without a driver, CUDA's own errors say that the driver is too old.
    if not runtime.driverGetVersion():
        raise BackendUnavailable(f"no NVIDIA driver is installed{_in_a_pod()}")
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status != _NO_DEVICE:
            raise
        count = 0
    if not count:
        raise BackendUnavailable("the NVIDIA driver shows no device; check CUDA_VISIBLE_DEVICES")


def _in_a_pod() -> str:
    if "KUBERNETES_SERVICE_HOST" not in os.environ:
        return ""
    return (
        ", or the pod cannot see it; it needs a limit of nvidia.com/gpu, and either runtimeClassName: nvidia "
        "or, on GKE, /usr/local/nvidia/lib64 in LD_LIBRARY_PATH"
    )


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except BackendUnavailable:
        raise
    except Exception as error:  # CuPy's errors share no base
        detail = " ".join(str(error).replace("==", "").split()) or type(error).__name__
        raise BackendUnavailable(f"{failure} ({detail})") from error


@contextmanager
def _writing_cache() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:  # a library that would not load, not a file that cannot be written
            raise
        raise BackendUnavailable(
            f"CuPy cannot write its kernel cache ({error}); "
            "set CUPY_CACHE_DIR and TMPDIR to writable directories"
        ) from error
