"""The compiled loops. On the way to a loss they repeat `tailcast_cpu.reference`, operation for operation."""
