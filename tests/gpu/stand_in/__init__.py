"""A strict `cupy` without a GPU: it has only the installed CuPy's names, and emulates kernels."""

import sys
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
from scipy import special

from tests.gpu import emulator
from tests.gpu.stand_in import rules
from tests.gpu.stand_in.arrays import DeviceArray, Ufunc, check_call, compute, signature_of, unwrap
from tests.gpu.stand_in.memory import Memory
from tests.gpu.stand_in.rules import CupyRuleBroken, require
from tests.gpu.toolchain import real_cupy

__all__ = ["CupyRuleBroken", "StandIn"]


class Namespace:
    """The names of a module of CuPy, computed by its counterpart on the host."""

    def __init__(self, real, host, memory):
        self._real, self._host, self.memory = real, host, memory

    def __getattr__(self, name):
        real, host = getattr(self._real, name), getattr(self._host, name)
        if real is host or not (callable(host) or isinstance(host, ModuleType)):
            return real
        if isinstance(host, np.ufunc):
            return Ufunc(host, self.memory)
        if isinstance(host, ModuleType):
            require(name != "random", "CuPy's generators give other numbers than NumPy's")
            return Namespace(real, host, self.memory)
        return partial(self._call, name, real, host)

    def _call(self, name, real, host, /, *args, **kwargs):
        if name in rules.UPLOADERS:
            signature_of(real).bind(*args, **kwargs)
            source, *rest = args
            if not isinstance(source, DeviceArray):
                source = np.array(unwrap(source))
            if (dtype := rest[0] if rest else kwargs.get("dtype")) is not None:
                rules.check_cast(unwrap(source), dtype)
            return compute(self.memory, host, source, *rest, **kwargs)
        check_call(name, real, args, kwargs)
        result = compute(self.memory, host, *args, **kwargs)
        if name in ("empty", "empty_like"):
            unwrap(result).ravel("K").view(np.uint8).fill(0x7F)  # so that reading it shows
        return result


class PlanCache:
    """cupy/fft/_cache.pyx. A plan is its work area."""

    def __init__(self):
        self._plans, self._size = {}, 16

    def keep(self, key, plan):
        self._plans[key] = plan
        self.set_size(self._size)

    def get_size(self):
        return self._size

    def set_size(self, size):
        self._size = size
        while len(self._plans) > size:
            del self._plans[next(iter(self._plans))]

    def clear(self):
        raise CupyRuleBroken("clearing the plan cache runs a full garbage collection, even if it is empty")


class Transforms(Namespace):
    """`cupy.fft`. A plan has a work area in the pool, and needs some memory outside it as well."""

    def __init__(self, real, memory):
        super().__init__(real, np.fft, memory)
        self._plans = PlanCache()
        self.config = SimpleNamespace(get_plan_cache=lambda: self._plans)

    def _call(self, name, real, host, /, *args, **kwargs):
        result = super()._call(name, real, host, *args, **kwargs)
        if not self.memory.has_room_outside_the_pool(result.nbytes):
            raise RuntimeError("CUFFT_ALLOC_FAILED")  # as `CuFFTError` does, whose module needs cuFFT
        self._plans.keep((name, result.shape), result.copy())
        return result


class StandIn(Namespace):
    """`reverse` runs threads last to first, and `edit` changes the CUDA source, to plant a bug.

    `inexact` changes the last bits of float sums and special functions, as a device would.
    """

    ndarray = DeviceArray

    def __init__(
        self, memory_bytes=2**32, taken_bytes=0, reverse=False, inexact=False, sanitizer=None, edit=None
    ):
        real = real_cupy()
        import cupyx.scipy.special

        super().__init__(real, np, Memory(memory_bytes, taken_bytes, inexact))
        self._reverse, self._sanitizer, self._edit = reverse, sanitizer, edit
        self.__version__ = real.__version__
        self.special = Namespace(cupyx.scipy.special, special, self.memory)
        self.fft = Transforms(real.fft, self.memory)
        self.launches = []
        properties = {"name": b"Emulator", "major": 0, "minor": 0, "multiProcessorCount": 1}
        self.cuda = SimpleNamespace(
            Device=lambda device: self.memory,
            memory=real.cuda.memory,
            nvrtc=SimpleNamespace(getVersion=lambda: (13, 0)),
            runtime=SimpleNamespace(
                CUDARuntimeError=real.cuda.runtime.CUDARuntimeError,
                driverGetVersion=lambda: 13000,
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda device: properties | {"totalGlobalMem": memory_bytes},
            ),
        )

    def install(self, monkeypatch):
        """Takes CuPy's place for `tailcast_gpu.start`."""
        monkeypatch.setitem(sys.modules, "cupy", self)
        monkeypatch.setitem(sys.modules, "cupyx.scipy.special", self.special)
        return self

    def get_default_memory_pool(self):
        return self.memory

    def asnumpy(self, a):
        return a.get() if isinstance(a, DeviceArray) else np.asarray(a)

    def RawModule(self, code, *, options):  # noqa: N802
        require("--fmad=false" in options, "NVRTC fuses multiplications and additions unless told not to")
        self.library = emulator.load(self._edit(code) if self._edit else code, self._sanitizer)
        return SimpleNamespace(get_function=self._kernel)

    def _kernel(self, name):
        kernel = emulator.Kernel(self.library, name, self._reverse)

        def launch(grid, block, args):
            self.memory.require_session()
            self.launches.append((name, grid))
            kernel(grid, block, args)

        return launch
