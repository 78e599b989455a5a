"""Albanese and Lawi, "Spectral risk measures for credit portfolios" (2003), for any small book."""
