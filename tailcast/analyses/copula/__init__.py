"""Copulas of two variables: their figures, and the parameter that gives a wanted one."""
