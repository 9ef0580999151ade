"""A simulated router on SSH. It runs the simulated shell only, and forwards nothing."""

import asyncio
import contextlib
import secrets
import threading
from collections.abc import Coroutine
from functools import partial
from typing import Any, TypeVar

import asyncssh

from hwcast.model.errors import HwcastError
from hwcast.sim.router.faults import LinkDroppedError
from hwcast.sim.router.host import Host
from hwcast.sim.router.links.console import Console
from hwcast.sim.router.shell.interpreter import Interpreter
from hwcast.sim.router.shell.streams import Input, Streams
from hwcast.sim.router.world import World

T = TypeVar("T")

LOOPBACK = "127.0.0.1"
MAX_COMMAND_BYTES = 9_000
"""Dropbear drops the connection over a longer command."""
_INPUT_WAIT_S = 60


class _Gate(asyncssh.SSHServer):
    def __init__(
        self, password: str | None, connections: set[asyncssh.SSHServerConnection]
    ) -> None:
        self._password = password
        self._connections = connections

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self._connection = conn
        self._connections.add(conn)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self._connection)

    def begin_auth(self, username: str) -> bool:
        return self._password is not None or username != "root"

    def password_auth_supported(self) -> bool:
        return bool(self._password)

    def validate_password(self, username: str, password: str) -> bool:
        expected = f"root {self._password}".encode()
        return secrets.compare_digest(f"{username} {password}".encode(), expected)


class SshServer:
    """Listens on loopback, from a thread of its own, with a host key made for this run."""

    def __init__(self, world: World, host_key: asyncssh.SSHKey | None = None) -> None:
        self.host_key = host_key or asyncssh.generate_private_key("ssh-ed25519")
        self._world = world
        self._listeners: list[asyncssh.SSHAcceptor] = []
        self._connections: set[asyncssh.SSHServerConnection] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def listen(self, host: Host, password: str | None, port: int = 0, **options: Any) -> int:
        """Serve `host` to root, and return the port. `options` are asyncssh's.

        A password of None lets root in unasked, and an empty one allows keys only.
        """

        async def start() -> asyncssh.SSHAcceptor:
            return await asyncssh.listen(
                LOOPBACK,
                port,
                server_factory=lambda: _Gate(password, self._connections),
                server_host_keys=[self.host_key],
                process_factory=partial(self._session, host),
                encoding="latin-1",
                line_editor=False,
                agent_forwarding=False,
                gss_host=None,
                **options,
            )

        self._listeners.append(self._wait(start()))
        return self._listeners[-1].get_port()

    def close(self) -> None:
        self._wait(self._shut_down())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(_INPUT_WAIT_S)

    async def _shut_down(self) -> None:
        for listener in self._listeners:
            listener.close()
        for connection in list(self._connections):
            connection.abort()
        if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(tasks, timeout=1)

    async def _session(self, host: Host, process: "asyncssh.SSHServerProcess[str]") -> None:
        try:
            if process.command is None and process.term_type:
                await self._interact(host, process)
            else:
                await self._execute(host, process)
        except (LinkDroppedError, HwcastError, asyncssh.Error, OSError):
            process.get_extra_info("connection").abort()

    async def _execute(self, host: Host, process: "asyncssh.SSHServerProcess[str]") -> None:
        script = (process.command or "sh").encode().decode("latin-1")
        if len(script) > MAX_COMMAND_BYTES:
            raise LinkDroppedError
        if script == "sh":  # Read it first, so that a slow client does not hold up the world.
            script = await process.stdin.read()
        out: list[str] = []
        errors: list[str] = []
        stdin = Input(lambda: self._wait(process.stdin.read()))

        def run() -> int:
            with self._world.turn():
                return Interpreter(host).run(script, Streams(stdin, out.append, errors.append))

        status = await asyncio.to_thread(run)
        process.stdout.write("".join(out))
        process.stderr.write("".join(errors))
        process.exit(status)

    async def _interact(self, host: Host, process: "asyncssh.SSHServerProcess[str]") -> None:
        console = Console(self._world, host)
        process.stdout.write(console.type("\n"))
        while not (console.is_asleep or process.stdin.at_eof()):
            with contextlib.suppress(asyncssh.TerminalSizeChanged):
                screen = await asyncio.to_thread(console.type, await process.stdin.read(4096))
                process.stdout.write("\r\n" if console.is_asleep else screen)
        process.exit(0)
