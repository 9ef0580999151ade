"""The loop under a mask, on a panel whose true channels the tests know."""

import json

import numpy as np
import pytest

import hwcast
from hwcast import DeviceError, HwcastWarning, InputError
from hwcast.workflows.looping.loop import LoopResult
from hwcast.workflows.looping.watch import watch
from tests.support.hardware import hardware
from tests.support.own_rig import QUICK, Panel

pytestmark = pytest.mark.filterwarnings("ignore:The fit is poor", "ignore:The CSI")
FINE = QUICK | {"profile": hardware("phases", antennas=8, levels=256)}


def true_leak_db(panel):
    *served, protected = panel.true_db()
    return min(served) - protected


@pytest.mark.parametrize("form", ["name", "list", "same function", "mapping", "function"])
def test_a_protected_station_is_kept_quiet_and_measured(form):
    panel = Panel(3)
    readers, last = dict(panel.readers), panel.readers["s2"]
    protect = {"name": "s2", "list": ["s2"], "mapping": {"s2": last}}.get(form, last)
    if form in ("mapping", "function"):
        del readers["s2"]
    result = hwcast.loop(panel, readers, protect=protect, leak_db=20, **FINE)
    (level,) = result.mask.levels
    assert (result.kept, result.csi.names, level.measured) == (True, ("s0", "s1"), True)
    assert level.reached_db == pytest.approx(true_leak_db(panel), abs=0.4)
    assert true_leak_db(panel) >= 20
    assert len(panel.applied) <= 48 + 16


def test_readings_deepen_a_null_that_the_probes_alone_miss():
    def run(max_probes):
        panel = Panel(2, noise_db=1.0)
        options = FINE | {"max_probes": max_probes, "leak_db": 36, "best_effort": True}
        hwcast.loop(panel, panel.readers, protect="s1", **options)
        return true_leak_db(panel)

    with pytest.warns(HwcastWarning, match="not met when it was measured"):
        assert run(48) < 33
    assert run(None) > 36


def test_a_leak_that_only_the_measurement_shows_is_refused():
    panel = Panel(2)
    readers = panel.readers | {"s1": lambda: max(panel.read(1), -75.0)}
    with pytest.raises(InputError, match=r"when it was measured.* 20\.\d\d dB of 25 for the rec"):
        hwcast.loop(panel, readers, protect="s1", leak_db=25, **FINE)


def test_a_station_below_its_floor_proves_only_so_much():
    panel = Panel(2)
    readers = panel.readers | {"s1": lambda: db if (db := panel.read(1)) > -68 else None}
    with pytest.warns(HwcastWarning, match="s1 did not hear the design.*25 dB is not proven"):
        result = hwcast.loop(panel, readers, protect="s1", leak_db=25, **FINE)
    assert result.mask.levels[0].reached_db == np.inf


def test_known_channels_are_protected_by_prediction():
    panel = Panel(3)
    known = hwcast.Csi.from_array(panel.channels[2], metadata={"level_unit": "dB"})
    del panel.readers["s2"]
    result = hwcast.loop(panel, panel.readers, protect=known, **FINE)
    assert not result.mask.levels[0].measured
    assert true_leak_db(panel) > 29.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protect": "s7"}, "neither a file nor a station; the stations are s0, s1"),
        ({"protect": ["s0", "s1"]}, "leaves none to serve"),
        ({"protect": np.ones(8)}, "bring them to one scale"),
        ({"leak_db": 20}, "needs something to protect"),
        ({"null": [40], "solver": "lb-gdm"}, "cannot hold a mask"),
    ],
)
def test_mistakes_are_refused_before_any_beam(options, message):
    panel = Panel()
    with pytest.raises(InputError, match=message):
        hwcast.loop(panel, panel.readers, **FINE | options)
    assert not panel.applied


def test_protected_stations_alone_are_not_served():
    panel = Panel()
    with pytest.raises(DeviceError, match="no station to serve"), pytest.warns(match="left out"):
        hwcast.loop(panel, panel.readers | {"s0": lambda: None}, protect="s1", **FINE)


def test_a_watch_follows_a_protected_station_that_moves():
    panel, triggers = Panel(2), []
    options = FINE | {"protect": "s1", "leak_db": 20, "interval_s": 0, "max_probes": None}
    for event in watch(panel, panel.readers, **options):
        if not isinstance(event, LoopResult):
            triggers.append(event.trigger)
            assert len(triggers) == 1
        elif triggers:
            break
        else:
            panel.channels[1] *= np.exp(0.4j * np.arange(8))
    assert "the receiver s1 is only" in triggers[0]
    assert true_leak_db(panel) >= 20


@pytest.mark.slow
def test_the_command_protects_a_station_and_nulls_a_direction(cli, tmp_path):
    flags = "loop --device sim:// --profile bbox-one --probes 48 --protect sim://sta4 -o c.json"
    refused = cli(*flags.split(), "--sidelobe-db", 60, "--effort", 0.1, code=2)
    assert "the best level found is" in refused.stderr
    assert not (tmp_path / "c.json").exists()
    values = json.loads(cli(*flags.split(), "--null", 80, "--leak-db", 20, "--json").stdout)
    assert [station["name"] for station in values["stations"]] == ["sta1", "sta2", "sta3"]
    found = [(one["kind"], one["measured"], one["met"]) for one in values["mask"]["levels"]]
    assert found == [("protect", True, True), ("null", False, True)]
    assert hwcast.load_codebook(tmp_path / "c.json").provenance["mask"]["measured"] == ["sta4"]


@pytest.mark.slow
def test_a_router_protects_a_station_from_each_new_sector(cli):
    flags = "loop --device sim://?stations=3 --protect sim://sta2 --sectors 2 --leak-db 12"
    result = cli(*flags.split(), "--probes", 48)
    assert "Measured 2 stations" in result.stdout
    assert "Mask met" in result.stdout
    assert "Only the new sectors keep to the mask" in result.stderr
