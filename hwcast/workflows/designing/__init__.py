"""From channels or directions to a codebook."""
