"""Where the grid lies, what a state is, and the thermodynamics that ties its fields together."""
