"""The compiled loops. Each repeats its namesake in `cpu_fallback.reference`, operation for operation."""
