"""The start-up self-test holds the NumPy backend's answers, and turns away a device that gives others."""

import pytest

import tailcast
import tailcast_gpu
from tailcast.errors import BackendUnavailable
from tailcast_cpu.reference import NumpyBackend, factors, losses
from tailcast_gpu.known_answers import KNOWN_DIGESTS, digests, rough_quantiles
from tailcast_gpu.signatures import Signatures
from tailcast_gpu.source import cuda_source
from tests.gpu import emulator
from tests.gpu.planted import plant_all, switch_on
from tests.gpu.stand_in import StandIn
from tests.gpu.test_risk import loans
from tests.gpu.toolchain import has_device


def test_known_answers_are_those_of_the_numpy_backend(monkeypatch):
    for module in (factors, losses):
        monkeypatch.setattr(module, "normal_quantile_table", rough_quantiles)
    found = digests(NumpyBackend())
    assert found == KNOWN_DIGESTS, f"if the definition has changed on purpose, store {found}"


def start_with(bug, monkeypatch):
    cupy = StandIn(edit=plant_all, inexact=True).install(monkeypatch)
    switch_on(emulator.load(plant_all(cuda_source())), bug)
    tailcast_gpu.start(1)
    return cupy


def test_a_sound_device_passes_after_running_every_kernel(monkeypatch):
    monkeypatch.setenv("TAILCAST_MAX_SCENARIOS", "10")  # limits bind requests, not the self-test
    launched = {name for name, _ in start_with(None, monkeypatch).launches}
    assert launched == Signatures(cuda_source(), xp=None).kernels.keys()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["monte_carlo", "fourier", "saddlepoint", "granularity", "large_portfolio"])
def test_the_self_test_leaves_a_request_no_new_function_to_compile(kind, monkeypatch):
    kernels = StandIn().install(monkeypatch).memory.kernels
    backend = tailcast_gpu.start(1)
    warm = set(kernels)
    request = {
        "positions": [loan | {"loadings": {"a": 0.5}} for loan in loans(8)],
        "allocate_by": ["desk"],
        "exceedance_at": [2],
        "tranches": [{"attachment": 1, "detachment": 3}],
        "method": {"kind": kind} | ({"scenarios": 2000} if kind == "monte_carlo" else {}),
    }
    tailcast.run(request, backend)
    assert kernels - warm == set(), "make a request of `gpu/tailcast_gpu/self_test.py` reach these"


def test_the_real_device_passes():
    if not has_device():
        pytest.skip("this machine has no GPU")
    assert tailcast_gpu.start(1).name == "gpu"


@pytest.mark.parametrize(
    ("bug", "symptom"),
    [
        ("fused cubic", "wrong drawn factors"),
        ("fused curve", "wrong losses"),
        ("rounded money", "wrong losses"),
        ("narrow scenario", "wrong drawn factors"),
        ("lost candidates", "wrong losses, weighted sums"),
        ("lost dense sums", "wrong weighted sums"),
        ("divergent meeting", "screened_losses"),
    ],
)
def test_a_device_that_computes_wrongly_is_turned_away(bug, symptom, monkeypatch):
    with pytest.raises(BackendUnavailable, match=rf"the self-test failed on Emulator.*\({symptom}"):
        start_with(bug, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("argsort", lambda argsort: lambda values: argsort(values)[::-1]),
        ("expm1", lambda expm1: lambda x: expm1(x.astype("float32")).astype("float64")),
        ("rint", lambda rint: lambda values: rint(values * 0.999)),
        ("conj", lambda conj: lambda values: values),  # only `fourier` calls it
        ("log1p", lambda log1p: lambda values: log1p(values) * 1.01),
    ],
)
def test_a_faulty_cupy_function_is_noticed(name, fault, monkeypatch):
    cupy = StandIn().install(monkeypatch)
    setattr(cupy, name, fault(getattr(cupy, name)))
    with pytest.raises(BackendUnavailable, match="the self-test failed"):
        tailcast_gpu.start(1)


def test_a_missing_cuda_library_is_noticed_before_a_request_needs_it(monkeypatch):
    def missing(values):
        raise ImportError("libcufft.so.12: cannot open shared object file")

    StandIn().install(monkeypatch).fft.rfft = missing
    with pytest.raises(BackendUnavailable, match=r"the self-test failed.*libcufft"):
        tailcast_gpu.start(1)
