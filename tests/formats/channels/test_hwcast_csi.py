from pathlib import Path

import h5py
import numpy as np
import pytest

from hwcast import Csi, InputError
from hwcast.formats.channels.hwcast_csi import read_csi, write_csi

FIXTURE = Path(__file__).parents[2] / "fixtures" / "csi-v1.h5"
WHOLE = Csi(
    np.arange(24).reshape(2, 2, 2, 3) * (1 - 0.5j),
    names=("café", "=b"),
    azimuths_deg=np.array([-30.0, 12.5]),
    simulated=True,
    description="every field of version 1",
    metadata={"readings": {"sweeps": 3, "floor_db": None}},
    attachments={
        "snr/db": np.array([[1.5, np.nan]]),
        "heard": np.array([True, False]),
        "peers": np.array(["ü", ""]),
        "none": np.zeros((0, 3), dtype=np.int64),
    },
)


@pytest.fixture
def written(tmp_path):
    write_csi(WHOLE, tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_every_field_survives_and_version_1_still_opens(written):
    for csi in (read_csi(written), read_csi(FIXTURE)):
        np.testing.assert_equal(vars(csi), vars(WHOLE))
        assert all(v.dtype == WHOLE.attachments[k].dtype for k, v in csi.attachments.items())


def test_the_same_channels_give_the_same_bytes(written, tmp_path):
    write_csi(read_csi(written), tmp_path / "b.h5")
    assert written.read_bytes() == (tmp_path / "b.h5").read_bytes()


def test_other_programs_need_write_only_the_channels(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(format="hwcast-csi", version=1)
        file["channels"] = WHOLE.channels
    assert read_csi(tmp_path / "a.h5").sha256() == WHOLE.sha256()


def test_a_newer_version_is_refused(written):
    with h5py.File(written, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(InputError, match="version 2, from a newer hwcast"):
        read_csi(written)


def test_a_damaged_heap_of_strings_is_refused_where_hdf5_would_loop(written):
    data = bytearray(written.read_bytes())
    heap = data.index(b"GCOL")
    data[heap + 16 : heap + 32] = bytes(16)
    written.write_bytes(data)
    with pytest.raises(InputError, match="heap of strings is corrupt"):
        read_csi(written)


def test_a_flipped_bit_in_the_channels_is_caught(written):
    data = bytearray(written.read_bytes())
    data[data.index(WHOLE.channels.tobytes()) + 100] ^= 1
    written.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_csi(written)
