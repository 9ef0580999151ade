import json
import shutil
from pathlib import Path

import pytest

from hwcast.devices.wil6210.changes.journal import default_folder, read_record
from hwcast.formats.talon import talon_board
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router.host import BOARD_PATH
from hwcast.sim.router.world import World
from hwcast.workflows.looping.push import pull, push, restore
from tests.support.routes import codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]

FIXTURE = Path(__file__).parents[2] / "fixtures" / "journal-v1.json"
STATION = "02:00:00:00:01:01"


def words(first):
    return SectorRegisters(
        **{name: first + n for n, name in enumerate(SectorRegisters.model_fields)}
    )


@pytest.fixture
def bench(open_bench):
    return open_bench("sim", World(stations=1, mac="02:00:00:00:00:aa"))


@pytest.fixture
def journal():
    default_folder().mkdir(parents=True)
    return Path(shutil.copy(FIXTURE, default_folder() / "02-00-00-00-00-aa.json"))


def test_a_version_1_journal_opens_whole_and_restores_a_router(bench, journal):
    record, stored = read_record(FIXTURE), json.loads(FIXTURE.read_text())
    assert record.unfinished.model_dump(mode="json") == stored["unfinished"] | {"written": {}}
    assert (record.router, record.url, record.locks) == tuple(
        stored[key] for key in ("router", "url", "locks")
    )
    saved = bytes.fromhex(stored["original"]["boards"][0]["hex"])
    bench.host.disk.files[BOARD_PATH] = talon_board.patch(saved, {1: words(100)}).decode("latin-1")
    bench.host.firmware.locks[STATION] = 1
    with pytest.warns(HwcastWarning, match="did not finish"):
        restore(bench.url)
    sectors, locks, board = bench.state()
    assert (sectors[1], sectors[2], locks, board) == (words(10), words(20), {}, saved)
    assert not journal.exists()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 3'), "from a newer hwcast"),
        (lambda text: text[:200], "damaged journal"),
        (lambda text: "[]", "damaged journal"),
        (lambda text: text.replace('"hex": "06', '"hex": "07'), "damaged journal"),
        (lambda text: text.replace(STATION, "$(reboot)"), "damaged journal"),
        (lambda text: text.replace("00:aa", "00:bb"), "is the journal of 02:00:00:00:00:bb"),
    ],
)
def test_a_journal_that_cannot_be_trusted_stops_writes_and_is_kept(bench, journal, edit, message):
    text = edit(journal.read_text())
    journal.write_text(text)
    before = bench.state()
    with pytest.raises(InputError, match=message):
        push(codebook_of(random_sectors([1])), bench.url)
    with pytest.raises(InputError, match=message):
        restore(bench.url)
    with pytest.warns(HwcastWarning, match=message):
        pull(bench.url)
    assert (bench.state(), journal.read_text()) == (before, text)


def test_without_an_absolute_xdg_state_home_journals_go_under_the_home(home, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", "relative")
    assert default_folder() == home / ".local" / "state" / "hwcast" / "journals"
