"""Correlations and loadings from dated histories."""
