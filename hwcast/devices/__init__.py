"""Shell transports, device drivers and safe writes."""
