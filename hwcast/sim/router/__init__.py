"""A simulated 802.11ad router."""
