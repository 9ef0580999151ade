"""The routes to a device."""
