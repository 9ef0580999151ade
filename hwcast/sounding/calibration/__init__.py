"""Finding each element's own gain and phase from readings in known directions."""
