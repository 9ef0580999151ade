"""Conventional beams, to set a design against."""
