"""Splitting users among sectors."""
