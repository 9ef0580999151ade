"""Beams that keep receivers and directions quiet, with the codes that the hardware has."""
