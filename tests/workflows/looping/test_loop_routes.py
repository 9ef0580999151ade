"""The whole loop over SSH and serial, with faults part-way."""

import signal
from contextlib import contextmanager

import pytest

from hwcast.devices.links.shell import LinkLostError
from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.errors import DeviceError, HwcastWarning
from hwcast.sim.router.links.server import serve
from hwcast.workflows.looping.loop import loop
from hwcast.workflows.looping.push import restore
from hwcast.workflows.looping.watch import watch
from tests.support.air import SIM, at_sleep, changed, reaching, state, true_snr_db, world_with
from tests.support.routes import home

__all__ = ["home"]

pytestmark = pytest.mark.filterwarnings("ignore:The fit is poor", "ignore:An earlier change")
routes = pytest.mark.parametrize("route", ["ssh", "serial"])
QUICK = {"probes": 48, "max_probes": 48, "select": True}
FIRST_ROUND, SECOND_ROUND, TRIAL = 2, 3, 4
"""The access point's sleeps: one for the survey, one a round, and two for the trial."""


@contextmanager
def served(route, monkeypatch):
    world = world_with(stations=2, seed=1)
    with serve(world) as server:
        monkeypatch.setenv("HWCAST_PASSWORD", server.password)
        urls = getattr(server, route).values()
        device, *stations = (
            f"{url}{'&' if '?' in url else '?'}timeout={2 if route == 'serial' else 10}"
            for url in urls
        )
        yield world, device, stations


def inject(host, faults):
    return lambda: host.faults.inject(faults)


@routes
def test_the_loop_rides_out_passing_faults(route, monkeypatch):
    with served(route, monkeypatch) as (world, device, stations):
        before = state(world)
        at_sleep(world, FIRST_ROUND, inject(world.access_point, "busy@5x3,noise@9x2,lose@12"))
        at_sleep(world, SECOND_ROUND, inject(world.stations[0], "noisex3,lose"))
        result = loop(device, stations, **QUICK)
    struck = {*world.access_point.faults.struck, *world.stations[0].faults.struck}
    assert struck == ({"busy"} if route == "ssh" else {"busy", "noise", "lose"})
    assert result.kept
    assert state(world) == (before[0] | to_registers(result.codebook), result.selected)
    truth = true_snr_db(world, result.codebook.sectors[0].id)
    assert [station.measured_db for station in result.stations] == pytest.approx(truth, abs=1)


@routes
@pytest.mark.parametrize(
    ("when", "fault", "message"),
    [(FIRST_ROUND, "wrong@9", "read back differently"), (TRIAL, "reject", "cannot lock")],
)
def test_a_bad_write_rolls_everything_back(route, when, fault, message, monkeypatch):
    with served(route, monkeypatch) as (world, device, stations):
        before = state(world)
        at_sleep(world, when, inject(world.access_point, fault))
        with pytest.raises(DeviceError, match=f"{message}.*put back as it was"):
            loop(device, stations, **QUICK)
    assert state(world) == before


@routes
def test_after_a_lost_link_restore_removes_the_probes(route, monkeypatch):
    with served(route, monkeypatch) as (world, device, stations):
        before = state(world)
        at_sleep(world, FIRST_ROUND, inject(world.access_point, "drop@9x2"))
        with pytest.raises(LinkLostError, match="hwcast restore"):
            loop(device, stations, **QUICK)
        assert changed(world, before)
        world.access_point.faults.pending.clear()
        restore(device)
    assert state(world) == before


@routes
def test_a_station_whose_link_drops_is_left_out(route, monkeypatch):
    with served(route, monkeypatch) as (world, device, stations):
        before = state(world)
        at_sleep(world, SECOND_ROUND, inject(world.stations[1], "drop"))
        with pytest.warns(HwcastWarning, match="left out from here on"):
            result = loop(device, stations, **QUICK)
    assert list(result.absent) == [world.stations[1].mac]
    assert result.kept
    assert changed(world, before) == [result.codebook.sectors[0].id]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_request_to_stop_while_probing_puts_the_sectors_back(number):
    with reaching(world_with(stations=1)) as world:
        before = state(world)
        at_sleep(world, FIRST_ROUND, lambda: signal.raise_signal(number))
        with pytest.raises(KeyboardInterrupt):
            loop(SIM, **QUICK)
    assert state(world) == before
    assert signal.getsignal(signal.SIGTERM) is signal.getsignal(signal.SIGHUP) is signal.SIG_DFL


def test_a_hangup_is_ignored_under_nohup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with reaching(world_with(stations=2, seed=1)) as world:
        at_sleep(world, FIRST_ROUND, lambda: signal.raise_signal(signal.SIGHUP))
        assert loop(SIM, **QUICK).kept


@pytest.mark.parametrize("fault", ["drop", "reboot", "wrong"])
def test_a_fault_at_any_stage_leaves_the_old_sectors_or_the_design(fault):
    def run(faults):
        with reaching(world_with(stations=1)) as world:
            before = state(world)
            world.access_point.faults.inject(faults)
            try:
                result = loop(SIM, probes=24, max_probes=24, select=True, effort=0.05)
            except DeviceError:
                restore(SIM)
                assert state(world) == before, faults
            else:
                assert state(world) == (before[0] | to_registers(result.codebook), result.selected)
            return world.access_point.faults

    steps = run("").steps
    for step in [*range(10, steps - 12, 36), *range(steps - 12, steps, 4)]:
        assert run(f"{fault}@{step}").struck or fault == "wrong"


@routes
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Station .* is left out")
def test_a_watch_reconnects_to_the_access_point_and_to_a_station(route, monkeypatch):
    with served(route, monkeypatch) as (world, device, stations):
        at_sleep(world, TRIAL + 3, inject(world.access_point, "drop"))
        at_sleep(world, TRIAL + 6, inject(world.stations[1], "drop"))
        with pytest.warns(HwcastWarning, match="Reconnecting"):
            events = list(watch(device, stations, interval_s=1, duration_s=18, **QUICK))
    assert world.access_point.faults.struck == world.stations[1].faults.struck == ["drop"]
    assert f"{world.stations[1].mac} came back" in [getattr(e, "trigger", None) for e in events]
    assert not events[-1].absent


@pytest.mark.parametrize(("when", "fault"), [(FIRST_ROUND, "drop@9"), (TRIAL + 3, "reboot")])
def test_a_watch_ends_with_its_design_in_place_after_a_lost_link(when, fault):
    with reaching(world_with(stations=2, seed=1)) as world:
        before = state(world)
        at_sleep(world, when, inject(world.access_point, fault))
        with pytest.warns(HwcastWarning, match="Reconnecting"):
            events = list(watch(SIM, duration_s=25, **QUICK))
        last = [event for event in events if getattr(event, "kept", False)][-1]
        assert state(world) == (before[0] | to_registers(last.codebook), last.selected)
        restore(SIM)
        assert state(world) == before


def test_a_watch_gives_up_on_a_link_that_stays_down(monkeypatch):
    monkeypatch.setattr("hwcast.workflows.looping.watch.RECONNECT_S", 0.1)
    with reaching(world_with(stations=1)) as world:
        at_sleep(world, TRIAL + 3, inject(world.access_point, "dropx999999"))
        with pytest.warns(HwcastWarning, match="Reconnecting"), pytest.raises(LinkLostError):
            list(watch(SIM, duration_s=99, **QUICK))
