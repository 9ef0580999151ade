"""The logs and calibration of a MikroTik wAP 60G."""
