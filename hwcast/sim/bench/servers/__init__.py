"""Loopback servers that stand in for arrays and meters, in front of one simulated panel."""
