"""Fitting a few paths in azimuth and elevation, through element errors that all share."""
