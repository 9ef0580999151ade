"""Drivers for the makes of array that hold one beam at a time."""
