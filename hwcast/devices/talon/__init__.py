"""The TP-Link Talon AD7200."""
