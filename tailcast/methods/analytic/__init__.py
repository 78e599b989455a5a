"""The law of the loss without simulation: given the factors obligors are independent, so integrate."""
