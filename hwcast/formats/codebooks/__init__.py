"""Files that hold beams."""
