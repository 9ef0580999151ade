"""Drivers for what takes readings: instruments, SDRs and modems."""
