"""Touchstone files, as channels and as the states of a shifter."""
