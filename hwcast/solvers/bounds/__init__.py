"""Upper bounds on any beam's least SNR."""
