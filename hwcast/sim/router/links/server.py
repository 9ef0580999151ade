"""Every host of a simulated world on SSH and on a serial console."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from hwcast.sim.router.links.console import Console
from hwcast.sim.router.links.ssh_server import LOOPBACK, SshServer
from hwcast.sim.router.world import World


@dataclass(frozen=True, repr=False)
class Served:
    """Root's password for this run, and each host's URLs by host name. Windows has no serial."""

    password: str
    ssh: dict[str, str]
    serial: dict[str, str]


@contextmanager
def serve(world: World) -> Iterator[Served]:
    """Serve until the block ends. An SSH URL carries the host key's fingerprint."""
    served = Served(secrets.token_hex(12), {}, {})
    with ExitStack() as stack:
        ssh = stack.enter_context(closing(SshServer(world)))
        fingerprint = ssh.host_key.get_fingerprint()
        for name, host in world.hosts.items():
            port = ssh.listen(host, served.password)
            served.ssh[name] = f"ssh://root@{LOOPBACK}:{port}?hostkey={fingerprint}"
        try:
            from hwcast.sim.router.links.pty_server import PtyServer
        except ImportError:  # Windows has no pseudo-terminals.
            pass
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="hwcast-sim-"))
            for name, host in world.hosts.items():
                pty = PtyServer(Console(world, host, served.password), Path(folder, name))
                stack.callback(pty.close)
                served.serial[name] = f"serial://{quote(str(pty.link))}"
        yield served
