"""Scoring, comparing and bounding codebooks."""
