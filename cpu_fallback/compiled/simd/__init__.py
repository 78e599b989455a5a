"""Explicit vectors for Numba, whose own vectoriser gives up on gathers and masks.

Everything is generic LLVM vector code, which LLVM fits to the registers at hand. No operation carries a
fast-math flag, so each rounds exactly as NumPy's does.
"""
