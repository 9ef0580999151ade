"""The generated parts of the manual, and its site."""
