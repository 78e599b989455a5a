"""The backends that need no GPU: `reference` (plain NumPy) and `compiled` (the same bits, through Numba)."""
