"""The Talon's register words, decoded from their documented layout without hwcast."""

import numpy as np

# Sector 63 of firmware 4.1.0.55.
EXAMPLE = {
    "psh_hi": 0x639C00E3,
    "psh_lo": 0xEAA21160,
    "etype0": 0x00200000,
    "etype1": 0x8C80A002,
    "etype2": 0x8CA0A002,
    "dtype_x16": 0x30DB0C06,
}


def random_words(rng):
    return {name: int(rng.integers(2**32)) for name in EXAMPLE}


def weights_of(words):
    """The unit-norm beam of a sector whose elements are at code 6 or off."""
    bits = {name: f"{word:032b}"[::-1] for name, word in words.items()}
    phase_bits = bits["psh_lo"] + bits["psh_hi"]
    weights = np.zeros(32, dtype=complex)
    for n in range(32):
        gain = int(bits["etype2"][n] + bits["etype1"][n] + bits["etype0"][n], 2)
        amplifier = int(bits["dtype_x16"][3 * (n // 4) :][:3][::-1], 2)
        if gain:
            assert (gain, amplifier) == (6, 6)
            weights[n] = 1j ** int(phase_bits[2 * n : 2 * n + 2][::-1], 2)
    return weights / np.linalg.norm(weights)
