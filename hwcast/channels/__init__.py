"""Array responses and simulated channels."""
