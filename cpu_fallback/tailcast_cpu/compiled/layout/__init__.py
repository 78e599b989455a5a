"""What the kernels are handed: named tuples, each of one fixed type whatever the request."""
