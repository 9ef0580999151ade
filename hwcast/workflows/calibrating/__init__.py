"""Calibrating an array, on a live rig or from readings in files."""
