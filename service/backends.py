"""The process's backend, and the base for stand-ins that watch or redirect its calls."""

import threading
from typing import Any

from service.errors import NotReady
from tailcast.backends import BackendChoice
from tailcast.errors import DeviceLost
from tailcast.simulation.backend import Backend


class WarmBackend:
    """Empty until start-up has chosen and warmed a backend, and again once its device is lost."""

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


class BackendProxy:
    """Passes on whatever a subclass does not define."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def __getattr__(self, name: str) -> Any:
        return getattr(self._backend, name)
