"""Turns a table of positions, and what the user says beside it, into a risk request."""
