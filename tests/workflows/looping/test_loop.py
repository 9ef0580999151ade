import numpy as np
import pytest

from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.csi import Csi
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.sim.router.factory import SWEPT_SECTORS
from hwcast.sounding.survey import Survey
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.loop import LoopResult, loop, open_loop
from hwcast.workflows.looping.push import restore
from hwcast.workflows.looping.recover import recover
from hwcast.workflows.looping.verdict import judge
from hwcast.workflows.looping.watch import Check, watch
from tests.support.air import SIM, at_sleep, changed, reaching, state, true_snr_db, world_with

pytestmark = pytest.mark.filterwarnings("ignore:The fit is poor", "ignore:No sector is locked")
QUICK = {"probes": 48, "max_probes": 48}


def test_the_report_is_true_and_only_the_designed_sector_changes():
    with reaching(world_with(stations=4)) as world:
        before = state(world)
        originals = np.array([true_snr_db(world, n) for n in SWEPT_SECTORS])
        result = loop(SIM, probes=72)
        (sector,) = result.codebook.sectors
        assert result.kept
        assert state(world) == (before[0] | to_registers(result.codebook), {})
        truth = true_snr_db(world, sector.id)
        assert truth.min() > design(world.radio.csi).sectors[0].min_snr_db - 1
        assert [s.measured_db for s in result.stations] == pytest.approx(truth, abs=1)
        assert [s.predicted_db for s in result.stations] == pytest.approx(truth, abs=1.5)
        assert result.worst_original_db == pytest.approx(originals.min(axis=1).max(), abs=1)

        second = loop(SIM, **QUICK)
        assert not second.kept
        assert {s.original_sector for s in second.stations} == {sector.id}
        assert changed(world, before) == [sector.id]
        assert restore(SIM).sectors == (sector.id,)
        assert state(world) == before


def test_rolls_back_a_beam_that_was_predicted_to_win_but_measures_worse():
    with reaching(world_with("jump:sta1@3.8,jump:sta2@3.8", stations=2, seed=3)) as world:
        before = state(world)
        result = loop(SIM, select=True, **QUICK)
    assert min(s.predicted_db for s in result.stations) > result.worst_original_db > result.worst_db
    assert not result.kept
    assert "with the best original sector (-" in result.reason
    assert state(world) == before


@pytest.mark.parametrize(
    ("new", "old", "kept", "reason"),
    [
        ({1: 12.0}, {2: 10.0}, True, "(+2.0 dB)"),
        ({1: 10.4}, {2: 10.0}, False, "may be noise"),
        ({}, {2: 10.0}, False, "did not hear it"),
        ({1: 3.0}, {}, True, "did not hear the best original"),
    ],
)
def test_a_gain_must_exceed_the_noise(new, old, kept, reason):
    fit = {"error_db": 0.5, "poor": False, "noise_db": 0.7}
    csi = Csi.from_array(np.ones((2, 32)), metadata={"fit": {"0": fit, "1": fit}})
    survey = Survey.of({"0": [{1: 30.0, 2: 30.0}] * 6, "1": [new | old] * 6})
    verdict = judge(design(csi, effort=0.01), csi, survey, {}, [1])
    assert verdict.kept == kept
    assert reason in verdict.reason


@pytest.mark.parametrize("sectors", [2, "auto"])
def test_several_sectors_are_each_locked_for_their_group(sectors):
    with reaching(world_with(stations=4, seed=1)) as world:
        before = state(world)
        result = loop(SIM, sectors=sectors, select=True, **QUICK)
    ids = [sector.id for sector in result.codebook.sectors]
    assert result.kept
    assert sectors in ("auto", len(ids))
    assert changed(world, before) == sorted(ids)
    assert state(world)[1] == {s.name: s.sector for s in result.stations} == result.selected
    measured = {s.name: s.measured_db for s in result.stations}
    assert world.station_snr_db() == pytest.approx(measured, abs=1)


@pytest.mark.parametrize("leaves_s", [0, 2, 3.8])
def test_a_station_that_vanishes_at_any_stage_is_reported(leaves_s):
    with (
        reaching(world_with(f"leave:sta2@{leaves_s}")) as world,
        pytest.warns(HwcastWarning, match="sim://sta2: it heard no sweep"),
    ):
        result = loop(SIM, select=True, wait_s=2, **QUICK)
    assert list(result.absent) == [world.stations[1].mac]
    assert [s.name for s in result.stations] == [world.stations[n].mac for n in (0, 2)]
    assert world.radio.time_s < 10


@pytest.mark.parametrize(
    "bad",
    [{"solver": "refin"}, {"sectors": 0}, {"effort": -1}, {"probes": 5}, {"profile": "paper"}],
)
def test_bad_settings_are_refused_before_any_probe(bad):
    with reaching(world_with()) as world, pytest.raises(InputError):
        loop(SIM, **bad)
    assert world.radio.time_s < 0.1


def passes_and_triggers(events):
    passes = [event for event in events if isinstance(event, LoopResult)]
    return passes, [e.trigger for e in events if isinstance(e, Check) and e.trigger]


def test_watch_redesigns_once_after_a_move_with_half_the_probes():
    with reaching(world_with("jump:sta1@20", seed=3)) as world:
        before = state(world)
        events = list(watch(SIM, duration_s=50, select=True, max_probes=96))
        (first, second), (trigger,) = passes_and_triggers(events)
        assert trigger.startswith(f"{world.stations[0].mac} fell by")
        assert [p.csi.metadata["probes"] for p in (first, second)] == [96, 48]
        assert second.kept
        assert second.worst_db > second.stations[0].previous_db + 3
        home = first.codebook.sectors[0].id
        assert state(world) == (before[0] | to_registers(second.codebook), first.selected)
        assert changed(world, before) == [home]
        assert true_snr_db(world, home).min() > design(world.radio.csi).sectors[0].min_snr_db - 1
        assert np.array_equal(recover(second.csi).channels, second.csi.channels)
        restore(SIM)
        assert state(world) == before


@pytest.mark.parametrize("blocked_s", ["0-25", "12-35"])
def test_watch_takes_the_power_back_when_a_blockage_clears(blocked_s):
    with reaching(world_with(f"block:sta1@{blocked_s}", stations=4, seed=1)) as world:
        passes, triggers = passes_and_triggers(list(watch(SIM, duration_s=55, max_probes=96)))
        assert triggers[-1].startswith(f"{world.stations[0].mac} rose by")
        assert passes[-1].kept
        truth = true_snr_db(world, passes[-1].codebook.sectors[0].id)
        assert truth.min() > design(world.radio.csi).sectors[0].min_snr_db - 1


@pytest.mark.parametrize("air", ["", ",leave:sta3@7"])
@pytest.mark.filterwarnings("ignore:Station .* is left out")
def test_a_design_that_has_fallen_below_the_originals_is_withdrawn(air):
    with reaching(world_with(f"jump:sta1@6,jump:sta2@6{air}", seed=3)) as world:
        before = state(world)
        with open_loop(SIM, (), select=True, wait_s=2, **QUICK) as controller:
            first = controller.improve()
            assert first.kept
            assert len(state(world)[1]) == 3
            world.advance(2)
            controller._designer = lambda csi, start: design(csi, max_active=1, effort=0.01)
            second = controller.improve()
        assert min(s.previous_db for s in second.stations) < second.worst_original_db - 1
        assert (second.kept, second.withdrawn, controller.testbed.codebook) == (False, True, None)
        assert state(world) == before
        restore(SIM)
        assert state(world) == before


def test_a_loop_says_when_an_earlier_lock_keeps_a_station_off_its_beam():
    with reaching(world_with("jump:sta1@6,jump:sta2@6", stations=2, seed=3)) as world:
        first = loop(SIM, select=True, **QUICK)
        world.advance(2)
        with pytest.warns(HwcastWarning, match="An earlier lock holds"):
            assert loop(SIM, **QUICK).kept
    assert state(world)[1] == first.selected


@pytest.mark.parametrize("away_s", ["8-25", "0-4"])
def test_watch_serves_a_station_that_is_back_even_in_mid_pass(away_s):
    with (
        reaching(world_with(f"leave:sta2@{away_s}")) as world,
        pytest.warns(HwcastWarning, match="is left out"),
    ):
        events = list(watch(SIM, duration_s=40, wait_s=2, **QUICK))
    gone = world.stations[1].mac
    assert any(gone in event.absent for event in events)
    passes, triggers = passes_and_triggers(events)
    assert triggers == [f"{gone} came back"]
    assert len(passes[1].stations) == 3


def test_watch_puts_back_a_design_that_the_router_lost():
    with reaching(world_with(stations=2)) as world:
        before = state(world)
        at_sleep(world, 7, world.access_point.restart_interface)
        passes, triggers = passes_and_triggers(list(watch(SIM, duration_s=15, **QUICK)))
    assert triggers == ["the router no longer holds the design"]
    assert passes[1].kept
    assert state(world)[0] == before[0] | to_registers(passes[1].codebook)
