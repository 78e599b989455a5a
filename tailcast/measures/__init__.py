"""Risk measures of weighted scenarios, with their errors. The array work runs where the losses are."""
