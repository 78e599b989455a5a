"""Reads what users send."""
