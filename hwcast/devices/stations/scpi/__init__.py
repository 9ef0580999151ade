"""Power sensors, spectrum analysers and network analysers that speak SCPI."""
