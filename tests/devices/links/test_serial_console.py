"""The serial route on a console that sleeps, asks for a login, logs and loses characters."""

import os
import random
from contextlib import closing

import pytest

from hwcast.devices.links.serial_console import SerialShell
from hwcast.devices.links.shell import LinkLostError, Login
from hwcast.devices.url import parse_url
from hwcast.model.errors import DeviceError
from hwcast.sim.router.links.console import Console
from hwcast.sim.router.links.pty_server import PtyServer
from hwcast.sim.router.world import World
from hwcast.workflows.looping.push import push
from tests.support.routes import PASSWORD, codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]


def open_shell(bench, login=None, timeout=3):
    return closing(SerialShell(parse_url(f"{bench.url}&timeout={timeout}"), login or Login()))


def on_the_wire(bench, keys=lambda text: text, screen=lambda text: text):
    """Pass what the client types, and on the simulated console what it sees, through filters."""
    if bench.busybox:
        bench.server.mangle = lambda data: keys(data.decode()).encode()
    else:
        console = bench.server.console
        console.type = lambda text: screen(Console.type(console, keys(text)))


@pytest.mark.slow
@pytest.mark.parametrize("route", ["serial", "ash"])
def test_a_line_that_loses_any_one_character_never_acts_wrongly(route, open_bench):
    """Of a script's escaped text only the ends are tried; the rest is alike."""
    bench = open_bench(route)
    kinds = {"hw_b=$hw_a'": [*range(14), *range(-30, 0)], "hw_due=": range(81), "eval": range(18)}
    pending = []

    def lose(line):
        if pending and line.startswith(pending[0][0]):
            at = pending.pop()[1] % len(line)
            return line[:at] + line[at + 1 :]
        return line

    log, listing, expected = '"${TMPDIR:-/tmp}/log"', 'ls "${TMPDIR:-/tmp}"', ""
    with open_shell(bench) as shell:
        files = shell.run(listing).output.split()
        on_the_wire(bench, keys=lose)
        for start, positions in kinds.items():
            for position in positions:
                pending.append((start, position))
                expected += f"{position} 0x01\n"
                result = shell.run(f"echo {position} 0x01 >>{log}\ncat {log}")
                assert (result.output, pending) == (expected, []), (start, position)
        assert shell.run(listing).output.split() == sorted([*files, "log"])


def test_a_push_survives_steady_loss_in_both_directions_and_bare_log_lines(open_bench):
    bench, rng, lost = open_bench("serial"), random.Random(1), []

    def thin(text, rate):
        if rng.random() > 1 - (1 - rate) ** len(text):
            return text
        at = rng.randrange(len(text))
        lost.append(at)
        return text[:at] + text[at + rng.randint(1, 16) :]

    def screen(text):
        return thin(text, 2e-4).replace("\r\n|", "\r\nprocd: - init complete -\r\n|", 1)

    bench.server.console.type(f"\nroot\n{PASSWORD}\n")
    on_the_wire(bench, keys=lambda text: thin(text, 1e-3), screen=screen)
    bench.host.faults.inject("noisex10000")
    before, new = bench.state(), random_sectors(range(6))
    push(codebook_of(new), f"{bench.url}&timeout=3")
    assert bench.state() == (before[0] | new, {}, before[2])
    assert len(lost) > 10
    assert 400 < bench.server.console.longest_line < 512


def test_a_console_that_garbles_everything_is_given_up_on(open_bench):
    bench = open_bench("serial")
    with open_shell(bench) as shell:
        on_the_wire(bench, keys=lambda text: text.replace("134", "13"))
        with pytest.raises(DeviceError, match="garbled the same line"):
            shell.run("printf '\\n'; reboot")
    assert bench.host.faults.steps == 0


@pytest.mark.parametrize("left", ["reboot", "echo 'open quote\n"])
def test_what_someone_left_half_typed_is_not_run(open_bench, left):
    bench = open_bench("serial")
    bench.server.console.type(f"\nroot\n{PASSWORD}\n{left}")
    with open_shell(bench) as shell:
        assert shell.run("echo in").output == "in\n"
    assert bench.host.faults.steps == 0


def test_a_console_without_login_that_loses_characters_after_waking(tmp_path, monkeypatch):
    monkeypatch.delenv("HWCAST_PASSWORD")
    world = World(stations=1)
    world.access_point.faults.inject("losex3")
    with closing(PtyServer(Console(world, world.access_point), tmp_path / "tty")) as server:
        url = parse_url(f"serial://{server.link}?timeout=3")
        with closing(SerialShell(url, Login(ask_password=pytest.fail))) as shell:
            assert shell.run("echo in").output == "in\n"
    assert world.access_point.faults.struck == ["lose"] * 3


def test_login_with_a_wrong_a_missing_and_a_typed_password(open_bench, monkeypatch):
    bench, shown = open_bench("serial"), []
    on_the_wire(bench, screen=lambda text: shown.append(text) or text)
    monkeypatch.setenv("HWCAST_PASSWORD", "wrong horse")
    with pytest.raises(DeviceError, match="the password is wrong"), open_shell(bench):
        pass
    monkeypatch.delenv("HWCAST_PASSWORD")
    with pytest.raises(DeviceError, match="set HWCAST_PASSWORD"), open_shell(bench):
        pass
    with open_shell(bench, Login(ask_password=lambda prompt: PASSWORD)) as shell:
        assert shell.run("echo in").output == "in\n"
    assert "horse" not in "".join(shown)
    with pytest.raises(DeviceError, match="asks for a password"), open_shell(bench):
        pass


def test_a_password_typed_too_late_is_not_sent(open_bench, monkeypatch):
    bench, typed = open_bench("serial"), []
    monkeypatch.delenv("HWCAST_PASSWORD")

    def dawdle(prompt):
        os.write(bench.server._master, b"\r\nLogin timed out after 60 seconds\r\n")
        on_the_wire(bench, keys=lambda text: typed.append(text) or text)
        return PASSWORD

    with (
        pytest.raises(DeviceError, match="stopped waiting"),
        open_shell(bench, Login(ask_password=dawdle)),
    ):
        pass
    assert not typed


def test_a_shell_with_an_unusual_prompt_is_found(open_bench):
    bench = open_bench("serial")
    on_the_wire(bench, screen=lambda text: text.replace(":/# ", "%"))
    bench.server.console.type(f"\nroot\n{PASSWORD}\n")
    with open_shell(bench) as shell:
        assert shell.run("echo in").output == "in\n"


@pytest.mark.parametrize(
    ("screen", "message"), [("", "console is silent"), ("\xfe\x1c\xe0", "check the baud rate")]
)
def test_a_console_that_never_prompts_times_out(open_bench, screen, message):
    bench = open_bench("serial")
    on_the_wire(bench, screen=lambda text: screen)
    with pytest.raises(DeviceError, match=message), open_shell(bench, timeout=0.5):
        pass


def test_a_cable_pulled_in_silence_times_out(open_bench):
    bench = open_bench("serial")
    with open_shell(bench, timeout=1.5) as shell:
        on_the_wire(bench, keys=lambda text: "")
        with pytest.raises(LinkLostError, match="no answer within"):
            shell.run("echo in")


def test_nothing_is_typed_into_a_router_that_is_booting(open_bench):
    bench, typed = open_bench("serial"), []
    with open_shell(bench) as shell:
        with pytest.raises(LinkLostError, match="restarted"):
            shell.run("reboot")
        on_the_wire(bench, keys=lambda text: typed.append(text) or text)
        with pytest.raises(LinkLostError, match="restarted"):
            shell.run("echo in")
    assert not typed


def test_waking_stops_at_the_sight_of_a_boot(open_bench):
    bench, typed = open_bench("serial"), []
    on_the_wire(bench, lambda text: typed.append(text) or "", lambda text: "\r\nU-Boot 2012.07\r\n")
    with pytest.raises(DeviceError, match="is booting"), open_shell(bench, timeout=30):
        pass
    assert "".join(typed) == "\x03"  # The key that brought the banner up.


def test_a_port_that_is_busy_missing_or_no_port_is_explained(open_bench, tmp_path):
    bench = open_bench("serial")
    with open_shell(bench), pytest.raises(DeviceError, match="another program"), open_shell(bench):
        pass
    (tmp_path / "file").write_text("kept")
    for name, message in (("absent", "No such file"), ("file", "not a serial port")):
        with pytest.raises(DeviceError, match=message):
            SerialShell(parse_url(f"serial://{tmp_path / name}"), Login())
    assert (tmp_path / "file").read_text() == "kept"
