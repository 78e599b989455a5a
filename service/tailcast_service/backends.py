"""The process's backend, and the base for wrappers that watch or redirect its calls."""

import threading
from contextlib import AbstractContextManager

from tailcast.backend.protocol import Backend
from tailcast.backend.selection import BackendChoice
from tailcast.errors import DeviceLost
from tailcast.numerics.arrays import ArrayLibrary
from tailcast_service.errors import NotReady


class WarmBackend:
    """Holds the process's backend.

    It is empty until start-up has chosen and warmed one, and again once its device is lost.
    """

    def __init__(self) -> None:
        self._choice: BackendChoice | None = None
        self._is_set = threading.Event()
        self.loss: DeviceLost | None = None

    def set(self, choice: BackendChoice) -> None:
        self._choice = choice
        self._is_set.set()

    def lose(self, error: DeviceLost) -> None:
        self.loss = self.loss or error

    def wait(self, seconds: float) -> bool:
        return self._is_set.wait(seconds)

    def get(self) -> BackendChoice:
        if self.loss:
            raise NotReady(str(self.loss))
        if self._choice is None:
            raise NotReady("the backend is warming up; on its first start it compiles its kernels")
        return self._choice


class BackendWrapper(Backend):
    """Passes on what describes a backend, and nothing that computes.

    Each wrapper must say what it does with each method that computes, or mypy refuses to build it. So a new
    method cannot escape the budget, the counts or the sharding unnoticed.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    @property
    def name(self) -> str:
        return self._backend.name

    @property
    def description(self) -> str:
        return self._backend.description

    @property
    def arrays(self) -> ArrayLibrary:
        return self._backend.arrays

    def session(self) -> AbstractContextManager[object]:
        return self._backend.session()
