"""Plumbing that every package uses: files, validation, limits and wording."""
