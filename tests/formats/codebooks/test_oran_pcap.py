import os
import shutil
import struct
import subprocess

import numpy as np
import pytest

from hwcast.formats.codebooks import oran_pcap
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.sector import Sector
from tests.support.random_codebooks import KINDS, pattern_error, random_codebook

REFERENCE_WEIGHTS = np.array([0.5, 0.5j, -0.5, 0.25 - 0.25j])
REFERENCE_FRAME = bytes.fromhex(
    "02 00 00 00 00 02 02 00 00 00 00 01 ae fe 10 02 00 28 00 00 00 80 90 00 00 00 01 01 00 00"
    "00 10 00 00 ff fe 80 05 01 05 00 40 00 00 00 00 00 40 00 c0 00 00 00 20 00 e0 00 00 00 00"
)
FIELDS = ("oran_fh_cus.beamId", "oran_fh_cus.bfwI", "oran_fh_cus.bfwQ")


@pytest.fixture
def tshark(tmp_path):
    """Decode a capture's bytes into a (beamId, weights) pair per frame, none of them faulty."""
    if shutil.which("tshark") is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("tshark is not installed")

    def decode(capture):
        (tmp_path / "beams.pcap").write_bytes(capture)
        fields = [f"-e{field}" for field in (*FIELDS, "_ws.expert", "_ws.malformed")]
        command = ["tshark", "-n", "-r", tmp_path / "beams.pcap", "-Tfields", *fields]
        output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
        frames = []
        for line in output.stdout.splitlines():
            beam_id, i, q, *faults = line.split("\t")
            assert faults == ["", ""]
            parts = [np.array(part.split(","), dtype=float) for part in (i, q)]
            frames.append((int(beam_id), parts[0] + 1j * parts[1]))
        return frames

    return decode


def test_the_reference_frame_is_reproduced_and_decodes_to_its_weights(tshark):
    assert oran_pcap.frame(5, REFERENCE_WEIGHTS) == REFERENCE_FRAME
    header = oran_pcap.encode(random_codebook("talon"))[:24]
    ((beam_id, weights),) = tshark(header + struct.pack("<4I", 0, 0, 60, 60) + REFERENCE_FRAME)
    assert beam_id == 5
    assert np.array_equal(weights, REFERENCE_WEIGHTS)


def test_tshark_finds_every_kind_of_beam_unchanged(tshark):
    codebooks = [random_codebook(profile) for profile in KINDS.values()]
    codebooks.append(random_codebook("paper", [1, 32767], antennas=254, sector_ids=[1, 32767]))
    codebooks.append(random_codebook("paper", antennas=2, rf_chains=1))
    captures = [oran_pcap.encode(codebook) for codebook in codebooks]
    frames = iter(tshark(captures[0][:24] + b"".join(capture[24:] for capture in captures)))
    for codebook in codebooks:
        ids, weights = zip(*(next(frames) for _ in codebook.sectors), strict=True)
        assert list(ids) == [sector.id for sector in codebook.sectors]
        # Half a step of 16 bits in each part, and tshark's six printed digits.
        assert np.abs((weights - codebook.weights).view(float)).max() < 2**-16 + 1e-6
        assert pattern_error(codebook, weights) < 5e-4
    assert next(frames, None) is None


def test_a_weight_of_one_saturates_instead_of_wrapping():
    profile = random_codebook("paper", antennas=2, rf_chains=2).profile
    beam = Beam(None, np.array([1, 0], dtype=complex), 8)
    capture = oran_pcap.encode(Codebook.build(profile, [Sector.from_beam(1, beam)]))
    assert struct.unpack_from(">4h", capture, 24 + 16 + 41) == (32767, 0, 0, 0)


def test_sequence_numbers_count_up_and_wrap():
    ids = range(1, 259)
    capture = oran_pcap.encode(
        random_codebook("paper", ids, antennas=2, rf_chains=1, sector_ids=ids)
    )
    assert list(capture[24 + 16 + 20 :: 16 + 60]) == [*range(256), 0, 1]


def test_what_the_message_cannot_carry_is_refused():
    with pytest.raises(InputError, match="at most 254"):
        oran_pcap.encode(random_codebook("paper", antennas=255))
    for beam_id in (0, 32768):
        with pytest.raises(InputError, match=f"sector {beam_id}: IDs must be 1 to 32767"):
            oran_pcap.encode(random_codebook("paper", [beam_id], sector_ids=[beam_id]))
