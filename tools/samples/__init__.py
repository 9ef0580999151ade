"""Writers of simulated sample files, for data/, the tests and the benchmarks."""
