import json
import sys

import numpy as np
import pytest

import hwcast
from hwcast.formats.documents.profile_toml import write_profile
from hwcast.formats.patterns.reading import read_array
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.workflows.calibrating import directions
from tests.support.own_rig import fail_at

pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")

LINE = hwcast.load_profile("nr-fr2", antennas=8, array={"model": "linear"})
FINE = {"phase_error_deg": "unknown", "noise_db": 0.1, "step_db": 0}
SIM = "sim://?phase_error_deg=unknown&noise_db=0.1&step_db=0"


class Chamber:
    """A user's own line of eight on a turntable, worked out with none of the product's code."""

    def __init__(self, sign=1, azimuth_deg=10, fault=None):
        self.rng = np.random.default_rng(3)
        self.errors = self.rng.uniform(0.7, 1.2, 8) * np.exp(2j * np.pi * self.rng.random(8))
        self.sign, self.azimuth_deg, self.fault, self.applied = sign, azimuth_deg, fault, []

    def turn(self, azimuth_deg, elevation_deg=0):
        self.azimuth_deg = azimuth_deg

    def apply(self, beam):
        self.applied.append(beam.phases)

    def gain_db(self, phases_deg):
        """Against the most that any phases could give."""
        path = np.pi * np.arange(8) * np.sin(np.radians(self.azimuth_deg))
        field = self.errors @ np.exp(1j * (path + self.sign * np.radians(phases_deg)))
        return 20 * np.log10(abs(field) / abs(self.errors).sum())

    def read(self):
        if self.fault:
            self.fault(self)
        return -40 + self.gain_db(self.applied[-1] * 360 / 64) + self.rng.normal(0, 0.1)

    def designed_db(self, profile, azimuth_deg=-35, array=None):
        csi = hwcast.simulate(profile, angles_deg=[azimuth_deg], array=array)
        self.turn(azimuth_deg)
        phases = np.ravel(hwcast.design(csi, profile, effort=0.1).sectors[0].phases)
        return self.gain_db(phases * 360 / 64)


@pytest.fixture
def line(tmp_path):
    write_profile(LINE, tmp_path / "line.toml")
    return "--profile", "line.toml"


def test_beams_by_angle_are_right_on_the_calibrated_unit():
    rig = Chamber()
    mine = hwcast.calibrate(rig, rig.read, profile=LINE, direction_deg=(10, 0), probes=48)
    assert rig.designed_db(LINE) < -3
    assert rig.designed_db(mine) > -0.05


@pytest.mark.slow
def test_a_sweep_is_right_on_a_calibrated_panel_with_a_reversed_sign():
    panel = SimulatedPanel(hwcast.load_profile("nr-fr2"), horn="0,20/10", sign="reversed", **FINE)
    mine = hwcast.calibrate(panel, panel.readers, profile="nr-fr2", direction_deg="0,20/10")
    sectors = hwcast.cover((10, 40), mine, sectors=4, effort=0.1).sectors
    for azimuth_deg in range(10, 41, 5):
        panel.turn(azimuth_deg)
        best_db = max(panel.true_snr_db(sector.beam(mine))[0] for sector in sectors)
        assert best_db > 10 * np.log10(abs(panel.channels[0]).sum() ** 2 / 64) - 3


def test_a_turntable_gives_a_response_that_array_reads(tmp_path):
    rig, path = Chamber(sign=-1), tmp_path / "response.csv"
    options = {"direction_deg": "-60:60:10", "turn": rig.turn, "response": path}
    mine = hwcast.calibrate(rig, rig.read, profile=LINE, **options)
    assert rig.designed_db(mine) > -0.05
    assert rig.designed_db(LINE, array=path) > -0.05


def test_a_failed_run_resumes_and_its_logbook_calibrates_alone(tmp_path):
    rig, path = Chamber(fault=fail_at(40)), tmp_path / "run.jsonl"
    options = {"profile": LINE, "direction_deg": 10, "drift": False}
    with pytest.raises(hwcast.DeviceError, match=r"unplugged.*39 probes are saved"):
        hwcast.calibrate(rig, rig.read, save_readings=path, **options)
    mine = hwcast.calibrate(rig, rig.read, resume=path, **options)
    assert len(rig.applied) == 49
    assert hwcast.calibrate(readings=path, direction_deg=10) == mine
    assert rig.designed_db(mine) > -0.05


def test_too_few_probes_are_refused_before_they_are_sent():
    rig = Chamber()
    with pytest.raises(hwcast.InputError, match="at least 24 different probes with power"):
        hwcast.calibrate(rig, rig.read, profile=LINE, direction_deg=10, probes=20)
    assert len(rig.applied) < 6


def test_drift_is_taken_out():
    def residual_db(drift):
        panel = SimulatedPanel(
            LINE, horn="0", drift_db=8, state_error_db=0, state_error_deg=0, **FINE
        )
        mine = hwcast.calibrate(panel, panel.read, profile=LINE, direction_deg=0, drift=drift)
        return np.std(mine.array.gain_offsets_db - 20 * np.log10(abs(panel.unit.errors)))

    assert residual_db(True) < residual_db(False) / 2


def lab_files(folder, rig, azimuths_deg, header, transposed=False):
    """Write unwrapped phases in degrees, off the grid, and what each direction read of them."""
    beams = np.random.default_rng(0).uniform(-900, 900, (60, 8))
    names = ",".join(f"Ant{n + 1}" for n in range(8))
    np.savetxt(folder / "beams.csv", beams, "%.3f", ",", header=names, comments="")
    rows = [[rig.turn(a) or rig.gain_db(beam) - 50 for beam in beams] for a in azimuths_deg]
    table = np.c_[azimuths_deg, rows] if transposed else np.c_[np.arange(1, 61), np.transpose(rows)]
    np.savetxt(folder / "log.csv", table, "%.5g", ",", header=header, comments="")
    return "--codebook", "beams.csv", "--readings", "log.csv"


def test_a_labs_own_tables(cli, tmp_path, line):
    rig = Chamber(sign=-1)
    files = lab_files(tmp_path, rig, [0, 15], "beam,left,right")
    assert "each station needs one" in cli("calibrate", *line, *files, code=2).stderr
    assert "--profile" in cli("calibrate", *files, "--direction", "0,15", code=2).stderr
    alone = cli("calibrate", *line, *files, "--station", "right", "--direction", 15)
    assert "order: unchecked" in alone.stdout
    result = cli("calibrate", *line, *files, "--direction", 0, "--direction", 15, "-o", "mine.toml")
    assert "corrected for a reversed phase sign" in result.stdout
    assert rig.designed_db(hwcast.load_profile(tmp_path / "mine.toml")) > -0.05


@pytest.mark.parametrize("transposed", [False, True])
def test_a_turntables_log_brings_its_directions(cli, tmp_path, line, transposed):
    rig, azimuths_deg = Chamber(), list(range(-50, 51, 10))
    columns = ["azimuth_deg", *range(1, 61)] if transposed else ["beam", *azimuths_deg]
    files = lab_files(tmp_path, rig, azimuths_deg, ",".join(map(str, columns)), transposed)
    result = json.loads(cli("calibrate", *line, *files, "-o", "mine.toml", "--json").stdout)
    assert [each["azimuth_deg"] for each in result["directions"]] == azimuths_deg
    assert result["sign_and_order"]["status"] == "confirmed"
    found = read_array(tmp_path / result["response"]).response(25)
    truth = rig.errors * np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(25)))
    assert abs(np.vdot(found, truth)) > 0.999 * np.linalg.norm(found) * np.linalg.norm(truth)


def test_the_report_and_the_picture_show_a_dead_element(cli, tmp_path, line):
    result = cli("calibrate", *line, "--device", f"{SIM}&dead=3", "--plot", "elements.svg")
    assert [row.split()[0] for row in result.stdout.splitlines() if row.endswith("dead")] == ["3"]
    assert "48 simulated readings at 0/0" in result.stdout
    assert "taken to be at boresight" in result.stderr
    assert ">Dead<" in (tmp_path / "elements.svg").read_text()
    assert hwcast.load_profile(tmp_path / "calibrated.toml").array.gain_offsets_db[3] < -20


def test_a_command_or_a_person_turns_the_table(cli, tmp_path, line):
    (tmp_path / "turn.py").write_text("import sys; print(*sys.argv[1:], file=open('turns', 'a'))")
    run = "calibrate", *line, "--device", SIM, "--direction", "-10/5,12"
    cli(*run, "--turn", f'"{sys.executable}" turn.py', "--save-readings", "run.jsonl")
    assert (tmp_path / "turns").read_text() == "-10 5\n12 0\n"
    assert "at -10/5, 12/0" in cli("calibrate", "--readings", "run.jsonl").stdout
    assert "azimuth 12°" in cli(*run, "--turn", "ask", input="\n\n").stderr
    assert "48 probes are saved" in cli(*run, "--turn", "ask", input="\n", code=2).stderr
    assert "exit code 2" in cli(*run, "--turn", f'"{sys.executable}" absent.py', code=3).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "give either --device"),
        (("--device", "sim://", "--direction", "north"), "AZ or AZ/EL"),
        (("--device", "sim://", "--direction", "0/95"), "within ±360 and ±90"),
        (("--device", "sim://", "--direction", "5,5/0"), "given twice"),
        (("--device", "sim://", "--station", "sim://sta1", "--direction", "0,9"), "--turn"),
        (("--device", "sim://", "--response", "r.csv"), "at least 5 directions"),
        (("--device", "sim://", "--save-readings", "x", "-o", "x"), "named twice"),
        (("--device", "sim://", "--plot", "x.gif"), ".png, .svg or .pdf"),
        (("--device", "sim://", "--profile", "talon"), "hwcast measure"),
        (("--device", "sim://?noise=1"), "did you mean 'noise_db'"),
        (("--device", "sim://", "--station", "sim://sta1?seed=4"), "put it in --device"),
        (("--device", "sim://", "--station", "sim://sta2"), "has no sta2"),
        (("--readings", "x.csv", "--probes", 9), "does not apply with --readings"),
    ],
)
def test_bad_input_is_refused_before_any_reading(cli, tmp_path, flags, cause):
    result = cli("calibrate", *flags, code=2)
    assert cause in result.stderr
    assert "Saving the readings" not in result.stderr
    assert not list(tmp_path.iterdir())


def test_names_that_are_directions():
    names = ["-3.0E+01", "20/10", "az5_el-2.5", "15°"]
    assert directions.from_names(names) == [(-30, 0), (20, 10), (5, -2.5), (15, 0)]
    assert directions.from_names(["1", "2", "3"]) == directions.from_names(["10", "desk"]) == []
