"""Probe beams, and channel recovery from power readings."""
