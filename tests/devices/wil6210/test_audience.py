import numpy as np
import pytest

from hwcast.devices.wil6210.audience import Audience
from hwcast.devices.wil6210.station import Station
from hwcast.model.errors import DeviceError, HwcastWarning
from hwcast.sim.router.factory import SWEPT_SECTORS
from hwcast.workflows.looping.connect import Connections
from tests.support.air import at_sleep, true_snr_db, world_with

CLEAN = "noise_db:0,loss:0,floor_db:-30"


def audience_of(world, **options):
    connections = Connections(world=world)
    stations = [Station(connections.router(f"sim://{host.name}")) for host in world.stations]
    return Audience(connections.router("sim://"), stations, wait_s=5, **options)


@pytest.mark.parametrize("air", ["log:new", "log:old", "sweeps_per_s:0.5", "sweeps_per_s:50"])
def test_hears_only_whole_new_sweeps_of_the_access_point(air):
    world = world_with(f"{CLEAN},{air}")
    audience, sectors = audience_of(world), world.access_point.firmware.sectors
    world.advance(2)
    sectors[5], sectors[25] = sectors[25], sectors[5]
    heard = audience.listen(3)
    truth = np.array([true_snr_db(world, n) for n in SWEPT_SECTORS])
    for row, station in enumerate(world.stations):
        assert len(heard[station.mac]) >= 3
        for sweep in heard[station.mac]:
            assert sweep == pytest.approx(
                dict(zip(SWEPT_SECTORS, truth[:, row], strict=True)), abs=0.13
            )


def test_copes_with_a_driver_that_reloads():
    world = world_with(stations=1)
    audience, station = audience_of(world), world.stations[0]

    def reload():
        dump = station.disk.generated.pop(f"{station.debugfs}/sweep_dump")
        station.phy += 1
        station.disk.generated[f"{station.debugfs}/sweep_dump"] = dump
        world.sweeps.ring(station).clear()

    at_sleep(world, 1, reload)
    assert len(audience.listen(3)[station.mac]) == 3


def test_a_silent_station_is_waited_for_once_and_taken_back():
    world = world_with("leave:sta2@0-7")
    audience, gone = audience_of(world), world.stations[1].mac
    with pytest.warns(HwcastWarning, match=f"{gone} is left out: sim://sta2: it heard no sweep"):
        assert gone not in audience.listen(3)
    assert gone not in audience.listen(3)
    assert audience.elapsed_s == 5 + 1
    world.advance(1)
    assert gone in audience.listen(3)
    assert not audience.absent


def test_an_idle_link_needs_reassociation_which_is_offered_once():
    world, questions = world_with("sweeps_per_s:0"), []
    for refusing in (False, lambda question: False):
        with pytest.raises(DeviceError, match=r"every station heard no sweep.*--reassociate"):
            audience_of(world, reassociate=refusing).listen(3)
    audience = audience_of(world, reassociate=lambda question: questions.append(question) or True)
    for _ in range(2):
        assert [len(sweeps) for sweeps in audience.listen(3).values()] == [3, 3, 3]
    assert len(questions) == 1
    assert audience.elapsed_s == (3 + 3) + (1 + 3)


def test_reassociation_stops_once_sweeps_come_unforced(monkeypatch):
    world, forced = world_with("leave:sta2@0-3.5"), []
    reassociate = Station.reassociate
    monkeypatch.setattr(Station, "reassociate", lambda s: forced.append(s.mac) or reassociate(s))
    audience = audience_of(world, reassociate=True)
    assert len(audience.listen(3)) == 3
    assert set(forced) == {world.stations[1].mac}
    forced.clear()
    for _ in range(2):
        assert len(audience.listen(6)) == 3
    assert not forced


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("none", "stock driver"),
        ("stock", "MD5 of 5.2.0.18.*stock firmware.*5-2-0_18"),
        ("stock-blank", "stock firmware"),
        ("stock-old", "stock firmware.*4-1-0_55"),
        ("nonsense", "113.25 dB.*do not match.*5-2-0_18"),
    ],
)
def test_a_station_that_cannot_log_is_refused_with_the_cause(log, cause):
    with pytest.raises(DeviceError, match=f"sim://sta1: .*{cause}"):
        audience_of(world_with(f"log:{log}"))


def test_without_a_control_socket_the_interface_is_restarted_to_force_sweeps():
    world = world_with(f"{CLEAN},sweeps_per_s:0,wpa_cli:off")
    audience = audience_of(world, reassociate=True)
    for _ in range(2):
        heard = audience.listen(3)
        assert [list(map(len, sweeps)) for sweeps in heard.values()] == [[36] * 3] * 3


def test_a_station_that_cannot_be_forced_is_not_given_up():
    world = world_with("leave:sta2@0-3.5,wpa_cli:off")
    del world.stations[1].programs["ifconfig"]
    with pytest.warns(HwcastWarning, match="cannot be made to sweep.*-C /var/run/wpa_supplicant"):
        assert len(audience_of(world, reassociate=True).listen(3)) == 3


def test_silence_with_an_empty_log_and_an_unknown_firmware_names_the_firmware():
    world = world_with("log:stock-blank", stations=1)
    del world.stations[0].disk.generated["/lib/firmware/wil6210.fw"]
    with pytest.raises(DeviceError, match=r"heard no sweep.*stock firmware 5\.2\.0\.18"):
        audience_of(world).listen(1)
