"""Compiles a request into the arrays that the kernels take."""
