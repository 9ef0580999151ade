"""Describing files."""
