"""VaR forecasts against the losses that followed."""
