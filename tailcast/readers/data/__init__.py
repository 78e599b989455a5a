"""Tables of data, as the requests of the analyses that start from data."""
