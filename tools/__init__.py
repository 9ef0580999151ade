"""Benchmarks, paper figures and model fitting. Run each as `python -m tools.NAME`."""
