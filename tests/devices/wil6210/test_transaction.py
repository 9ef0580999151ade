"""Transactions, locks and restores when the world does not hold still."""

import signal
from contextlib import ExitStack

import pytest

from hwcast.devices.wil6210.changes import transaction
from hwcast.devices.wil6210.changes.history import Layer
from hwcast.devices.wil6210.changes.journal import Journal, default_folder
from hwcast.devices.wil6210.changes.transaction import Transaction
from hwcast.formats.talon import talon_board
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.sim.router.disk import CAPACITY_BYTES
from hwcast.sim.router.host import BOARD_PATH
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.push import push, restore
from tests.support.board_files import board_file, with_checksum
from tests.support.routes import TRUSTING, codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]

FIRST, SECOND = random_sectors([1, 2]), random_sectors([2, 3], seed=1)


@pytest.fixture
def bench(open_bench):
    return open_bench("sim")


@pytest.fixture
def connect():
    with ExitStack() as stack:
        yield lambda url: stack.enter_context(Connections(TRUSTING)).router(url)


def interrupt_push(bench, codebook, **options):
    bench.host.faults.inject("drop@8")
    with pytest.raises(DeviceError, match="link was lost"):
        push(codebook, bench.url, **options)


def test_a_rollback_returns_to_the_last_push_and_a_restore_to_before_the_first(bench, connect):
    original = bench.state()
    push(codebook_of(FIRST), bench.url, select=1, persist=True)
    pushed = bench.state()
    with Transaction(connect(bench.url)) as change:
        change.write(SECOND)
        change.select(dict.fromkeys(bench.world.associated, 3))
        change.persist(SECOND)
        assert all(now != then for now, then in zip(bench.state(), pushed, strict=True))
    assert bench.state() == pushed
    restore(bench.url)
    assert bench.state() == original


def test_probes_that_were_put_back_leave_no_trace(bench, connect):
    original, router = bench.state()[0], connect(bench.url)
    with Transaction(router) as change:
        for seed in range(3):
            change.write(random_sectors(range(1, 9), seed))
        change.write({2: FIRST[2]})
        change.put_back(set(range(64)) - {2})
        change.commit()
        with pytest.raises(RuntimeError, match="not open"):
            change.write(SECOND)
    assert bench.state()[0] == original | {2: FIRST[2]}
    assert Journal(router).load().finished.sectors == {
        2: (Layer(before=original[2], written=(FIRST[2],)),)
    }


def test_the_next_push_first_undoes_one_that_did_not_finish(bench):
    original = bench.state()[0]
    interrupt_push(bench, codebook_of(FIRST))
    assert bench.state()[0] != original
    with pytest.warns(HwcastWarning, match="did not finish"):
        push(codebook_of(SECOND), bench.url)
    assert bench.state()[0] == original | SECOND


def test_the_journal_follows_the_router_to_another_url_and_not_the_url_to_another(open_bench):
    by_ssh = open_bench("ssh")
    by_serial, other = open_bench("serial", by_ssh.world), open_bench("ssh")
    original, untouched = by_ssh.state(), other.state()
    push(codebook_of(FIRST), by_ssh.url)
    assert restore(other.url).sectors == ()
    assert restore(by_serial.url).sectors == (1, 2)
    assert (by_ssh.state(), other.state()) == (original, untouched)


@pytest.mark.parametrize("persist", [False, True])
def test_a_reboot_keeps_only_what_was_persisted_and_restore_still_works(bench, persist):
    original = bench.state()
    push(codebook_of(FIRST), bench.url, select=1, persist=persist)
    bench.host.reboot()
    assert bench.state()[0] == original[0] | (FIRST if persist else {})
    restore(bench.url)
    assert bench.state() == original


def test_a_reboot_between_two_writes_is_noticed(bench, connect):
    original = bench.state()
    with pytest.raises(DeviceError, match=r"lock is gone.*put back"):  # noqa: PT012, SIM117
        with Transaction(connect(bench.url)) as change:
            change.write(FIRST)
            change.persist(FIRST)
            bench.host.reboot()
            change.write(SECOND)
    assert bench.state() == original


def test_restore_keeps_a_board_file_that_a_firmware_upgrade_brought(bench):
    push(codebook_of(FIRST), bench.url, persist=True)
    upgraded = board_file({1: SECOND[3].model_dump()})
    bench.host.disk.files[BOARD_PATH] = upgraded.decode("latin-1")
    push(codebook_of({2: SECOND[2]}), bench.url, persist=True)
    restore(bench.url)
    assert bench.board == upgraded


def test_restore_keeps_a_sound_board_file_of_an_unknown_layout(bench):
    push(codebook_of(FIRST), bench.url, persist=True)
    newer = with_checksum(bench.board[:0x14] + b"\x02" + bench.board[0x15:])
    bench.host.disk.files[BOARD_PATH] = newer.decode("latin-1")
    with pytest.warns(HwcastWarning, match="Something else has changed"):
        restore(bench.url)
    assert bench.board == newer


def test_a_lock_that_outlasts_a_later_push_is_mentioned(bench):
    push(codebook_of({2: SECOND[2]}), bench.url, select=True)
    with pytest.warns(HwcastWarning, match="earlier --select still locks"):
        push(codebook_of(FIRST), bench.url)


def test_restore_takes_only_its_own_sectors_out_of_an_edited_board_file(bench):
    original = bench.board
    push(codebook_of(FIRST), bench.url, persist=True)
    bench.host.disk.files[BOARD_PATH] = talon_board.patch(bench.board, SECOND).decode("latin-1")
    with pytest.raises(DeviceError, match=r"sector 2 of /lib/\S+ That is left alone.*--force"):
        restore(bench.url)
    assert bench.board == talon_board.patch(original, SECOND)
    assert restore(bench.url, force=True).boards == (BOARD_PATH,)
    assert bench.board == talon_board.patch(original, {3: SECOND[3]})
    assert not list(default_folder().glob("*.json"))


def test_a_corrupt_board_file_is_never_patched_but_is_restored(bench):
    original = bench.board
    push(codebook_of(FIRST), bench.url, persist=True)
    bench.host.disk.files[BOARD_PATH] = "not a board"
    before = bench.state()
    with pytest.raises(DeviceError, match="push without --persist"):
        push(codebook_of(SECOND), bench.url, persist=True)
    assert bench.state() == before
    restore(bench.url)
    assert bench.board == original


def test_a_linked_board_file_with_an_awkward_name_is_patched_through_the_link(open_bench):
    bench = open_bench("dropbear")
    original, link = board_file(), bench.busybox.board  # Every byte value is in it.
    link.write_bytes(original)
    link.symlink_to(link.rename(link.with_name("it's $(a) `b`;c.brd")))
    push(codebook_of(FIRST), bench.url, persist=True, login=TRUSTING)
    assert link.is_symlink()
    assert bench.board == talon_board.patch(original, FIRST)
    assert len(list(link.parent.iterdir())) == 2


def test_a_restore_onto_a_full_disk_does_what_it_can_and_can_be_repeated(bench):
    original = bench.state()
    push(codebook_of(FIRST), bench.url, persist=True)
    patched = bench.board
    bench.host.disk.files["/etc/big"] = "x" * (CAPACITY_BYTES - 5000)
    with pytest.raises(DeviceError, match=r"No space left.*hwcast restore"):
        restore(bench.url)
    assert bench.state() == (original[0], {}, patched)
    del bench.host.disk.files["/etc/big"]
    with pytest.warns(HwcastWarning, match="did not finish"):
        restore(bench.url)
    assert bench.state() == original
    assert not bench.litter()


def test_no_room_for_the_lock_or_the_journal_stops_a_push_before_it_starts(
    bench, monkeypatch, home
):
    original = bench.state()
    bench.host.disk.files["/tmp/big"] = "x" * (CAPACITY_BYTES - len(bench.board) - 50)
    with pytest.raises(DeviceError, match="free some space"):
        push(codebook_of(FIRST), bench.url)
    del bench.host.disk.files["/tmp/big"]
    with monkeypatch.context() as patch:
        (home / "file").touch()
        patch.setenv("XDG_STATE_HOME", str(home / "file"))
        with pytest.raises(InputError, match="journal cannot be written"):
            push(codebook_of(FIRST), bench.url)
    assert bench.state() == original
    push(codebook_of(FIRST), bench.url)


def test_a_station_that_left_is_unlocked_too_and_other_locks_stay_on_rollback(bench, connect):
    leaver, stayer = sorted(bench.world.associated)
    with Transaction(connect(bench.url)) as change:
        change.select({stayer: 5})
        change.commit()
    with Transaction(connect(bench.url)) as change:
        change.select({leaver: 6})
        bench.world.associated.remove(leaver)
    assert bench.state()[1] == {stayer: 5}
    bench.world.associated.clear()
    restore(bench.url)
    assert bench.state()[1] == {}


def test_a_firmware_that_stays_busy_ends_the_push(bench):
    original = bench.state()
    bench.host.faults.inject("busy@7x16")
    with pytest.raises(DeviceError, match=r"stayed busy.*put back"):
        push(codebook_of(FIRST), bench.url)
    assert bench.state() == original


@pytest.mark.parametrize("presses", [2, 3])
def test_a_rollback_outlasts_two_presses_of_ctrl_c(bench, connect, monkeypatch, presses, recwarn):
    original, undo = bench.state(), transaction.undo

    def impatient(*arguments):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        undo(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(transaction, "undo", impatient)
        with Transaction(connect(bench.url)) as change:
            change.write(FIRST)
    abandoned = any("hwcast restore" in str(warning.message) for warning in recwarn)
    assert abandoned == (bench.state() != original) == (presses == 3)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    restore(bench.url)
    assert bench.state() == original


@pytest.mark.parametrize("route", ["sim", "dropbear"])
def test_a_second_writer_is_kept_out_from_here_and_from_elsewhere(route, open_bench, connect, home):
    bench = open_bench(route)
    here, elsewhere = connect(bench.url), connect(bench.url)
    elsewhere.journal_folder = home / "another computer"
    with Transaction(here) as change:
        change.write(FIRST)
        with pytest.raises(DeviceError, match="another hwcast on this computer"):
            push(codebook_of(SECOND), bench.url)
        assert "right now" in Journal(here).trouble()
        with (
            pytest.raises(DeviceError, match=r"run by \S+@\S+ is changing"),
            Transaction(elsewhere),
        ):
            pass
        change.commit()
    with Transaction(elsewhere) as change:
        change.write(SECOND)


def test_a_writer_whose_lock_was_broken_writes_no_more(bench, connect, home):
    original = bench.state()[0]
    here, elsewhere = connect(bench.url), connect(bench.url)
    elsewhere.journal_folder = home / "another computer"
    with ExitStack() as usurper, pytest.raises(DeviceError, match="lock is gone"):  # noqa: PT012, SIM117
        with Transaction(here) as change:
            usurper.enter_context(Transaction(elsewhere, break_lock=True))
            change.write(FIRST)
    assert bench.state()[0] == original
    assert len(list(default_folder().glob("*.json"))) == 1
