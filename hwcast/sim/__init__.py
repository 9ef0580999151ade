"""The simulated router and its stations."""
