"""The loop's EIRP, worked out here from what the panel was told to radiate."""

import warnings

import numpy as np
import pytest

import hwcast
from hwcast.cli.reports.loop import result_json, say_result
from hwcast.workflows.looping.rigs.bench import BenchTestbed
from tests.support.hardware import hardware
from tests.support.own_rig import QUICK, Panel

STEERING = np.exp(1j * np.pi * np.outer(np.linspace(-1, 1, 2001), np.arange(8)))
LINE = {"power": "per-element", "antennas": 8, "levels": 16, "element_power_dbm": 10}
PROFILES = {
    "steps": hardware("steps", **LINE),
    "phases": hardware("phases", **LINE),
    "subarrays": hardware("phases", rf_chains=2, wiring="subarray", **LINE),
}

pytestmark = pytest.mark.filterwarnings("ignore:Probes are not held")


class FixedDrive(Panel):
    def fields(self, beam):
        return self.channels @ beam.weights


def eirp_dbm(beam):
    return 10 + 20 * np.log10(np.abs(STEERING @ beam.weights).max())


def run(panel, kind="steps", **options):
    return hwcast.loop(panel, panel.readers, **QUICK | {"profile": PROFILES[kind]} | options)


def test_it_is_reported_for_the_beam_and_the_probes(capsys):
    result = run(panel := FixedDrive())
    values = result_json(result)["eirp"]
    assert values["peak_dbm"] == pytest.approx(eirp_dbm(panel.applied[-1]), abs=0.01)
    assert values["probes_dbm"] == pytest.approx(max(map(eirp_dbm, panel.applied[:-9])), abs=0.01)
    say_result(result)
    assert f"EIRP: at most {values['peak_dbm']:.2f} dBm" in capsys.readouterr().out


@pytest.mark.parametrize("kind", PROFILES)
def test_the_design_and_the_steered_beam_keep_the_cap(kind):
    result = run(panel := FixedDrive(), kind, max_eirp_dbm=22)
    on_trial = [eirp_dbm(beam) for beam in panel.applied[-9:]]
    assert 20.5 < min(on_trial) <= max(on_trial) <= 22
    assert result.eirp.probes_dbm > 22
    assert result.eirp.sectors_dbm == pytest.approx(on_trial[-1:], abs=0.01)


def test_probes_that_may_exceed_it_are_announced_before_any_is_sent():
    panel = FixedDrive()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(hwcast.HwcastWarning, match=r"could reach 28\.1 dBm"):
            run(panel, max_eirp_dbm=28)
        assert not panel.applied
        run(panel, max_eirp_dbm=28.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"profile": QUICK["profile"]}, "element_power_dbm"), ({"kind": "phases"}, "no beam")],
)
def test_a_cap_that_cannot_hold_is_refused_before_any_probe(options, cause):
    with pytest.raises(hwcast.InputError, match=cause):
        run(panel := FixedDrive(), max_eirp_dbm=5, **options)
    assert not panel.applied


def test_the_beams_that_correct_a_null_keep_the_cap_too(monkeypatch):
    read, sent = BenchTestbed.read, []
    monkeypatch.setattr(
        BenchTestbed, "read", lambda self, beams: sent.extend(beams) or read(self, beams)
    )
    options = {"protect": "s1", "leak_db": 45, "best_effort": True, "max_probes": 100}
    with warnings.catch_warnings(action="ignore"):
        run(FixedDrive(noise_db=1), "phases", max_eirp_dbm=22, **options)
    assert len(sent) > 3
    assert max(map(eirp_dbm, sent)) + 10 * np.log10(8) <= 22
