"""Changing a router so that the change can be undone: the journal, transactions and restores."""
