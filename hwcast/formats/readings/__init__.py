"""What a lab read for each beam, in its own files."""
