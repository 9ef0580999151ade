"""Each export, decoded on its own terms and never rescaled, gives the SNR that was reported."""

import csv
import itertools
import struct

import h5py
import numpy as np
import pytest
import scipy.io

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.formats.codebooks.exporters import EXPORTERS
from hwcast.model.errors import InputError
from hwcast.model.sector import Sector
from hwcast.model.weights.rounding import nearest_beam
from tests.support.hardware import element_states, hardware
from tests.support.ns3_files import parse_numerical, parse_parametric
from tests.support.talon_words import weights_of

pytestmark = pytest.mark.filterwarnings("ignore:This format holds weights", "ignore:.*ns-3 needs")

AZIMUTHS = [-31, 4, 12, 50]
PANEL = {"array": {"model": "planar", "rows": 2, "columns": 2}, "antennas": 4, "levels": 8}
PROFILES = {
    "steps": hardware("steps", **PANEL),
    "sparse per element": hardware("sparse", "per-element", **PANEL),
    "subarrays": hardware("shared", "per-element", rf_chains=2, wiring="subarray", **PANEL),
    "digital": hardware("phases", "per-element", rf_chains=4, **PANEL),
}


def channels(profile):
    return profile_array(profile).response(AZIMUTHS) * np.array([[2], [4], [1], [6]])


def designed(profile):
    h = channels(hwcast.load_profile(profile))
    return hwcast.design(h, profile, effort=0.2), h


def tapered(profile):
    """Under per-element power a design is nearly flat, which would hide any rescaling."""
    h, count = channels(profile), profile.antennas
    x = np.geomspace(1, 0.2, count) * np.exp(-1j * np.angle(h[2])) / np.sqrt(count)
    beam = profile.weight_set.at_full_power(nearest_beam(profile.weight_set, x).beam)
    assert profile.power == "total" or np.linalg.norm(beam.weights) < 0.9
    return hwcast.Codebook.build(profile, [Sector.from_beam(1, beam)]), h


@pytest.fixture(
    scope="module",
    params=itertools.product(PROFILES, (designed, tapered)),
    ids=lambda p: f"{p[0]} {p[1].__name__}",
)
def design(request):
    return request.param[1](PROFILES[request.param[0]])


def reported_db(codebook, h):
    return codebook.sectors[0].min_snr_db or hwcast.evaluate(codebook, h).min_snr_db


def assert_reported(codebook, h, x, within_db=1e-3):
    least_db = 20 * np.log10(np.abs(h @ x).min())
    assert least_db == pytest.approx(reported_db(codebook, h), abs=within_db)


def from_codes(profile, phases, gains, digital):
    """x as the chip would radiate (antennas, chains) codes."""
    states = [element_states(profile, n) | {(-1, -1): 0} for n in range(profile.antennas)]
    rows = zip(states, phases, gains, strict=True)
    x = np.array([[own[code] for code in zip(p, g, strict=True)] for own, p, g in rows]) @ digital
    if profile.rf_chains > 1:
        return x
    return x / (2 if profile.power == "per-element" else np.linalg.norm(x))


def read_csv(path, profile):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [(row["row"], row["column"]) for row in rows] == [(r, c) for c in "01" for r in "01"]
    if profile.is_digital:
        return np.array([complex(float(r["weight_re"]), float(r["weight_im"])) for r in rows])
    chains = ["_0", "_1"] if profile.rf_chains > 1 else [""]
    phases, gains = (
        [[int(row[f"{name}_index{c}"] or -1) for c in chains] for row in rows]
        for name in ("phase", "gain")
    )
    m = [
        complex(float(rows[0].get(f"digital_re{c}", 1)), float(rows[0].get(f"digital_im{c}", 0)))
        for c in chains
    ]
    return from_codes(profile, phases, gains, m)


def from_arrays(arrays, profile):
    if profile.is_digital:
        return np.array(arrays["weights"])[0]
    phases, gains = (np.reshape(arrays[name], (4, -1)).astype(int) for name in ("phases", "gains"))
    m = np.array(arrays["digital"])[0] if profile.rf_chains > 1 else [1]
    return from_codes(profile, phases, gains, m)


def read_h5(path, profile):
    with h5py.File(path) as file:
        return from_arrays(file, profile)


def read_pcap(path, _):
    parts = np.array(struct.unpack_from(">8h", path.read_bytes(), 24 + 16 + 41)) / 32768
    return parts[::2] + 1j * parts[1::2]


READERS = {
    "csv": read_csv,
    "npz": lambda path, profile: from_arrays(np.load(path), profile),
    "mat": lambda path, profile: from_arrays(scipy.io.loadmat(path), profile),
    "h5": read_h5,
    "oran-pcap": read_pcap,
    "oai-dbt": lambda path, _: [complex(v) for v in path.read_text().split()[1].split(",")[1:]],
}


@pytest.mark.parametrize("name", READERS)
def test_weights_and_codes(design, name, tmp_path):
    codebook, h = design
    hwcast.export(codebook, name, tmp_path / "out")
    assert_reported(codebook, h, READERS[name](tmp_path / "out", codebook.profile), 0.005)


def test_ns3_numerical(design, tmp_path):
    hwcast.export(design[0], "ns3-numerical", tmp_path / "out")
    gains = parse_numerical((tmp_path / "out").read_text())[1][1]
    least_db = 10 * np.log10((gains[np.array(AZIMUTHS) % 360] * [4, 16, 1, 36]).min())
    assert least_db == pytest.approx(reported_db(*design), abs=1e-3)


def test_ns3_parametric_also_when_hwcast_reads_it_back(tmp_path):
    codebook, h = tapered(PROFILES["digital"])
    hwcast.export(codebook, "ns3-parametric", tmp_path / "out")
    field = parse_parametric((tmp_path / "out").read_text())[2][1][np.array(AZIMUTHS) % 360, 90]
    least_db = 20 * np.log10(np.abs(field * [2, 4, 1, 6]).min())
    assert least_db == pytest.approx(reported_db(codebook, h), abs=1e-3)
    again = hwcast.evaluate(tmp_path / "out", h)
    assert again.min_snr_db == pytest.approx(reported_db(codebook, h), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "more", "drive"),
    [
        ("steps", {}, [0.5, 0.5, 0.25, 0.5]),
        ("off", {}, [1, 0, 0, 1]),
        ("limit", {}, [1, 0, 0, 1]),
        ("phases", {"rf_chains": 4}, [0.1, 0.2, 0.3, 0.1]),
        ("measured", {}, [1, 1, 1, 1]),
    ],
)
def test_ns3_parametric_reads_back_whatever_the_drive(tmp_path, kind, more, drive):
    profile = hardware(kind, "per-element", antennas=4, levels=8, **more)
    states = profile.weight_set
    beam = nearest_beam(states, np.array(drive) * states.full_drive * [1, 1j, -1, 1]).beam
    codebook = hwcast.Codebook.build(profile, [Sector.from_beam(1, beam)])
    assert abs(np.linalg.norm(beam.weights) - 1) > 0.01
    hwcast.export(codebook, "ns3-parametric", tmp_path / "out")
    again, h = hwcast.load_codebook(tmp_path / "out").weights[0], channels(profile)
    assert np.allclose(abs(h @ again), abs(h @ beam.weights), rtol=1e-4)


@pytest.mark.parametrize("name", ["sivers-evk06002", "sivers-evk02001"])
@pytest.mark.parametrize(
    ("chains", "within_db", "make"), [(1, 1e-9, designed), (1, 1e-9, tapered), (16, 0.1, designed)]
)
@pytest.mark.filterwarnings("ignore:With 16 RF chains")
def test_sivers(name, chains, within_db, make, tmp_path):
    codebook, h = make(hwcast.load_profile(name, rf_chains=chains))
    hwcast.export(codebook, "sivers", tmp_path / "out")
    q, i = np.divmod(struct.unpack_from(">16H", (tmp_path / "out").read_bytes(), 32), 64)
    assert_reported(codebook, h, (i - 31.5 + 1j * (q - 31.5)) / 31.5 / 4, within_db)


def test_talon_registers(tmp_path):
    """The board file and the script carry these words, as their own tests show."""
    codebook, h = designed("talon")
    hwcast.export(codebook, "talon-registers", tmp_path / "out")
    (row,) = csv.DictReader((tmp_path / "out").read_text().splitlines())
    assert_reported(codebook, h, weights_of({key: int(cell, 0) for key, cell in row.items()}))


def test_the_talon_refuses_gain_steps(tmp_path):
    codebook, _ = designed(hwcast.load_profile("talon", gain_steps_db=(0, -3)))
    with pytest.raises(InputError, match="gain"):
        hwcast.export(codebook, "talon-registers", tmp_path / "out")


def test_no_format_is_left_out():
    apart = {"ns3-numerical", "ns3-parametric", "ns3-mmwave", "sivers", "sivers-text"}
    assert {name for name in EXPORTERS if not name.startswith("talon-")} == {*READERS, *apart}
