"""One suite over every route: in process, SSH, serial, 2017's SSH, Dropbear and BusyBox ash."""

import signal
import threading
import warnings

import pytest

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.wil6210.changes.journal import default_folder
from hwcast.formats.talon import talon_board
from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.errors import DeviceError, HwcastWarning
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.doctor import doctor
from hwcast.workflows.looping.push import pull, push, restore
from tests.support.routes import TRUSTING, bench, codebook_of, home, open_bench, random_sectors

__all__ = ["bench", "home", "open_bench"]

NEW = random_sectors([1, 40, 63])


def test_the_shell_returns_output_and_status_exactly(bench):
    awkward = "a 'b' \"c\" $d `e` \\ %s \\040 ; é\n\n|x\n[ 411 src: 0x1\t"
    with Connections(TRUSTING) as connections:
        shell = connections.shell(bench.url)
        quoted = awkward.replace("'", "'\\''")
        result = shell.run(f"printf %s '{quoted}'; exit 7")
        assert (result.status, result.output) == (7, awkward)
        first, second, third = shell.batch(["echo one >&2", "no-such-command", "printf two"])
        assert (first.output, first.status, third.output) == ("one\n", 0, "two")
        assert second.status == 127
        assert shell.run(f"x={'y' * 10_000}; printf %s $x").output == "y" * 10_000


def test_64_sectors_go_there_and_back_in_few_round_trips(bench):
    before, sectors = bench.state(), random_sectors(range(64))
    result = push(codebook_of(sectors), bench.url, login=TRUSTING)
    assert bench.state() == (sectors, {}, before[2])
    assert result.round_trips == (6 if bench.host.model.image == "research" else 8)
    assert to_registers(pull(bench.url)) == sectors


def test_restore_undoes_two_pushes_with_locks_and_board_file(bench):
    before, later = bench.state(), random_sectors([1, 2], seed=1)
    push(codebook_of(NEW), bench.url, select=40, persist=True, login=TRUSTING)
    push(codebook_of(later), bench.url, select=2, persist=True)
    sectors, locks, board = bench.state()
    assert sectors == talon_board.decode(board) == before[0] | NEW | later
    assert locks == dict.fromkeys(bench.world.associated, 2)
    assert restore(bench.url).sectors == (1, 2, 40, 63)
    assert bench.state() == before
    assert not bench.litter()
    assert not list(default_folder().glob("*.json"))


def test_busy_is_retried_and_other_failures_roll_back(bench):
    before = bench.state()
    for fault, message in (
        ("reject@7", r"write sector \d+: .*(\(-22\)|status 1)"),
        ("wrong", "read back"),
    ):
        bench.host.faults.inject(fault)
        with pytest.raises(DeviceError, match=f"{message}.* put back as it was"):
            push(codebook_of(NEW), bench.url, login=TRUSTING)
        assert bench.state() == before
        assert not bench.litter()
    bench.host.faults.inject("busy@5x7")
    push(codebook_of(NEW), bench.url)
    assert bench.host.faults.struck.count("busy") == 7
    assert bench.state()[0] == before[0] | NEW


def at_second_write(bench, action):
    """Run `action` on the router, between the first write of a push and the second."""
    write, writes = bench.host.firmware.write_sector, []

    def hooked(*arguments):
        write(*arguments)
        writes.append(arguments)
        if len(writes) == 1:
            action()

    bench.host.firmware.write_sector = hooked


def test_a_lost_link_is_reported_at_the_next_contact_and_restored(bench):
    before = bench.state()
    at_second_write(bench, lambda: bench.host.faults.inject("drop"))
    with pytest.raises(LinkLostError, match=r"link was lost.*hwcast restore --device"):
        push(codebook_of(NEW), bench.url, login=TRUSTING)
    assert bench.state()[0][1] == NEW[1]
    assert bench.state()[0][40] == before[0][40]
    with pytest.warns(HwcastWarning, match="did not finish"):
        pull(bench.url)
    with pytest.warns(HwcastWarning, match="did not finish"):
        restore(bench.url)
    assert bench.state() == before
    assert not bench.litter()


def test_ctrl_c_in_the_middle_of_the_writes_rolls_back(bench):
    before, main = bench.state(), threading.main_thread().ident
    at_second_write(bench, lambda: signal.pthread_kill(main, signal.SIGINT))
    with warnings.catch_warnings():
        warnings.simplefilter("error", HwcastWarning)
        with pytest.raises(KeyboardInterrupt):
            push(codebook_of(NEW), bench.url, login=TRUSTING)
    assert bench.state() == before
    assert not bench.litter()


def test_doctor_and_dry_run_change_nothing(bench):
    before = bench.state()
    diagnosis = doctor(bench.url, login=TRUSTING)
    doubtful = {check.name for check in diagnosis.checks if check.status != "ok"}
    has_log = bench.busybox or bench.host.model.image == "research"
    assert doubtful == (set() if has_log else {"driver", "firmware"})
    outline = push(codebook_of(NEW), bench.url, select=1, persist=True, dry_run=True).commands
    assert sum("0x001374 0x8c " in line or r"'\0\0\241\11" in line for line in outline) == 3
    assert bench.state() == before
    assert not bench.litter()
    assert not default_folder().exists()


def test_only_a_real_router_draws_the_warning_about_simulated_channels(bench, recwarn):
    push(codebook_of(NEW, simulated=True), bench.url, login=TRUSTING)
    warned = any("simulated channels" in str(warning.message) for warning in recwarn)
    assert warned == (bench.busybox is not None)
