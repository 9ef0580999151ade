"""One panel's response, as people lay it out in tables and in arrays."""

import h5py
import numpy as np
import pytest
import scipy.io

import hwcast
from hwcast import HwcastWarning, InputError
from hwcast.workflows.inspecting.inspect import inspect
from tests.support.saved_forms import save

pytestmark = pytest.mark.filterwarnings("error::hwcast.HwcastWarning")

PANEL = {"model": "planar", "rows": 2, "columns": 3}
PROFILE = hwcast.load_profile("nr-fr2", antennas=6, array=PANEL, carrier_ghz=28)
AZIMUTHS, ELEVATIONS = np.arange(-40.0, 41, 10), np.arange(-20.0, 21, 10)
AZ, EL = np.meshgrid(AZIMUTHS, ELEVATIONS, indexing="ij")


def panel(azimuth_deg, elevation_deg, ghz=28):
    azimuth, elevation = np.radians(azimuth_deg)[..., None], np.radians(elevation_deg)[..., None]
    column, row = np.divmod(np.arange(6), 2)
    turns = column * np.sin(azimuth) * np.cos(elevation) - row * np.sin(elevation)
    return np.exp(1j * np.pi * turns * ghz / 28)


FIELDS = panel(AZ, EL)


def assert_panel(path, **options):
    wanted = np.array([[25.0, -7], [15, -12]])
    got = hwcast.load_array(PROFILE, path, **options).response(*wanted)
    np.testing.assert_allclose(got / got[:, :1] * abs(got[:, :1]), panel(*wanted), atol=0.02)


def table(columns):
    rows = zip(*(np.ravel(values) for values in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def wide(fields=FIELDS, **parts):
    parts = parts or {"re{}": np.real, "im{}": np.imag}
    return {
        name.format(n + 1): part(fields[..., n]) for n in range(6) for name, part in parts.items()
    }


def long(names, values, labels=range(6)):
    keys = np.broadcast_arrays(AZ[..., None], EL[..., None], np.array(labels))
    return dict(zip(names, keys, strict=True)) | values


def degrees(fields):
    return np.angle(fields, deg=True)


TABLES = {
    "short names": {"az": AZ, "el": EL} | wide(),
    "radians": {"tilt_rad": np.radians(EL), "pan_rad": np.radians(AZ)} | wide(),
    "phases alone": {"Azimuth (°)": AZ, "Elevation angle [deg]": EL}
    | wide(**{"Phase {}": degrees}),
    "complex cells": {"pan": AZ, "tilt": EL} | wide(**{"port{}": lambda fields: fields}),
    "long": long(
        ("az", "el", "Element"), {"gain_db": 0 * FIELDS.real, "phase_deg": degrees(FIELDS)}
    ),
    "long and named": long(
        ("azim", "elev", "port"), {"phase_rad": np.angle(FIELDS)}, [f"P{n}" for n in range(7, 13)]
    ),
    "frequencies": {"Freq [MHz]": [24e3 + 0 * AZ, 28e3 + 0 * AZ], "az": [AZ, AZ], "el": [EL, EL]}
    | wide(np.array([panel(AZ, EL, 24), FIELDS])),
    "as pandas saves it": {"": np.arange(AZ.size), "az": AZ, "el": EL, "range_m": 3 + 0 * AZ}
    | wide(),
    "co and cross": {"az": AZ, "el": EL}
    | wide(0.01j * FIELDS.conj(), **{"xpol{}": lambda fields: fields})
    | wide(**{"copol{}": lambda fields: fields}),
    "two components": {"Phi[deg]": AZ, "Theta[deg]": 90 - EL}
    | wide(**{"re(rETheta{})": np.real, "im(rETheta{})": np.imag})
    | wide(0 * FIELDS, **{"re(rEPhi{})": np.real, "im(rEPhi{})": np.imag}),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(name, tmp_path):
    path = save(tmp_path / "a.csv", table(TABLES[name]))
    assert_panel(path)
    assert inspect(path).facts["elements"] == 6
    with pytest.raises(InputError, match="array response, not CSI"):
        hwcast.load_csi(path)


def test_blocks_of_frequencies_and_a_table_per_element(tmp_path):
    blocks = (
        f"# Frequency: {ghz} GHz\n" + table({"az": AZ, "el": EL} | wide(panel(AZ, EL, ghz)))
        for ghz in (24, 28, 39)
    )
    assert_panel(save(tmp_path / "blocks.csv", "".join(blocks)))
    (tmp_path / "ports").mkdir()
    for n, fields in enumerate(FIELDS.transpose(2, 0, 1)):
        lines = table({"az": AZ, "el": EL, "re": fields.real, "im": fields.imag}).split("\n")
        del lines[1 + 5 * n]
        save(tmp_path / f"ports/e{n + 8}.csv", "\n".join(lines))
    assert_panel(tmp_path / "ports")


@pytest.mark.parametrize("seed", range(4))
def test_any_order_gaps_and_common_phases(seed, tmp_path):
    rng = np.random.default_rng(seed)
    fields = FIELDS * np.exp(2j * np.pi * rng.random((*AZ.shape, 1)))
    header, *rows = table(long(("az", "el", "n"), {"re": fields.real, "im": fields.imag})).split()
    assert_panel(save(tmp_path / "a.csv", "\n".join([header, *rng.permutation(rows)[20:], ""])))


VARIABLES = {
    "listed": {"az": AZ.ravel(), "el": EL.ravel(), "g": FIELDS.reshape(-1, 6)},
    "axes": {
        "elev_range": ELEVATIONS,
        "azim_range": AZIMUTHS,
        "steering_phase": np.angle(FIELDS.T),
    },
    "grids": {"phi": AZ, "theta": 90 - EL, "E_re": FIELDS.real, "E_im": FIELDS.imag},
    "polar": {
        "az": AZIMUTHS,
        "el": ELEVATIONS,
        "mag_db": 0 * FIELDS.real,
        "phase": degrees(FIELDS),
    },
    "unnamed decibels": {
        "az": AZIMUTHS,
        "el": ELEVATIONS,
        "magPattern": -3 + 0 * FIELDS.real,
        "phasePattern": degrees(FIELDS),
    },
    "a variable per port": {"az": AZIMUTHS, "el": ELEVATIONS}
    | {f"E{n + 1}": FIELDS[..., n] for n in reversed(range(6))},
    "components": {"phi": AZIMUTHS, "theta": 90 - ELEVATIONS, "Etheta": FIELDS, "Ephi": 0 * FIELDS},
    "frequencies": {
        "az": AZIMUTHS,
        "el": ELEVATIONS,
        "freq": [24e9, 28e9],
        "response": np.stack([panel(AZ, EL, 24), FIELDS], axis=-1),
    },
}


@pytest.mark.parametrize("name", VARIABLES)
def test_arrays(name, tmp_path):
    np.savez(tmp_path / "a.npz", **VARIABLES[name])
    scipy.io.savemat(tmp_path / "a.mat", {"chamber": VARIABLES[name]})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({f"run/{key}": values for key, values in VARIABLES[name].items()})
    for path in tmp_path.iterdir():
        assert_panel(path)
        assert inspect(path).facts["directions"] == AZ.size


def test_axes_of_one_length_are_never_guessed(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, az=AZIMUTHS[::2], el=ELEVATIONS, g=FIELDS[::2].transpose(1, 0, 2))
    assert_panel(path)
    with pytest.raises(InputError, match="could be swapped"):
        hwcast.load_array(hwcast.load_profile("talon"), path)


@pytest.mark.parametrize(("unit", "scale"), [("deg", np.degrees), ("[rad]", np.asarray)])
def test_units_may_have_a_row_of_their_own(tmp_path, unit, scale):
    parts = {"mag{}": lambda f: 20 * np.log10(abs(f)), "phase{}": lambda f: scale(np.angle(f))}
    angles = {"az": scale(np.radians(AZ)), "el": scale(np.radians(EL))}
    header, rows = table(angles | wide(**parts)).split("\n", 1)
    units = ",".join([unit, unit, *["dB", unit] * 6])
    assert_panel(save(tmp_path / "a.csv", f"{header}\n{units}\n{rows}"))


@pytest.mark.parametrize(("across", "up"), [("theta", "phi"), ("phi", "theta")])
def test_theta_and_phi_may_be_azimuth_and_elevation(across, up, tmp_path):
    path = save(tmp_path / "a.csv", table({across: AZ, up: EL} | wide()))
    with pytest.warns(HwcastWarning, match=f"no pole.*{across} is read as azimuth"):
        assert_panel(path)


def test_guessed_units_are_warned_of(tmp_path):
    path = save(tmp_path / "a.csv", table({"az": np.radians(AZ), "el_deg": EL} | wide()))
    with pytest.warns(HwcastWarning, match="'az' has no unit, and is read as radians"):
        assert_panel(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("az,element,re,im,distance\n0,1,1,1,3\n5,1,1,1,3\n", "'distance' is not written like"),
        ("Theta [deg],re(rEPhi) [V] - Phi='0deg'\n0,1\n5,1\n", "a column per curve"),
        ("theta,re0,im0\n0,1,1\n180,1,1\n", "theta alone"),
        ("az,ant1,ant2\n0,10,20\n5,30,40\n", "no phase"),
    ],
)
def test_faults(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        hwcast.load_array(PROFILE, save(tmp_path / "a.csv", text))
