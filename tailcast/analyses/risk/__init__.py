"""The risk of a portfolio: its measures, their allocation and the loss distribution."""
