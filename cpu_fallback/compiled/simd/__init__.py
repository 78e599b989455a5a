"""Explicit vectors for Numba, whose own vectoriser gives up on gathers and masks.

Nearly all is generic LLVM vector code, which LLVM fits to the registers at hand. Where AVX-512 has
an instruction that LLVM would not find, there is a portable form beside it. No operation carries a fast-math
flag, so each rounds exactly as NumPy's does.
"""
