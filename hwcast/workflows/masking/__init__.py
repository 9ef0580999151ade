"""Masks: protected receivers, nulls and sidelobes, asked for, held and checked."""
