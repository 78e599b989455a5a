"""Backend `gpu`: CuPy with fused CUDA kernels. Importing it does not import CuPy."""

from tailcast.backend.protocol import Backend


def start(threads: int) -> Backend:
    """Returns a backend that has passed its self-test, or raises `BackendUnavailable` with the reason.

    `threads` is not used.
    """
    from tailcast_gpu.startup import open_backend

    return open_backend()
