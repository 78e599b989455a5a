"""One CUDA device with the kernels loaded: who may use it, how much memory it has, and launches."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpu.signatures import Packed, Signatures
from gpu.source import BLOCK, OPTIONS, cuda_source
from tailcast.errors import BackendUnavailable, DeviceLost

_MAX_GRID_ROWS = 65535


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
        with self.session():
            properties = cupy.cuda.runtime.getDeviceProperties(0)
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
        with self._lock:
            if self._failure:
                raise DeviceLost(self._failure)
            self._depth += 1
            try:
                with self._device:
                    try:
                        yield
                    finally:
                        if self._depth == 1:
                            self.xp.fft.config.get_plan_cache().clear()
            except DeviceLost:
                raise
            except Exception as error:  # CuPy's errors share no base
                self._require_alive(error)
                raise
            finally:
                self._depth -= 1

    def _require_alive(self, cause: Exception) -> None:
        """After an illegal address, an ECC error or the like, every CUDA call of the process fails."""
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
