"""The standalone script, run by real BusyBox and by the simulator's shell."""

import subprocess
from contextlib import closing

import pytest

from hwcast.formats.talon import talon_script
from hwcast.sim.router.shell.interpreter import Interpreter
from hwcast.sim.router.shell.streams import Input, Streams
from hwcast.sim.router.world import World
from tests.support.real_programs import BusyBoxRouter
from tests.support.routes import codebook_of, random_sectors

NEW = random_sectors([0, 17, 63])
SCRIPT = talon_script.encode(codebook_of(NEW))


@pytest.fixture
def world():
    return World(stations=1)


@pytest.fixture(params=["busybox", "simulator"])
def run(request, world, tmp_path):
    """Return a function that runs a script on the router, and gives its status and output."""
    if request.param == "simulator":

        def simulate(script, *arguments):
            output = []
            streams = Streams(Input(), output.append, output.append)
            return Interpreter(world.access_point, arguments).run(script, streams), "".join(output)

        yield simulate
        return
    with closing(BusyBoxRouter(world, tmp_path)) as router:

        def execute(script, *arguments):
            (tmp_path / "load.sh").write_text(script)
            command = [router.sh, tmp_path / "load.sh", *arguments]
            done = subprocess.run(command, env=router.environment, capture_output=True, text=True)
            return done.returncode, done.stdout + done.stderr

        yield execute


def test_it_loads_the_sectors_and_retries_busy(run, world):
    before = dict(world.access_point.firmware.sectors)
    world.access_point.faults.inject("busy@4")
    assert run(SCRIPT) == (0, "Loaded and read back 3 sectors on wlan2.\n")
    assert world.access_point.firmware.sectors == before | NEW
    assert world.access_point.faults.struck == ["busy"]


@pytest.mark.parametrize(("fault", "message"), [("reject@8", "(-22)"), ("wrong@6", "reads back")])
def test_it_puts_the_old_sectors_back_after_a_failure(run, world, fault, message):
    before = dict(world.access_point.firmware.sectors)
    world.access_point.faults.inject(fault)
    status, output = run(SCRIPT)
    assert status == 1
    assert message in output
    assert "The earlier sectors are in place" in output
    assert world.access_point.firmware.sectors == before


def test_it_takes_the_interface_as_an_argument(run):
    status, output = run(SCRIPT, "wlan9")
    assert status == 1
    assert "wlan9: command failed: No such device" in output


def test_a_copy_cut_short_does_nothing(run, world):
    assert run(SCRIPT[: SCRIPT.rindex("echo")])[0] != 0
    assert world.access_point.faults.steps == 0
