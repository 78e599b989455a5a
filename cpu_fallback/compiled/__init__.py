"""Backend `cpu`: the bits of `cpu_fallback.reference`, vectorised, screened and threaded through Numba."""

from cpu_fallback.compiled.backend import CompiledBackend


def start(threads: int) -> CompiledBackend:
    """Returns once every kernel is compiled, or loaded from the cache."""
    return CompiledBackend(threads)
