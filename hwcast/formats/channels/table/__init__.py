"""Channels as a text table."""
