"""Semidefinite relaxation."""
