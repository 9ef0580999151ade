"""How arrays are drawn in simulators, and the variations in what those and chambers export."""

import re
from contextlib import nullcontext

import numpy as np
import pytest

import hwcast
from hwcast import HwcastWarning, InputError
from hwcast.workflows.inspecting.inspect import inspect
from tests.formats.patterns.test_pattern_layouts import table
from tests.formats.patterns.test_simulators import (
    AZIMUTHS,
    HALF_WAVE_M,
    PHIS,
    THETAS,
    assert_right,
    panel,
    profile,
)
from tests.support.saved_forms import save
from tools.samples.pattern_files import Dipoles, write_ports

pytestmark = pytest.mark.filterwarnings("error::hwcast.HwcastWarning")

PAIR = panel("+z", columns=2, rows=1)
THETA, PHI = (grid.ravel() for grid in np.meshgrid(THETAS, PHIS))


@pytest.mark.parametrize(
    ("form", "thetas", "phis"),
    [("ffd", THETAS, PHIS), ("ffs", THETAS, PHIS), ("txt", np.arange(-180, 180, 10), [90])],
)
def test_a_line_along_y_is_steered_in_azimuth(form, thetas, phis, tmp_path):
    line = Dipoles(np.outer(range(4), [0, HALF_WAVE_M, 0]), (1, 0, 0), (0, 0, 1))
    write_ports(tmp_path, form, line, thetas, np.array(phis), own_origin=form == "ffd")
    fields = hwcast.load_array(profile(4), tmp_path).response(AZIMUTHS[:3])
    steps = np.exp(1j * np.pi * np.outer(np.sin(np.radians(AZIMUTHS[:3])), range(4)))
    np.testing.assert_allclose(fields / fields[:, :1], steps, atol=0.01)
    facts = inspect(tmp_path).facts
    assert (facts["facing"], facts["polarisation"]) == ("+z,-x", "vertical")


def test_facing_can_name_what_is_up(tmp_path):
    write_ports(tmp_path, "ffs", PAIR, THETAS, PHIS)
    upright, rolled = (hwcast.load_array(profile(2), tmp_path, facing=f) for f in ("z", "z, x"))
    np.testing.assert_allclose(rolled.response(0, 25), -upright.response(25, 0), atol=0.02)
    with pytest.raises(InputError, match="the axis that is up"):
        hwcast.load_array(profile(2), tmp_path, facing="+z,-z")


def test_two_ports_to_an_element(tmp_path):
    index = "Source Name File Name X Y Z\n"
    for feed, (across, up) in enumerate([(1, 0), (0, 1)]):
        array = panel("+z", across, up, columns=2)
        for n, path in enumerate(
            write_ports(tmp_path / "a", "ffd", array, THETAS, PHIS, own_origin=True)
        ):
            path.rename(tmp_path / f"e_{2 * n + feed}.ffd")
            index += f"A{n}:{feed} e_{2 * n + feed} {' '.join(map(str, array.positions_m[n]))}\n"
    with pytest.raises(InputError, match="no index gives their positions"):
        hwcast.load_array(profile(8), tmp_path)
    save(tmp_path / "eep.txt", index)
    with pytest.warns(HwcastWarning, match="4 of its 8 ports are polarised across"):
        assert inspect(tmp_path).facts["polarisation"] not in ("theta", "phi")
    assert_right(hwcast.load_array(profile(4), list(tmp_path.glob("e_[1357].ffd"))), array, "+z")


def test_an_xml_index_may_lie_above_its_files(tmp_path):
    write_ports(tmp_path / "fields", "ffd", PAIR, THETAS, PHIS, own_origin=True)
    (tmp_path / "fields/eep.txt").unlink()
    sources = "".join(
        f'<Source name="{n}"><Filename>port{n}.ffd</Filename>'
        f"<ReferenceLocation>{','.join(map(str, place))}</ReferenceLocation></Source>"
        for n, place in enumerate(PAIR.positions_m, 1)
    )
    save(tmp_path / "fields.xml", f"<A><ElementPatterns>{sources}</ElementPatterns></A>")
    for path in (tmp_path, tmp_path / "fields"):
        assert_right(hwcast.load_array(profile(2), path), PAIR, "+z")


def hfss_report(e, port):
    unit, size = [("V", 1), ("mV", 1e3)][port]
    return {
        "Phi [deg]": PHI,
        "Theta [deg]": THETA,
        "$width [mm]": 2.5 + 0 * PHI,
        "dB(GainTotal) []": np.linalg.norm(e, axis=1),
        f"mag(rETheta) [{unit}]": abs(e[:, 0]) * size,
        "ang_deg(rETheta) [deg]": np.angle(e[:, 0], deg=True),
        "MAG(REPHI) [UV]": abs(e[:, 1]) * 1e6,
        "ang_deg(rEPhi) [deg]": np.angle(e[:, 1], deg=True),
    }


def chamber(e, port):
    return {"Azimuth": np.radians(PHI), "Elevation": np.radians(THETA)} | {
        f"{name}{part}part": values
        for name, field in zip(("ETheta", "EPhi"), e.T, strict=True)
        for part, values in (("Real", field.real), ("Imaginary", field.imag))
    }


def analyser(e, port):
    heard = e[:, 0] * np.sin(np.radians(PHI)) + e[:, 1] * np.cos(np.radians(PHI))
    return {"theta": THETA, "phi": PHI, "S21 real": heard.real, "S21 imag": heard.imag}


@pytest.mark.parametrize("layout", [hfss_report, chamber, analyser])
def test_a_table_per_port(layout, tmp_path):
    for port in range(2):
        fields = PAIR.components(port, THETA, PHI, 28e9, False)
        save(tmp_path / f"{port}.csv", table(layout(fields, port)))
    with pytest.warns(HwcastWarning, match="read as theta") if layout is chamber else nullcontext():
        assert_right(hwcast.load_array(profile(2), tmp_path), PAIR, "+z", within_db=0.3)


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("ffs", r"// >> Total.*\n.*\n", ""),
        ("ffs", r"(?s)// #Freq.*0.5 \n", "// Frequency\n"),
        ("ffs", r"(?s)// Data Type.*(?=// Radiated)", ""),
        ("ffe", '"Gain', '"Realised Gain'),
        ("txt", r"(Abs|Phase)\((Theta|Phi) *\)", r"\2(\1)"),
    ],
)
def test_other_writers_headers(form, old, new, tmp_path):
    for path in write_ports(tmp_path, form, PAIR, THETAS, PHIS):
        text, count = re.subn(old, new, path.read_text())
        assert count
        path.write_text(text)
    assert_right(hwcast.load_array(profile(2), tmp_path), PAIR, "+z")


@pytest.mark.parametrize(("quantity", "unit"), [("H", "A/m"), ("P", "VA/m2")])
def test_cst_plots_of_other_quantities_named_by_their_frequency(quantity, unit, tmp_path):
    names = "".join(f"Abs({n})[{unit}] Phase({n})[deg.] " for n in ("Theta", "Phi"))
    header = f"Theta [deg.] Phi [deg.] Abs({quantity})[{unit}] {names}\n{'-' * 20}"
    for port in range(2):
        for name, hertz in (("28000MHz", 28e9), ("27p5GHz", 50e9)):
            e = PAIR.components(port, THETA, PHI, hertz, False).T
            a, b = (-e[1], e[0]) if quantity == "H" else e * abs(e)
            rows = [THETA, PHI, 0 * PHI, abs(a), np.angle(a, deg=1), abs(b), np.angle(b, deg=1)]
            np.savetxt(
                tmp_path / f"{port}_{name}.txt", np.transpose(rows), header=header, comments=""
            )
    assert_right(hwcast.load_array(profile(2), tmp_path, polarisation="y"), PAIR, "+z")


def test_azimuths_around_the_zenith_face_it(tmp_path):
    azimuths, elevations = np.arange(0, 360, 10), np.arange(30, 91, 10)
    turn, tilt = np.radians(np.meshgrid(azimuths, elevations, indexing="ij"))
    column, row = np.divmod(np.arange(4), 2)
    paths = np.multiply.outer(column, np.cos(turn)) + np.multiply.outer(row, np.sin(turn))
    phases = np.pi * paths * np.cos(tilt)
    np.savez(tmp_path / "a.npz", azim_range=azimuths, elev_range=elevations, phase_rad=phases)
    fields = hwcast.load_array(profile(4), tmp_path / "a.npz").response([30, 0], [0, 30])
    np.testing.assert_allclose(fields / fields[:, :1], 1j ** np.array([column, row]), atol=0.01)


def test_elevations_beyond_the_pole_are_warned_of(tmp_path):
    columns = {"az": PHI, "el": THETA, "phase0_deg": 0 * PHI, "phase1_deg": 0 * PHI}
    with pytest.warns(HwcastWarning, match="going over the pole"):
        inspect(save(tmp_path / "a.csv", table(columns)))
