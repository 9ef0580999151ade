"""Files that were once read as channels, wrongly or in the wrong shape."""

import json

import h5py
import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_csi
from hwcast.workflows.inspecting.inspect import inspect

RNG = np.random.default_rng(0)
H = RNG.normal(size=(20, 20)) + 1j * RNG.normal(size=(20, 20))


def test_an_octave_hdf5_matrix_is_not_transposed(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H/type"] = np.bytes_("complex matrix")
        file["H/value"] = np.ascontiguousarray(H.T).view([("real", "f8"), ("imag", "f8")])
    assert np.array_equal(load_csi(tmp_path / "h.h5", "paper").channels[:, 0, 0], H)


@pytest.mark.parametrize("steps", [1, 3])
def test_sionnas_paths_are_not_taken_for_time_steps(steps):
    paths = H[:3, None, None, :, None, None] * np.array([1, 0.3j, 0.1, 0])[:, None] * np.ones(steps)
    with pytest.raises(InputError, match="sionna-cir"):
        load_csi(paths, layout="sionna")
    summed = load_csi(paths, layout="sionna-cir").channels[:, 0, 0]
    np.testing.assert_allclose(summed, H[:3] * (1.1 + 0.3j))
    with pytest.warns(HwcastWarning, match="may be paths"):
        load_csi(paths, layout="sionna", time_step=0)


def test_sionnas_time_steps_are_still_read():
    steps = H[:3, None, None, :, None, None] * np.exp(1j * np.arange(4))[:, None]
    assert np.array_equal(load_csi(steps, layout="sionna-cfr").channels[:, 0, 0], H[:3])
    assert load_csi(steps * np.ones(8), layout="sionna").subcarriers == 8


@pytest.fixture
def scenario(tmp_path):
    """Three time steps to a node with two arrays, in both forms."""
    (files := tmp_path / "Output/Ns3/QdFiles").mkdir(parents=True)
    azimuths = [[0, 10, 20], [320, 330, 340]]
    blocks = (f"1\n1e-08\n-70\n0\n90\n{az}\n90\n180\n" for az in np.ravel(azimuths, "F"))
    (files / "Tx0Rx1.txt").write_text("".join(blocks))
    fixed = {"Delay": 1e-8, "Gain": -70, "Phase": 0, "AODEL": 90, "AOAEL": 90, "AOAAZ": 180}
    links = (
        {"TX": 0, "RX": 1, "PAA_TX": 0, "PAA_RX": n, "AODAZ": [[az] for az in row]}
        | {key: [[value]] * 3 for key, value in fixed.items()}
        for n, row in enumerate(azimuths)
    )
    (files / "qdOutput.json").write_text("\n".join(map(json.dumps, links)))
    (tmp_path / "Input").mkdir()
    (tmp_path / "Input/paraCfgCurrent.txt").write_text("Name\tValue\nnumberOfTimeDivisions\t3\n")
    return tmp_path


@pytest.mark.parametrize("part", ["", "Output/Ns3/QdFiles/Tx0Rx1.txt"])
def test_a_trace_in_both_forms_has_the_shape_that_its_json_gives(scenario, part):
    about = inspect(scenario / part, time_step=1)
    assert about.facts["time_steps"] == 3
    assert [link["azimuth_deg"] for link in about.tables["links"]] == pytest.approx([10, -30])


def test_text_with_more_blocks_than_the_scenario_has_steps_needs_its_arrays(scenario):
    assert len(inspect(scenario, node_arrays=(1, 2)).tables["links"]) == 2
    (scenario / "Output/Ns3/QdFiles/qdOutput.json").unlink()
    with pytest.raises(InputError, match=r"6 blocks .* 3 time steps.*--node-arrays"):
        inspect(scenario)


@pytest.mark.parametrize(
    "phases",
    [
        np.outer([45, -90, 90], np.arange(20)),
        np.angle(H),
        np.angle(H, deg=True) % 360,
        RNG.integers(4, size=(3, 20)) * np.pi / 2,
    ],
    ids=["unwrapped", "radians", "degrees", "grid"],
)
def test_phases_are_not_taken_for_channels(tmp_path, phases):
    np.save(tmp_path / "p.npy", phases)
    np.savetxt(tmp_path / "p.txt", phases)
    header = ",".join(f"Ant{n + 1}" for n in range(20))
    np.savetxt(tmp_path / "p.csv", phases, delimiter=",", header=header, comments="")
    for name in ("p.npy", "p.txt", "p.csv"):
        with pytest.raises(InputError, match="phases"):
            load_csi(tmp_path / name, "paper")
    with pytest.warns(HwcastWarning, match="real numbers"):
        load_csi(tmp_path / "p.npy", "paper", layout="user,tx")


def test_absurdly_low_snrs_point_to_the_transmit_power(tmp_path, recwarn):
    np.save(tmp_path / "h.npy", H * 1e-5)
    with pytest.warns(HwcastWarning, match=r"under -8\d dB.*--tx-power-dbm"):
        load_csi(tmp_path / "h.npy")
    load_csi(tmp_path / "h.npy", tx_power_dbm=20, noise_dbm=-80)
    load_csi(H * 0.1)
    assert not recwarn


@pytest.mark.parametrize(
    "header",
    [
        "user,antenna,power_mw,phase_deg",
        "user,antenna,Power (W),Phase (°)",
        "user,antenna,power,phase\n,,mW,deg",
        "user,antenna,power,phase_deg\n[-],[-],[mW],[°]",
        "Bench 3,,,\nuser,antenna,mw,deg",
        "Bench 3\nuser,antenna,power,phase\nname,-,(mW),degrees",
    ],
)
def test_powers_are_rooted_and_units_may_have_a_row(tmp_path, header):
    (tmp_path / "h.csv").write_text(f"{header}\nann,1,4,0\nann,2,9,90\n", "utf-8")
    np.testing.assert_allclose(load_csi(tmp_path / "h.csv").channels.ravel(), [2, 3j], atol=1e-12)


def test_a_units_row_must_agree_with_the_header(tmp_path):
    (tmp_path / "h.csv").write_text("user,antenna,mag,phase_deg\n-,-,V,rad\nann,1,4,0\n")
    with pytest.raises(InputError, match="line 2 gives 'phase_deg' the unit 'rad'"):
        load_csi(tmp_path / "h.csv")


@pytest.mark.parametrize("values", [-70 - np.abs(H), np.abs(H[:, :1])], ids=["dB", "one column"])
def test_powers_are_not_taken_for_channels(tmp_path, values):
    np.savetxt(tmp_path / "powers.txt", values)
    with pytest.raises(InputError, match="Powers alone are not channels"):
        load_csi(tmp_path / "powers.txt", "paper")
