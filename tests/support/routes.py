"""One simulated router, reached by any route. Import the fixtures that you use."""

from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np
import pytest

from hwcast.devices.links.shell import Login
from hwcast.devices.wil6210 import router as driver
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon.talon_sectors import from_registers
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router import models
from hwcast.sim.router.links.console import Console
from hwcast.sim.router.links.pty_server import PtyServer
from hwcast.sim.router.links.ssh_server import SshServer
from hwcast.sim.router.world import World
from hwcast.workflows.looping import connect
from tests.support import real_programs

SIMULATED_ROUTES = ("sim", "ssh", "serial")
ROUTES = (
    *SIMULATED_ROUTES,
    *("ssh-2017", "dropbear", "sim+openwrt"),
    *(pytest.param(route, marks=pytest.mark.slow) for route in ("ash", "dropbear+openwrt")),
)
"""With +openwrt, the router's `iw` has no vendor commands."""
PASSWORD = "correct horse $(battery) 'staple'"
TRUSTING = Login(accept_new_host_key=True)
ALGORITHMS_2017 = {
    "kex_algs": ["curve25519-sha256@libssh.org"],
    "encryption_algs": ["aes128-ctr", "aes256-ctr"],
    "mac_algs": ["hmac-sha2-256"],
    "signature_algs": ["ssh-rsa"],
}

rsa_key = cache(real_programs.rsa_key)


@dataclass
class Bench:
    """`url` ends in a query, so more options can follow an `&`."""

    world: World
    url: str
    server: object = None
    busybox: real_programs.BusyBoxRouter | None = None

    @property
    def host(self):
        return self.world.access_point

    @property
    def board(self):
        return self.busybox.board.read_bytes() if self.busybox else self.host.board

    def state(self):
        """All that a push may change, read behind the driver's back."""
        with self.world.turn():
            return dict(self.host.firmware.sectors), dict(self.host.firmware.locks), self.board

    def litter(self):
        """The files that hwcast has left on the router."""
        if self.busybox:
            return [path.name for path in self.busybox.folder.glob("*/*hwcast*")]
        return [path for path in self.host.disk.files if "hwcast" in path and "/etc/" not in path]


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """An empty home with no agent, and a driver that does not wait long for a busy firmware."""
    folder = tmp_path_factory.mktemp("home")
    (folder / ".ssh").mkdir()
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("HWCAST_PASSWORD", PASSWORD)
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    monkeypatch.setattr(driver, "BUSY_WAITS_S", (0,) * len(driver.BUSY_WAITS_S))
    return folder


@pytest.fixture
def open_bench(home, tmp_path_factory):
    """Return a function that starts a route to a world, until the test ends."""
    with ExitStack() as stack:

        def start(route, world=None):
            folder = tmp_path_factory.mktemp("router")
            link, _, image = route.partition("+")
            world = world or World(stations=2, model=models.find(image=image))
            return stack.enter_context(_bench(link, world, folder, home))

        yield start


@pytest.fixture(params=ROUTES)
def bench(request, open_bench):
    return open_bench(request.param)


@contextmanager
def _bench(route, world, folder, home):
    if route == "sim":  # With a state option, the journal is the real one; the world is ours.
        with mock.patch.object(connect, "_open_world", return_value=world):
            yield Bench(world, "sim://?state=unused")
    elif route == "serial":
        console = Console(world, world.access_point, PASSWORD)
        with closing(PtyServer(console, folder / "ttyUSB0")) as server:
            yield Bench(world, f"serial://{server.link}?baud=115200", server)
    elif route in ("ssh", "ssh-2017"):
        with closing(SshServer(world, legacy_host_key() if route != "ssh" else None)) as server:
            password, options = (PASSWORD, {}) if route == "ssh" else (None, ALGORITHMS_2017)
            port = server.listen(world.access_point, password, **options)
            key = server.host_key.get_fingerprint()
            yield Bench(world, f"ssh://root@127.0.0.1:{port}?hostkey={key}", server)
    else:
        with closing(real_programs.BusyBoxRouter(world, folder)) as router:
            if route == "ash":
                server = real_programs.AshConsole(router)
            else:
                rsa_key().write_private_key(home / ".ssh" / "id_rsa")
                host_key = real_programs.dropbear_host_key(folder)
                server = real_programs.Dropbear(router, host_key, rsa_key())
            with closing(server):
                yield Bench(world, server.url, server, router)


def legacy_host_key():
    """An RSA key pair that signs with SHA-1 only."""
    import asyncssh

    (pair,) = asyncssh.load_keypairs(rsa_key())
    pair.host_key_algorithms = pair.sig_algorithms = (b"ssh-rsa",)
    pair.get_fingerprint = rsa_key().get_fingerprint
    return pair


def random_sectors(sector_ids, seed=0):
    """Registers with every bit random, so that any swap or truncation shows."""
    rng = np.random.default_rng(seed)
    names = SectorRegisters.model_fields
    return {
        n: SectorRegisters(**{name: int(rng.integers(2**32)) for name in names}) for n in sector_ids
    }


def codebook_of(sectors, **provenance):
    return from_registers(sectors, load_profile("talon"), **provenance)
