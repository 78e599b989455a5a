"""Backend `numpy`: the plain definition that the others are held to, operation for operation."""

from tailcast_cpu.reference.backend import NumpyBackend


def start(threads: int) -> NumpyBackend:
    return NumpyBackend()
