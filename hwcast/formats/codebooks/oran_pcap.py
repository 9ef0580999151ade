"""O-RAN fronthaul C-plane messages with section extension 1, in a pcap file.

Each sector is one Ethernet frame: section type 1, downlink, all PRBs and 14 symbols, with the
weights as uncompressed 16-bit I and Q. The layout follows Wireshark's `packet-oran.c` and
o-ran-sc/o-du-phy.
"""

import struct

import numpy as np

from hwcast.formats.codebooks.exporters import check_ids, radio_weights
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.support.types import ComplexArray

MAX_WEIGHTS = 254
"""`extLen` is one byte, and counts the 4-byte words of the weights and of one more."""
BEAM_IDS = range(1, 2**15)
FULL_SCALE = 2**15

# To and from locally administered addresses, then eCPRI's EtherType.
_ETHERNET = bytes.fromhex("020000000002 020000000001 aefe")
_SHORTEST_FRAME = 60
_PCAP_HEADER = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)


def encode(codebook: Codebook) -> bytes:
    """Return a capture with a frame per sector, whose beamId is the sector's ID."""
    if codebook.profile.antennas > MAX_WEIGHTS:
        raise InputError(
            f"an O-RAN section extension holds at most {MAX_WEIGHTS} 16-bit weights, and the "
            f"codebook has {codebook.profile.antennas} antennas"
        )
    check_ids(codebook, BEAM_IDS, "O-RAN's beamId has 15 bits, and 0 means no beamforming")
    records, weights = [_PCAP_HEADER], radio_weights(codebook)
    for index, sector in enumerate(codebook.sectors):
        packet = frame(sector.id, weights[index], sequence=index % 256)
        seconds, milliseconds = divmod(index, 1000)
        header = struct.pack("<IIII", seconds, 1000 * milliseconds, len(packet), len(packet))
        records.append(header + packet)
    return b"".join(records)


def frame(beam_id: int, weights: ComplexArray, sequence: int = 0) -> bytes:
    """Return the Ethernet frame that assigns `weights`, each part within ±1, to `beam_id`."""
    parts = np.column_stack([weights.real, weights.imag]) * FULL_SCALE
    samples = np.clip(np.rint(parts), -FULL_SCALE, FULL_SCALE - 1).astype(">i2").tobytes()
    # Last extension, type 1; its length in words; 16 bits, uncompressed; weights; padding.
    extension = bytes([0x01, len(weights) + 1, 0x00]) + samples + bytes(1)
    # Section 1 from PRB 0; all PRBs; every RE of 14 symbols; extension flag and beamId.
    section = struct.pack(">3sBHH", b"\x00\x10\x00", 0, 0xFFFE, 0x8000 | beam_id) + extension
    # Downlink, version 1; frame 0; subframe, slot and symbol 0; one section, of type 1.
    message = struct.pack(">BBHBB2x", 0x90, 0, 0, 1, 1) + section
    # eAxC 0; sequence number; last fragment.
    payload = struct.pack(">HBB", 0, sequence, 0x80) + message
    # eCPRI revision 1; real-time control.
    packet = _ETHERNET + struct.pack(">BBH", 0x10, 0x02, len(payload)) + payload
    return packet.ljust(_SHORTEST_FRAME, b"\0")
