"""Files that hold channels."""
