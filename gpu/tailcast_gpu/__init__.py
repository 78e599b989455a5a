"""Backend `gpu`: CuPy with fused CUDA kernels. Importing it does not import CuPy."""

from tailcast.backend.protocol import Backend


def start(threads: int) -> Backend:
    """A backend that has passed its self-test, or `BackendUnavailable` with the reason. Uses no `threads`."""
    from tailcast_gpu.startup import open_backend

    return open_backend()
