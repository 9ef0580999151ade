"""Every fault at every step of a push leaves the old state or the new one, never a mixture."""

import os
import signal
import warnings
from pathlib import Path

import pytest

from hwcast.devices.links.shell import LinkLostError, Shell
from hwcast.devices.wil6210.changes.journal import Journal
from hwcast.formats.talon import talon_board
from hwcast.model.errors import DeviceError
from hwcast.sim.router.faults import KINDS, Faults
from hwcast.sim.router.host import BOARD_PATH
from hwcast.sim.router.links.console import Console
from hwcast.sim.router.stored_world import read_state
from hwcast.sim.router.world import World
from hwcast.workflows.looping.push import pull, push, restore
from tests.support.routes import TRUSTING, codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]
pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")

NEW = random_sectors([1, 40])
CODEBOOK = codebook_of(NEW)


def full_push(url, exclusive=False):
    push(CODEBOOK, url, select=40, persist=True, exclusive=exclusive, login=TRUSTING)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def chances(bench, monkeypatch, exclusive):
    """Return each (kind, step) at which a fault can strike in a push that meets none."""
    found, first = {}, bench.host.faults.steps

    def note(faults, kind):
        found[kind, faults.steps - first] = None
        return False

    with monkeypatch.context() as patch:
        patch.setattr(Faults, "strikes", note)
        full_push(bench.url, exclusive)
    return list(found)


@pytest.mark.parametrize(
    ("route", "exclusive"),
    [
        ("sim", False),
        slow("ssh", False),
        slow("serial", False),
        slow("sim", True),
        slow("sim+openwrt", False),
        slow("dropbear+openwrt", False),
    ],
)
def test_a_fault_at_any_step_leaves_old_or_new(route, exclusive, open_bench, monkeypatch):
    bench = open_bench(route)
    if exclusive:  # Three swept sectors have every kind of step that 36 have.
        empty = dict.fromkeys(range(3, 64), bench.host.firmware.sectors[50])
        bench.host.disk.files[BOARD_PATH] = talon_board.patch(bench.board, empty).decode("latin-1")
        bench.host.restart_interface()
    if route == "serial":  # Logging in for every case would only add time.
        bench.server.console = Console(bench.world, bench.host)
    url, faults = f"{bench.url}&timeout=4", bench.host.faults
    old = bench.state()
    cases = chances(bench, monkeypatch, exclusive)
    if exclusive:  # All 64 are read first, and one read fails like another.
        cases = [(kind, step) for kind, step in cases if not 6 < step < 66]
    new = bench.state()
    assert all(before != after for before, after in zip(old, new, strict=True))
    restore(url)
    absent = set() if route == "serial" else {"noise", "lose"}
    if bench.busybox:  # Its files are real, so the simulator cannot fill or lose them.
        absent |= {"full", "reboot"}
        cases = [case for case in cases if case[0] not in absent]
    assert {kind for kind, _ in cases} == set(KINDS) - absent
    for kind, step in cases:
        case = f"{kind}@{step}"
        faults.struck.clear()
        faults.inject(case)
        try:
            full_push(url, exclusive)
        except LinkLostError:
            assert kind in ("drop", "reboot"), case
            restore(url)
            assert bench.state() == old, case
        except DeviceError:
            assert kind in ("reject", "wrong", "full"), case
            assert bench.state() == old, case
        else:
            assert kind in ("busy", "noise", "lose"), case
            assert bench.state() == new, case
            reset(bench, old)
        assert faults.struck == [kind], case
        assert not bench.litter(), case


def reset(bench, old):
    """Go back to the start without the cost of a restore, which other tests cover."""
    firmware = bench.host.firmware
    firmware.sectors, firmware.locks = dict(old[0]), dict(old[1])
    bench.host.disk.files[BOARD_PATH] = old[2].decode("latin-1")
    if bench.busybox:
        bench.busybox.board.write_bytes(old[2])
    for journal in Path(os.environ["XDG_STATE_HOME"]).rglob("*.json"):
        journal.unlink()


def at_boundary(monkeypatch, number, action):
    """Call `action` at one of the moments just before or after a round trip or a journal write."""
    passed = []

    def around(method):
        def wrapped(*args, **kwargs):
            cross()
            result = method(*args, **kwargs)
            cross()
            return result

        return wrapped

    def cross():
        passed.append(None)
        if len(passed) == number:
            action()

    monkeypatch.setattr(Shell, "run", around(Shell.run))
    monkeypatch.setattr(Journal, "save", around(Journal.save))
    return passed


def test_ctrl_c_at_any_moment_leaves_the_old_state(open_bench, monkeypatch):
    bench = open_bench("sim")
    push(codebook_of(random_sectors([1, 2], seed=5)), bench.url, select=2, persist=True)
    old, number = bench.state(), 0
    while True:
        number += 1
        with monkeypatch.context() as patch:
            at_boundary(patch, number, lambda: signal.raise_signal(signal.SIGINT))
            try:
                full_push(bench.url)
                break
            except KeyboardInterrupt:
                pass
        assert bench.state() == old, number
        assert not bench.litter(), number
    assert number > 30
    restore(bench.url)
    assert bench.state()[2] == World(stations=1).access_point.board


def survives(work, number, monkeypatch):
    """Do `work` in a child process that gets SIGKILL at a boundary. Tell whether it finished."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # The child starts no thread.
        child = os.fork()
    if child == 0:
        status = 1
        try:
            at_boundary(monkeypatch, number, lambda: os.kill(os.getpid(), signal.SIGKILL))
            work()
            status = 0
        finally:
            os._exit(status)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code == 0


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["push", "restore"])
def test_restore_repairs_a_kill_at_any_moment(victim, tmp_path, monkeypatch):
    path = tmp_path / "router.json"
    url = f"sim://?state={path}&stations=2"
    pull(url)
    original = read_state(path)
    work = {"push": lambda: full_push(url), "restore": lambda: restore(url)}[victim]
    number, finished = 0, False
    while not finished:
        number += 1
        if victim == "restore":
            full_push(url)
        finished = survives(work, number, monkeypatch)
        restore(url)
        assert read_state(path) == original, number
    assert number > 20
