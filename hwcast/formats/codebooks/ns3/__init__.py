"""The codebooks of ns-3's WiGig module."""
