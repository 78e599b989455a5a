"""Backend `numpy`: the plain definition that the others are held to, operation for operation."""

from cpu_fallback.reference.backend import NumpyBackend


def start(threads: int) -> NumpyBackend:
    return NumpyBackend()
