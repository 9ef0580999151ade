"""hwcast works where, as on Windows, the POSIX-only parts of Python are absent."""

import subprocess
import sys

import pytest

from hwcast.devices.links.serial_port import port_name

# The standard library, asyncssh and pyserial choose their Windows halves by the platform's name,
# which cannot be pretended. So they load first, and everything else meets the gaps.
PRELUDE = """
import asyncio, os, pathlib, shutil, signal, subprocess, sys, tempfile, warnings
import asyncssh, serial
for name in "fcntl termios pty tty pwd grp resource".split():
    sys.modules[name] = None
for name in "SIGHUP SIGKILL SIGQUIT SIGPIPE SIGALRM SIGUSR1 alarm setitimer pthread_kill".split():
    delattr(signal, name)
for name in '''getuid geteuid getgid fork setsid killpg getpgid fchmod chown mkfifo openpty
        nice sysconf sched_getaffinity O_DIRECTORY O_NONBLOCK O_NOCTTY'''.split():
    delattr(os, name)
warnings.filterwarnings("ignore", "only soft file lock")

from click.testing import CliRunner
from hwcast.cli.main import main

def run(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, (line, result.output)
"""
ROUTER = """
import importlib, pkgutil, hwcast
for module in pkgutil.walk_packages(hwcast.__path__, "hwcast."):
    if module.name.split(".")[1] in ("devices", "sim") and not module.name.endswith("pty_server"):
        importlib.import_module(module.name)
router = "--device sim://?state=router.json&stations=1"
run(f"pull {router} -o pulled.json")
run("inspect router.json")
run(f"doctor {router}")
run(f"push pulled.json {router} --select-sector 5 --persist")
run(f"restore {router}")
"""
EVERYTHING_ELSE = """
import importlib, pkgutil, hwcast
for module in pkgutil.walk_packages(hwcast.__path__, "hwcast."):
    if not module.name.endswith(("pty_server", "__main__")):
        importlib.import_module(module.name)
run("design --angles 10,20 -o beam.json")
run("evaluate beam.json --angles 10,20")
run("export beam.json --format talon-sh -o load.sh")
run("plot beam.json -o beam.png")
run("loop --device sim://?stations=2 --probes 24 --max-probes 24")

from hwcast.sim.router.links.server import serve
from hwcast.sim.router.world import World
with serve(World(1)) as served:
    assert not served.serial
    os.environ["HWCAST_PASSWORD"] = served.password
    run(f"push beam.json --device {served.ssh['ap']}")
"""


@pytest.mark.parametrize(
    "script",
    [ROUTER, pytest.param(EVERYTHING_ELSE, marks=pytest.mark.slow)],
    ids=["router", "rest"],
)
def test_commands_run(script, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERNAME", "someone")
    command = [sys.executable, "-c", PRELUDE + script]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_com_port_loses_the_urls_slash():
    assert [port_name("/COM12"), port_name("/dev/ttyUSB0")] == ["COM12", "/dev/ttyUSB0"]
