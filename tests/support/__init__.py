"""What tests share: sample files, simulated rigs, and independent checks."""
