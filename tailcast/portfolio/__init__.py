"""From a request to the arrays that the kernels take."""
