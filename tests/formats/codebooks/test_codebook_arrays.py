import h5py
import numpy as np
import pytest
import scipy.io

from hwcast.model.codebook import Codebook
from hwcast.workflows.export import export
from tests.support.random_codebooks import KINDS, pattern_error, random_codebook


def opened(name, path):
    if name == "npz":
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    if name == "mat":
        return {key.removeprefix("hwcast_"): v for key, v in scipy.io.loadmat(path).items()}
    with h5py.File(path) as file:
        return {key: dataset[()] for key, dataset in file.items()} | dict(file.attrs)


def scalar(value):
    value = np.asarray(value).item()
    return value.decode() if isinstance(value, bytes) else value


@pytest.mark.parametrize("name", ["npz", "mat", "h5"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_arrays_hold_the_beams_exactly(tmp_path, name, kind):
    codebook = random_codebook(KINDS[kind])
    export(codebook, name, tmp_path / "beams")
    arrays = opened(name, tmp_path / "beams")
    assert (scalar(arrays["format"]), scalar(arrays["version"])) == ("hwcast-codebook-arrays", 2)
    assert arrays["sector_ids"].ravel().tolist() == [5, 2, 63]
    assert np.array_equal(arrays["weights"], codebook.weights)
    if kind == "digital":
        assert "phases" not in arrays
        return
    phases = arrays["phases"]
    shifters = (phases >= 0) * np.exp(2j * np.pi * phases / scalar(arrays["phase_levels"]))
    assert pattern_error(codebook, np.einsum("snc,sc->sn", shifters, arrays["digital"])) < 1e-12


@pytest.mark.parametrize("name", ["npz", "mat", "h5"])
def test_users_and_the_whole_codebook_come_along(tmp_path, name):
    plain = random_codebook("paper")
    served = plain.sectors[1].model_copy(update={"users": (4, 0), "min_snr_db": 3.5})
    codebook = Codebook.build(
        plain.profile, [plain.sectors[0], served], simulated=True, room="Büro"
    )
    export(codebook, name, tmp_path / "beams")
    arrays = opened(name, tmp_path / "beams")
    assert arrays["users"].tolist() == [[4, 2], [0, 2]]
    assert np.array_equal(arrays["min_snr_db"].ravel(), [np.nan, 3.5], equal_nan=True)
    assert scalar(arrays["simulated"]) == 1
    assert Codebook.from_json(scalar(arrays["codebook_json"])) == codebook
