"""A simulated bench: a phased-array panel and the instruments round it."""
