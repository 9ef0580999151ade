"""Beams as plain numbers, in files that name no hardware."""
