"""What beams radiate in every direction, and limits on it."""
