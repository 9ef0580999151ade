"""Beam optimisation: arrays in, result out, no I/O."""
