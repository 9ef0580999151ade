"""Jobs that involve a device."""
