"""Verifies the `gpu` backend, with or without a GPU."""

from tests.gpu.backends import emulated_backend

__all__ = ["emulated_backend"]
