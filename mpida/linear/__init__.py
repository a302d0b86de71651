"""Linear operators with adjoints, and the compiled kernels' common ground."""
