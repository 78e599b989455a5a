"""Backend `cpu`: the bits of `tailcast_cpu.reference`, vectorised, screened and threaded through Numba."""

from tailcast_cpu.compiled.backend import CompiledBackend


def start(threads: int) -> CompiledBackend:
    """Returns once every kernel is compiled, or loaded from the cache."""
    return CompiledBackend(threads)
