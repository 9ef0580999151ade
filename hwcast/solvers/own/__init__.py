"""A user's function as a solver."""
