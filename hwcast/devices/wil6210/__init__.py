"""Routers with the wil6210 driver: the TP-Link Talon AD7200 and the MikroTik wAP 60G."""
