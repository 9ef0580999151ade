import json
import shutil
from pathlib import Path

import pytest

from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.errors import InputError
from hwcast.sim.router.stored_world import StoredWorld
from hwcast.workflows.looping.push import pull

FIXTURE = Path(__file__).parents[2] / "fixtures" / "simulator-v1.json"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path))


def test_a_version_1_file_opens_whole(path):
    stored, world = json.loads(path.read_text()), StoredWorld(path)
    host = world.access_point
    assert (world.seed, len(world.stations), host.firmware.is_up) == (7, 2, True)
    assert (host.mac, host.boot_id) == (stored["mac"], stored["boot_id"])
    assert host.firmware.locks == {"02:00:00:00:01:02": 1}
    assert {name: text.encode("latin-1").hex() for name, text in host.disk.files.items()} == stored[
        "files"
    ]
    pulled = to_registers(pull(f"sim://?state={path}", unused=True))
    assert {str(n): words.model_dump() for n, words in pulled.items()} == stored["sectors"]


def test_a_version_2_file_keeps_its_make_and_image(tmp_path):
    path = Path(shutil.copy(FIXTURE.with_name("simulator-v2.json"), tmp_path))
    world = StoredWorld(path)
    assert (world.model.make, world.model.image) == ("mikrotik", "openwrt")
    pulled = to_registers(pull(f"sim://?state={path}"), "mikrotik")
    stored = json.loads(path.read_text())["sectors"]
    assert {str(n): words.model_dump() for n, words in pulled.items()} == stored


def test_two_worlds_on_one_file_are_one_router(path):
    first, second = StoredWorld(path), StoredWorld(path)
    with first.turn():
        first.access_point.firmware.locks.clear()
    with second.turn():
        assert second.access_point.firmware.locks == {}


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3'), "", "newer hwcast"),
        (lambda text: text[:99], "", "not a hwcast-simulator file"),
        (lambda text: '{"format": "hwcast-codebook"}', "", "not a hwcast-simulator file"),
        (lambda text: text.replace('.brd": "06', '.brd": "zz'), "", "not hexadecimal"),
        (lambda text: text.replace('"stations": 2', '"stations": 9'), "", "1 to 8 stations"),
        (lambda text: text, "&seed=1", "holds a room with seed 7"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_kept(path, edit, options, message):
    text = edit(path.read_text())
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        pull(f"sim://?state={path}{options}")
    assert path.read_text() == text
