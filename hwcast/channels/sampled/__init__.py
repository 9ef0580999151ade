"""Fields known at some directions, and what is needed to interpolate between them."""
