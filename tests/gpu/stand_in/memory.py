"""The state of one emulated device: its memory, and which threads have entered it."""

import threading
import weakref

import numpy as np

from tests.gpu.stand_in.rules import require
from tests.gpu.toolchain import real_cupy

_ILLEGAL_ADDRESS = 700  # cudaErrorIllegalAddress


class Memory:
    """Serves as `cupy.cuda.Device` and as its memory pool.

    The device reports `size` bytes, of which others have taken `taken` unannounced. As in CuPy, the pool
    keeps what it has once taken, and only its own allocations can use that again.
    """

    def __init__(self, size, taken=0, inexact=False):
        self.size, self.taken, self.inexact = size, taken, inexact
        self.limit = self.peak = self.refusals = 0
        self.bytes_to_host = 0
        self.kernels = set()  # those that CuPy would have compiled so far, by `rules.kernel_of`
        self._is_dead = False
        self._owners = {}
        self._used = self._pooled = 0
        self._thread = threading.local()

    def __enter__(self):
        self._thread.depth = getattr(self._thread, "depth", 0) + 1
        return self

    def __exit__(self, *error):
        self._thread.depth -= 1

    def require_session(self):
        require(getattr(self._thread, "depth", 0), "the device is in use outside `with backend.session()`")
        if self._is_dead:
            raise real_cupy().cuda.runtime.CUDARuntimeError(_ILLEGAL_ADDRESS)

    def die(self):
        """From here on every call fails, as it does after a kernel's illegal address."""
        self._is_dead = True

    def synchronize(self):
        self.require_session()

    @property
    def mem_info(self):
        self.require_session()
        return self.size - self._pooled, self.size

    def used_bytes(self):
        return self._used

    def free_bytes(self):
        return self._pooled - self._used

    def free_all_blocks(self):
        self._pooled = self._used

    def has_room_outside_the_pool(self, size):
        return self._pooled + size <= self.size - self.taken

    def get_limit(self):
        return self.limit

    def claim(self, array):
        while isinstance(array.base, np.ndarray):
            array = array.base
        if id(array) in self._owners:
            return
        if self._used + array.nbytes > (self.limit or self.size - self.taken):
            self.refusals += 1
            raise real_cupy().cuda.memory.OutOfMemoryError(array.nbytes, self._used, self.limit)
        self._used += array.nbytes
        self.peak, self._pooled = max(self.peak, self._used), max(self._pooled, self._used)
        self._owners[id(array)] = weakref.finalize(array, self._release, id(array), array.nbytes)

    def _release(self, owner, size):
        del self._owners[owner]
        self._used -= size
