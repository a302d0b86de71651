"""The cost function and the two loops that minimise it."""
