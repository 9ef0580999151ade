"""Two accounts, each with a journal of its own, never lose a router's original table."""

import itertools
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from hwcast.devices.wil6210.changes.journal import read_record
from hwcast.model.errors import DeviceError, HwcastWarning
from hwcast.sim.router.world import World
from hwcast.workflows.looping.push import push, restore
from tests.support.routes import codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]
pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")

TABLES = {"a": random_sectors([1, 2]), "b": random_sectors([2, 3], 1), "c": random_sectors([2], 2)}
FIXTURES = Path(__file__).parents[2] / "fixtures"
PLAIN, PERSIST, SELECT = {}, {"persist": True}, {"select": 2}


class Accounts:
    def __init__(self, bench, folder, monkeypatch):
        self.bench, self._folder, self._monkeypatch = bench, folder, monkeypatch
        self.original = bench.state()

    def become(self, name):
        self._monkeypatch.setenv("XDG_STATE_HOME", str(self._folder / name))

    def journals(self):
        return sorted(self._folder.rglob("*.json"))

    def push(self, name, table=None, **options):
        self.become(name)
        push(codebook_of(table or TABLES[name]), self.bench.url, **options)

    def restore(self, name):
        """Return whether it went ahead. What it reports must be what it changed."""
        self.become(name)
        before = self.bench.state()
        try:
            result = restore(self.bench.url)
        except DeviceError as error:
            if "the journal is kept" not in str(error):
                raise
            assert list((self._folder / name).rglob("*.json"))
            return False
        sectors, _, board = self.bench.state()
        assert result.sectors == tuple(n for n in sectors if sectors[n] != before[0][n])
        assert bool(result.boards) == (board != before[2])
        return True

    def follow_the_remedy(self):
        for _ in range(4):
            if all([self.restore("a"), self.restore("b")]):
                return
        pytest.fail("the accounts wait for each other")


@pytest.fixture
def accounts(open_bench, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return Accounts(open_bench("sim", World(1, mac="02:00:00:00:00:aa")), tmp_path, monkeypatch)


def interleavings(*scripts):
    """Yield every merge of the scripts that keeps the order within each."""
    owners = [n for n, script in enumerate(scripts) for _ in script]
    for order in sorted(set(itertools.permutations(owners))):
        steps = list(map(iter, scripts))
        yield [next(steps[n]) for n in order]


def play_all(accounts, options_a, options_b, second_push=None):
    first = [lambda: accounts.push("a", **options_a), lambda: accounts.restore("a")]
    if second_push is not None:
        first.insert(1, lambda: accounts.push("a", TABLES["c"], **second_push))
    other = [lambda: accounts.push("b", **options_b), lambda: accounts.restore("b")]
    for number, steps in enumerate(interleavings(first, other, [accounts.bench.host.reboot])):
        for step in steps:
            step()
        accounts.follow_the_remedy()
        assert accounts.bench.state() == accounts.original, number
        assert not accounts.journals(), number


@pytest.mark.parametrize(
    "options_a", [pytest.param(PLAIN, marks=pytest.mark.slow), PERSIST | SELECT], ids=str
)
def test_every_interleaving_ends_with_the_original_table(accounts, options_a):
    play_all(accounts, options_a, PERSIST | SELECT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options_a", "options_b"),
    [(PLAIN, PLAIN), (SELECT, {"select": 3}), (PERSIST, PLAIN), (PERSIST, PERSIST)],
    ids=str,
)
def test_so_it_does_with_other_options(accounts, options_a, options_b):
    play_all(accounts, options_a, options_b)


@pytest.mark.slow
@pytest.mark.parametrize("options", [(PERSIST, PERSIST, PLAIN)], ids=str)
def test_so_it_does_when_one_account_pushes_twice(accounts, options):
    play_all(accounts, *options)


def test_the_earlier_account_leaves_the_later_ones_sector_lock_and_board_alone(accounts):
    accounts.push("a", **PERSIST | SELECT)
    accounts.push("b", **PERSIST | SELECT)
    locks = accounts.bench.state()[1]
    assert not accounts.restore("a")
    assert accounts.bench.state()[:2] == (accounts.original[0] | TABLES["b"], locks)


def test_a_journal_is_kept_when_the_original_value_may_be_anothers_push(accounts):
    accounts.push("a", **PERSIST)
    accounts.push("b", {2: accounts.original[0][2]}, **PERSIST)
    for name in "aba":
        assert accounts.restore(name)
    assert (accounts.bench.state(), accounts.journals()) == (accounts.original, [])


def test_a_restart_of_the_interface_is_not_taken_for_another_account(accounts):
    accounts.push("a", **PERSIST)
    accounts.push("a", TABLES["b"])
    accounts.bench.host.restart_interface()
    result = restore(accounts.bench.url)
    assert (result.sectors, result.unchanged) == ((1, 2), (3,))
    assert accounts.bench.state() == accounts.original


@pytest.mark.parametrize("fault", ["drop", "reboot"])
def test_an_interrupted_push_is_not_undone_over_a_later_one(accounts, fault):
    faults = accounts.bench.host.faults
    for step in range(6, 19, 2):
        faults.inject(f"{fault}@{step}")
        with suppress(DeviceError):
            accounts.push("a", **PERSIST)
        faults.pending.clear()
        accounts.push("b", **PERSIST, break_lock=True)
        accounts.become("a")
        with suppress(DeviceError):
            restore(accounts.bench.url)
        assert accounts.bench.state()[0][2] == TABLES["b"][2], step
        accounts.follow_the_remedy()
        assert accounts.bench.state() == accounts.original, step
        for journal in accounts.journals():
            journal.unlink()


def test_a_version_2_journal_opens_whole_and_restores(accounts, tmp_path):
    accounts.push("a", **PERSIST | SELECT)
    (journal,) = accounts.journals()
    stored = FIXTURES / "journal-v2.json"
    assert read_record(stored).finished.sectors == read_record(journal).finished.sectors
    shutil.copy(stored, journal)
    accounts.bench.host.reboot()
    assert accounts.restore("a")
    assert accounts.bench.state() == accounts.original


def as_version_1(journal):
    """Rewrite the journal of a push that was not persisted as version 1 had it."""
    record = read_record(journal)
    sectors = {n: stack[0].before.model_dump() for n, stack in record.finished.sectors.items()}
    document = {"format": "hwcast-journal", "version": 1, "router": record.router}
    journal.write_text(json.dumps(document | {"original": {"sectors": sectors}}))


def test_a_version_1_push_is_put_back_with_a_warning_that_it_is_unchecked(accounts):
    accounts.push("a")
    as_version_1(*accounts.journals())
    accounts.push("a", TABLES["c"])
    with pytest.warns(HwcastWarning, match="sector 1, 2 without recording"):
        assert accounts.restore("a")
    assert (accounts.bench.state(), accounts.journals()) == (accounts.original, [])


def test_a_version_1_push_is_not_undone_over_a_persisted_one(accounts):
    accounts.push("a")
    as_version_1(*accounts.journals())
    accounts.push("b", **PERSIST)
    assert not accounts.restore("a")
    assert accounts.bench.state()[0] == accounts.original[0] | TABLES["b"]
    accounts.follow_the_remedy()
    assert (accounts.bench.state(), accounts.journals()) == (accounts.original, [])


@pytest.mark.parametrize("reboot", [False, True])
def test_a_version_1_journal_does_not_bring_back_a_push_that_is_gone(accounts, reboot):
    accounts.push("a")
    accounts.push("b")
    for journal in accounts.journals():
        as_version_1(journal)
    if reboot:
        accounts.bench.host.reboot()
    assert accounts.restore("a")
    assert not accounts.restore("b")
    assert accounts.bench.state() == accounts.original
