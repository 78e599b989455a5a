"""Each way in which a GPU can be unusable has its own plain reason, and `auto` falls back with it."""

import os
import subprocess
import sys

import pytest

import tailcast_gpu
from tailcast.backend.selection import select_backend
from tailcast.errors import BackendUnavailable
from tests.gpu.stand_in import StandIn
from tests.gpu.toolchain import real_cupy


@pytest.fixture
def no_driver(monkeypatch):
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    if real_cupy().cuda.runtime.driverGetVersion():
        pytest.skip("this machine has an NVIDIA driver")


@pytest.fixture
def cupy(monkeypatch):
    return StandIn().install(monkeypatch)


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def test_real_cupy_without_a_driver_falls_back(no_driver, monkeypatch):
    monkeypatch.setattr("tailcast.backend.selection.BACKENDS", ("gpu", "numpy"))  # spares compiling `cpu`
    backend, reason = select_backend("auto")
    assert (backend.name, reason) == ("numpy", "the gpu backend cannot run: no NVIDIA driver is installed")


def test_a_gpu_that_is_demanded_and_absent_is_an_error(no_driver, monkeypatch):
    monkeypatch.setenv("TAILCAST_BACKEND", "gpu")
    with pytest.raises(BackendUnavailable, match="no NVIDIA driver"):
        select_backend()


def test_a_pod_is_told_how_to_see_the_driver(no_driver, monkeypatch):
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    with pytest.raises(BackendUnavailable, match=r"runtimeClassName.*LD_LIBRARY_PATH"):
        tailcast_gpu.start(1)


def test_cupy_is_imported_only_on_starting_and_needs_a_writable_cache(tmp_path):
    real_cupy()
    (tmp_path / "file").touch()
    code = "import sys, tailcast_gpu.startup\nprint('cupy' in sys.modules)\n"
    code += "try: tailcast_gpu.start(1)\nexcept RuntimeError as error: print(error)"
    imported, reason = python(code, CUPY_CACHE_DIR=str(tmp_path / "file" / "cache")).splitlines()
    assert imported == "False"
    assert reason.startswith("CuPy cannot write its kernel cache")
    assert "set CUPY_CACHE_DIR" in reason


def test_without_cupy_the_extras_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(
        BackendUnavailable, match=r"CuPy is not installed.*tailcast\[cuda13\].*tailcast\[cuda12\]"
    ):
        tailcast_gpu.start(1)


@pytest.mark.parametrize(
    ("status", "reason"), [(100, "shows no device"), (35, "driver version is insufficient")]
)
def test_a_driver_that_offers_no_device(cupy, status, reason):
    cupy.cuda.runtime.getDeviceCount = raising(cupy.cuda.runtime.CUDARuntimeError(status))
    with pytest.raises(BackendUnavailable, match=reason):
        tailcast_gpu.start(1)


def test_without_nvrtc(cupy):
    cupy.cuda.nvrtc.getVersion = raising(RuntimeError("libnvrtc.so.13 not found"))
    with pytest.raises(BackendUnavailable, match=r"NVRTC.* is missing.*libnvrtc"):
        tailcast_gpu.start(1)


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (Exception("invalid value\n for --gpu-architecture"), r"cannot be compiled.*invalid value for --gpu"),
        (PermissionError(13, "Permission denied", "kernel_cache"), "cannot write its kernel cache"),
    ],
)
def test_when_compiling_fails(cupy, error, reason):
    cupy.RawModule = raising(error)
    with pytest.raises(BackendUnavailable, match=reason):
        tailcast_gpu.start(1)


def test_a_sound_device_is_chosen(cupy):
    backend, _ = select_backend("auto")
    assert backend.name == "gpu"
    assert backend.description.startswith("Emulator, sm_00, 4 GiB, CuPy 14.")
