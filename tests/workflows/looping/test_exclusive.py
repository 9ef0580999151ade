"""One beam in every swept sector, so that group-addressed frames use it too."""

import pytest

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.wil6210.router import Router
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router.factory import SWEPT_SECTORS
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.loop import LoopResult, loop
from hwcast.workflows.looping.probes import write_probes
from hwcast.workflows.looping.push import push, restore
from hwcast.workflows.looping.watch import watch
from tests.support.air import world_with
from tests.support.routes import codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]
pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")

UNUSED = SectorRegisters(**dict.fromkeys(SectorRegisters.model_fields, 0))
QUICK = {"probes": 48, "max_probes": 48, "exclusive": True}


def swept_values(bench):
    return {bench.state()[0][n] for n in SWEPT_SECTORS}


def test_a_lock_does_not_move_group_frames_and_exclusive_does(open_bench):
    bench = open_bench("sim", world_with())
    world, before = bench.world, bench.state()
    codebook, untouched = design(world.radio.csi, "talon"), world.group_snr_db()
    push(codebook, bench.url, select=True)
    assert world.group_snr_db() == untouched
    assert min(untouched.values()) < min(world.station_snr_db().values()) - 3
    with pytest.warns(HwcastWarning, match="may drop.*must not depend on the 60 GHz link"):
        result = push(codebook, bench.url, exclusive=True, persist=True)
    assert result.sectors == SWEPT_SECTORS
    assert world.group_snr_db() == pytest.approx(world.station_snr_db())
    assert world.describe_traffic().endswith(" 385 Mbit/s.")
    restore(bench.url)
    assert bench.state() == before


def test_a_swept_sector_that_was_emptied_is_filled_too(open_bench):
    bench, sectors = open_bench("sim"), random_sectors([5, 6])
    bench.host.firmware.sectors[9] = UNUSED
    push(codebook_of(sectors), bench.url, exclusive=True, select=6)
    assert swept_values(bench) == {sectors[6]}
    assert bench.state()[0][40] == UNUSED


@pytest.mark.parametrize("has_stations", [True, False])
def test_any_of_more_probes_than_a_router_holds_can_be_applied(
    open_bench, tmp_path, monkeypatch, has_stations
):
    bench, book = open_bench("sim"), write_probes(load_profile("talon"), tmp_path / "p.json")
    if not has_stations:
        monkeypatch.setattr(Router, "stations", lambda _: [])
    for sector in (book.sectors[39], book.sectors[95]):
        result = push(tmp_path / "p.json", bench.url, exclusive=True, select=sector.id)
        expected = SectorRegisters.from_phases(sector.beam(book.profile).phases[:, 0])
        locked = {bench.state()[0][n] for n in result.selected.values()}
        assert swept_values(bench) | locked == {expected}
        assert bool(locked) == has_stations


def test_it_takes_one_beam_that_radiates(open_bench):
    url = open_bench("sim").url
    with pytest.raises(InputError, match="one beam"):
        push(codebook_of(random_sectors([5, 6])), url, exclusive=True)
    with pytest.raises(InputError, match="cut every link"):
        push(codebook_of({5: UNUSED}), url, exclusive=True)
    with pytest.raises(InputError, match="one beam"):
        loop(url, exclusive=True, sectors=2)


@pytest.mark.parametrize("fault", [None, "reject", "wrong", "drop", "reboot"])
def test_the_loop_fills_all_sectors_or_none(open_bench, monkeypatch, fault):
    bench = open_bench("sim", world_with())
    before, firmware = bench.state(), bench.host.firmware
    write = firmware.write_sector

    def strike_half_way(sector_id, transmit, registers):
        write(sector_id, transmit, registers)
        if not bench.host.faults.struck and list(firmware.sectors.values()).count(registers) == 18:
            bench.host.faults.inject(fault or "busy")

    monkeypatch.setattr(firmware, "write_sector", strike_half_way)
    if fault is None:
        with pytest.warns(HwcastWarning, match="may drop"):
            assert loop(bench.url, **QUICK).exclusive == SWEPT_SECTORS
        assert len(swept_values(bench)) == 1
    else:
        with pytest.raises(DeviceError) as failure:
            loop(bench.url, **QUICK)
        assert bench.state() == before or isinstance(failure.value, LinkLostError)
    assert bench.host.faults.struck == [fault or "busy"]
    restore(bench.url)
    assert bench.state() == before


@pytest.mark.slow
def test_a_watch_judges_each_design_against_the_originals_and_stays_exclusive(open_bench):
    bench = open_bench("sim", world_with("jump:sta2@15"))
    before, beams = bench.state(), set()
    for event in watch(bench.url, duration_s=40, **QUICK):
        (beam,) = swept_values(bench)
        beams.add(beam)
        if isinstance(event, LoopResult):
            assert all(s.registers == before[0][s.id] for s in event.original.sectors)
    assert len(beams) > 1
    restore(bench.url)
    assert bench.state() == before
