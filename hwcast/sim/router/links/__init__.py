"""The ways to a simulated router's shell: in process, SSH and a serial console."""
