"""The two independent ways to a portfolio's loss distribution: simulation and integration."""
