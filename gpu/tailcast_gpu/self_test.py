"""What a device must get right before it serves: our kernels, and the CuPy calls behind the measures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tailcast import Limits, RiskResult, run
from tailcast.backend.factor_model import FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import Scenarios
from tailcast.numerics.arrays import HOST, Array
from tailcast.progress import Progress
from tailcast_gpu.backend import GpuBackend
from tailcast_gpu.device import Device
from tailcast_gpu.known_answers import KNOWN_DIGESTS, digests, rough_quantiles

# A device adds floats in another order, and its `exp` and `ndtr` differ in the last bits.
_TOLERANCE = 1e-8
_ANALYTIC_TOLERANCE = 1e-5  # of the measure; these methods iterate, and so magnify such differences
_ANALYTIC_METHODS: list[dict[str, Any]] = [
    {"kind": "fourier", "loss_unit": 0.13},
    {"kind": "saddlepoint"},
    {"kind": "granularity"},
]

# Levels are odd, so that no such difference can tip a tie.
_EVERY_MEASURE = [
    {"kind": "mean"},
    {"kind": "std"},
    *({"kind": kind, "level": 0.937} for kind in ("var", "es", "tce", "gaussian_var")),
    {"kind": "power", "level": 0.913, "degree": 4.3},
    {"kind": "step", "levels": [0.713, 0.937], "weights": [1, 2.3]},
    {"kind": "exponential", "kappa": 7.1, "start": 0.613},
    {"kind": "aimin", "t": 1.3},
    {"kind": "aimax", "t": 0.7},
    {"kind": "wang", "shift": 1.1},
    {"kind": "distortion", "points": [[0.113, 0.53]]},
]


class WrongAnswer(Exception):
    """The device computed something other than it should."""


def check_kernels(device: Device, special: Any) -> None:
    found = digests(GpuBackend(device, special, normal_quantiles=rough_quantiles()))
    if wrong := [name for name, digest in KNOWN_DIGESTS.items() if found[name] != digest]:
        raise WrongAnswer(f"wrong {', '.join(wrong)}")


def check_libraries(device: Device) -> None:
    """Checks a matrix product and a Fourier transform against NumPy's.

    Only the analytic methods need cuBLAS and cuFFT, and CuPy loads each at its first use.
    """
    xp, matrix = device.xp, np.sqrt(np.arange(36.0)).reshape(6, 6)
    calls: dict[str, Callable[[Any, Array], Array]] = {
        "matrix product": lambda library, values: values @ values,
        "Fourier transform": lambda library, values: library.fft.irfft(library.fft.rfft(values) ** 2),
    }
    with device.session():
        for name, call in calls.items():
            if not np.allclose(xp.asnumpy(call(xp, xp.asarray(matrix))), call(np, matrix), _TOLERANCE, 0):
                raise WrongAnswer(f"wrong {name}")


class _MeasuringOnHost(GpuBackend):
    """The same kernels, with NumPy for all that follows them."""

    def __init__(self, device: Device, special: Any) -> None:
        super().__init__(device, special)
        self.arrays = HOST

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        losses, weights = super().simulate(sampler, book, start, stop, progress)
        return Scenarios(losses.get(), None if weights is None else weights.get())


def small_request(sampling: str) -> dict[str, Any]:
    positions = [
        {"id": f"L{n}", "exposure": math.sqrt(n), "pd": 0.3 / n**0.3, "lgd": 0.6, "loadings": {"market": 0.5}}
        for n in range(1, 17)
    ]
    return {
        "positions": positions,
        "measures": _EVERY_MEASURE,
        "allocate_by": ["position"],
        "exceedance_at": [7.31],
        "tranches": [{"attachment": 3.17, "detachment": 11.3}],
        "method": {"scenarios": 1531, "sampling": sampling},
    }


def check_measures(device: Device, special: Any) -> None:
    """Checks the measures on the device against those on the host.

    This also has CuPy compile its own kernels, so that the first request does not wait for them.
    """
    backends = GpuBackend(device, special), _MeasuringOnHost(device, special)
    for sampling in ("plain", "auto"):
        check_alike(*(run(small_request(sampling), backend, limits=Limits()) for backend in backends))


def check_analytic_methods(device: Device, special: Any) -> None:
    """Checks the analytic methods on the device against the host, and so compiles their kernels.

    Only figures are compared, as last bits can tip a choice of nodes.
    """
    backends = GpuBackend(device, special), _MeasuringOnHost(device, special)
    for method in _ANALYTIC_METHODS:
        request = {
            "positions": small_request("auto")["positions"],
            "measures": [{"kind": "es", "level": 0.937}],
            "allocate_by": ["position"],
            "method": method,
        }
        found, expected = (_figures(run(request, backend, limits=Limits())) for backend in backends)
        if not np.allclose(found, expected, rtol=0, atol=_ANALYTIC_TOLERANCE * expected[0]):
            raise WrongAnswer(f"wrong {method['kind']}: {found} for {expected}")


def _figures(result: RiskResult) -> list[float]:
    measure = result.measures[0].model_dump()
    return [measure["value"], *measure["contributions"]["position"]["values"]]


def check_alike(found: RiskResult, expected: RiskResult) -> None:
    _compare(found.model_dump(exclude={"run"}), expected.model_dump(exclude={"run"}), "")


def _compare(found: Any, expected: Any, path: str) -> None:
    if isinstance(expected, dict) and found.keys() == expected.keys():
        for name, value in expected.items():
            _compare(found[name], value, f"{path}/{name}")
    elif isinstance(expected, list | tuple) and len(found) == len(expected):
        for index, value in enumerate(expected):
            _compare(found[index], value, f"{path}/{index}")
    elif isinstance(expected, float) and isinstance(found, float):
        if not math.isclose(found, expected, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE):
            raise WrongAnswer(f"wrong {path}: {found} for {expected}")
    elif found != expected:
        raise WrongAnswer(f"wrong {path}")
