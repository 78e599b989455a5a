"""What risks of known laws can do together: their correlations, and the VaR of their sum."""
