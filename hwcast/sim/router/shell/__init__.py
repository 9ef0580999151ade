"""The simulated router's shell."""
