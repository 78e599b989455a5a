"""From a table of positions, and what the user says beside it, to a risk request."""
