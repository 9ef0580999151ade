"""Whole jobs, from input to result: what the Python API exposes."""
