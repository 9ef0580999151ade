"""The two kinds of testbed, and the readings that they save as they go."""
