"""Routers that share the Talon's registers, but not its array."""

import warnings

import numpy as np
import pytest

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.sim.router import factory, models
from hwcast.sim.router.world import World
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.doctor import doctor
from hwcast.workflows.looping.loop import loop
from hwcast.workflows.looping.measure import measure
from hwcast.workflows.looping.push import pull, push, restore
from tests.support.routes import codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]

TALON_BOOK = codebook_of(random_sectors([5]))


@pytest.fixture
def mikrotik(open_bench):
    return open_bench("sim", World(3, model=models.find("mikrotik")))


def test_a_talons_beams_are_refused_by_other_boards(mikrotik):
    before = mikrotik.state()
    with pytest.raises(DeviceError, match=r"is a MikroTik.*--profile mikrotik-wap60g"):
        push(TALON_BOOK, mikrotik.url, persist=True)
    with pytest.raises(DeviceError, match="is a MikroTik"):
        loop(mikrotik.url, profile="talon")
    mikrotik.host.board_name = "netgear,r9000"
    with pytest.raises(DeviceError, match=r"'netgear,r9000'.*\?make=talon"):
        push(TALON_BOOK, mikrotik.url, persist=True)
    assert [c.name for c in doctor(mikrotik.url).checks if c.status != "ok"] == ["board file"]
    with pytest.warns(HwcastWarning, match="read as a Talon's"):
        pull(mikrotik.url)
    assert mikrotik.state() == before
    push(TALON_BOOK, f"{mikrotik.url}&make=talon")
    mikrotik.host.board_name = ""
    with pytest.warns(HwcastWarning, match="has no board name"):
        push(TALON_BOOK, mikrotik.url)


def test_only_another_makes_board_file_draws_a_warning(tmp_path):
    for make in ("talon", "mikrotik"):
        (tmp_path / f"{make}.brd").write_bytes(factory.board_file(make))
    with pytest.warns(HwcastWarning, match="do not look like a Talon's"):
        load_codebook(tmp_path / "mikrotik.brd")
    with warnings.catch_warnings(action="error"):
        load_codebook(tmp_path / "talon.brd")


def test_a_mikrotik_is_pulled_measured_pushed_and_restored(mikrotik):
    world, before = mikrotik.world, mikrotik.state()
    pulled = pull(mikrotik.url)
    assert (pulled.profile.name, len(pulled.sectors)) == ("mikrotik-wap60g", 64)
    best_db = design(world.radio.csi, pulled.profile).sectors[0].min_snr_db
    with pytest.warns(HwcastWarning, match="order of this router's registers is unknown"):
        push(design(np.ones((1, 32)), pulled.profile), mikrotik.url)
    measured = design(measure(mikrotik.url), pulled.profile)
    with warnings.catch_warnings(action="error", category=HwcastWarning):
        push(measured, mikrotik.url, select=True, persist=True)
    assert min(world.station_snr_db().values()) > best_db - 1.5
    restore(mikrotik.url)
    assert mikrotik.state() == before


def test_the_loop_needs_no_element_order_and_the_profiles_order_is_no_use(mikrotik):
    world = mikrotik.world
    with pytest.warns(HwcastWarning, match="may drop"):
        result = loop(mikrotik.url, exclusive=True)
    best_db = design(world.radio.csi, result.codebook.profile).sectors[0].min_snr_db
    assert min(world.group_snr_db().values()) > best_db - 1.5
    truth = factory.true_array("mikrotik").response(20.0)
    assumed = factory.profile_array(result.codebook.profile).response(20.0)
    assert abs(np.vdot(assumed, truth)) < 0.4 * 32


def test_a_new_simulator_takes_the_codebooks_make_and_its_file_remembers(tmp_path):
    url = f"sim://?state={tmp_path / 'router.json'}&stations=1"
    push(pull("sim://?make=mikrotik"), f"{url}&image=openwrt")
    assert "MikroTik" in doctor(url).checks[1].detail
    assert "wmi_send" in doctor(url).checks[2].detail
    with pytest.raises(InputError, match="holds a mikrotik"):
        pull(f"{url}&make=talon")


def test_sectors_1_to_3_draw_a_warning_that_into_avoids(open_bench):
    bench, codebook = open_bench("sim"), design(np.ones((1, 32)), "talon")
    with pytest.warns(HwcastWarning, match="Sectors 1 to 3.*--into"):
        push(codebook, bench.url)
    with warnings.catch_warnings(action="error", category=HwcastWarning):
        assert push(codebook, bench.url, into=[10]).sectors == (10,)
    assert bench.state()[0][10] == bench.state()[0][1]
    for into in ([64], [4, 5]):
        with pytest.raises(InputError, match="--into"):
            push(codebook, bench.url, into=into)


def test_so_does_a_file_for_a_router(cli):
    design(np.ones((1, 32)), "talon").save("beam.json")
    assert "sector_ids" in cli("export", "beam.json", "--format", "talon-sh", "-o", "a.sh").stderr
