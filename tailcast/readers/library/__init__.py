"""Tapes as a Python program gives them: paths, frames and keyword arguments."""
