"""Which beams to measure: fixed lists, and rounds that learn from the readings so far."""
