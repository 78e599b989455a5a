"""Explicit vectors for Numba, whose own vectoriser gives up on gathers and masks.

Nearly all is generic LLVM vector code, which LLVM fits to the registers at hand. Where x86 has an instruction
that LLVM would not find, a portable form stands beside it. No operation carries a fast-math flag, so each but
`multiply_add` rounds exactly as NumPy's does.
"""
