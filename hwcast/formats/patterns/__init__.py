"""Files that hold an array's response."""
