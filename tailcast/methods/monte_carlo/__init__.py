"""Plans a simulation, runs it, and allocates its measures."""
