"""Comparisons with the LB-GDM paper, and their pictures."""
