"""The compiled loops. On the way to a loss they repeat `cpu_fallback.reference`, operation for operation."""
