"""One CUDA device with the kernels loaded: who may use it, how much memory it has, and launches."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from tailcast.errors import BackendUnavailable, DeviceLost
from tailcast.interruption import checkpoint
from tailcast_gpu.signatures import Packed, Signatures
from tailcast_gpu.source import BLOCK, OPTIONS, cuda_source

_MAX_GRID_ROWS = 65535
_IDLE_POOL_SHARE = 0.25  # of the device's memory
_WAIT_SECONDS = 0.1
# CuPy's messages begin so when an allocation outside its pool fails. These are no `MemoryError`s.
_OUT_OF_MEMORY = (
    "CUBLAS_STATUS_ALLOC_FAILED",
    "CUDA_ERROR_OUT_OF_MEMORY",
    "CUFFT_ALLOC_FAILED",
    "cudaErrorMemoryAllocation",
)


class Device:
    """The first device that CUDA shows, which `CUDA_VISIBLE_DEVICES` chooses.

    A launch aims at `blocks_per_multiprocessor`: several waves of blocks, so that the last idles few.
    """

    def __init__(self, cupy: Any, blocks_per_multiprocessor: int = 64) -> None:
        self.xp = cupy
        self._process = os.getpid()
        self._lock = threading.RLock()
        self._depth = 0  # of sessions within sessions
        self._failure: str | None = None  # why the device is lost
        self._device = cupy.cuda.Device(0)
        self._signatures = Signatures(cuda_source(), cupy)
        properties = cupy.cuda.runtime.getDeviceProperties(0)
        self._idle_pool_bytes = int(_IDLE_POOL_SHARE * properties["totalGlobalMem"])
        with self.session():
            module = cupy.RawModule(code=cuda_source(), options=OPTIONS)
            self._kernels = {name: module.get_function(name) for name in self._signatures.kernels}
        self._enough_blocks: int = blocks_per_multiprocessor * properties["multiProcessorCount"]
        self.description = (
            f"{properties['name'].decode(errors='replace')}, sm_{properties['major']}{properties['minor']}, "
            f"{properties['totalGlobalMem'] / 2**30:.0f} GiB, CuPy {cupy.__version__}"
        )

    @contextmanager
    def session(self) -> Iterator[None]:
        # Checked before the lock, which a thread that did not survive the fork may hold.
        if os.getpid() != self._process:
            raise BackendUnavailable(
                "CUDA does not survive a fork; start worker processes with 'spawn', and a backend in each"
            )
        while not self._lock.acquire(timeout=_WAIT_SECONDS):
            checkpoint()
        self._depth += 1
        try:
            if self._failure:
                raise DeviceLost(self._failure)
            with self._device, self._tidied() if self._depth == 1 else nullcontext():
                yield
        except DeviceLost:
            raise
        except Exception as error:  # CuPy's errors share no base
            self._require_alive(error)
            if isinstance(error, RuntimeError) and str(error).startswith(_OUT_OF_MEMORY):
                raise MemoryError(f"the GPU ran out of memory ({error})") from error
            raise
        finally:
            self._depth -= 1
            self._lock.release()

    @contextmanager
    def _tidied(self) -> Iterator[None]:
        """Keeps what one request has taken from crowding out the next."""
        # cuFFT and cuBLAS also allocate outside the pool, which does not give way to them. This comes
        # first because a request's arrays outlive its session.
        pool = self.xp.get_default_memory_pool()
        if pool.free_bytes() > self._idle_pool_bytes:
            pool.free_all_blocks()
        try:
            yield
        finally:
            # Each thread keeps its last 16 plans and their work areas, even when memory runs out. `clear`
            # would run a full garbage collection, and a bound by `set_memsize` makes larger plans fail.
            plans = self.xp.fft.config.get_plan_cache()
            size = plans.get_size()
            plans.set_size(0)
            plans.set_size(size)

    def _require_alive(self, cause: Exception) -> None:
        """Raises `DeviceLost` if the GPU no longer answers.

        After an illegal address, an ECC error or the like, every CUDA call of the process fails.
        """
        try:
            with self._device:
                self.synchronize()
        except Exception as error:
            self._failure = f"the GPU has failed ({error}); only a new process can use it again"
            raise DeviceLost(self._failure) from cause

    def free_bytes(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free: int = self._device.mem_info[0] + pool.free_bytes()
        limit: int = pool.get_limit()
        return min(free, limit - pool.used_bytes()) if limit else free

    def pack(self, type_: str, value: object) -> Packed:
        return self._signatures.pack(type_, value)

    def launch(self, kernel: str, threads: int, shares: int, /, **arguments: object) -> None:
        """Runs a row of `threads`, and as many more rows as fill the device, up to one for each share."""
        packed = self._signatures.bind(kernel, arguments)
        if threads and shares:  # CuPy would turn an empty grid into one block
            columns = -(-threads // BLOCK)
            rows = min(-(-self._enough_blocks // columns), shares, _MAX_GRID_ROWS)
            self._kernels[kernel]((columns, rows), (BLOCK,), tuple(argument.value for argument in packed))

    def synchronize(self) -> None:
        self._device.synchronize()
