"""The parts of a channel fit: its likelihood, its prior, and phase retrieval."""
