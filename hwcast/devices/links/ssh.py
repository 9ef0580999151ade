"""The SSH route, for Dropbear of 2017 as well as current servers.

It offers its own lists of algorithms, whatever ~/.ssh/config says. Scripts go on standard input,
so neither SFTP nor a long command line is needed.
"""

import asyncio
import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar, cast

import asyncssh

from hwcast.devices.links.known_hosts import KnownHost
from hwcast.devices.links.shell import MAX_OUTPUT_BYTES, Login, Result, Shell
from hwcast.devices.url import PASSWORD_VARIABLE, DeviceUrl
from hwcast.model.errors import DeviceError, InputError

T = TypeVar("T")

# Old Dropbear reads only the first 20 names of each list, and asyncssh's own lists are longer.
_ALGORITHMS = {
    "kex_algs": [
        "curve25519-sha256",
        "curve25519-sha256@libssh.org",
        "ecdh-sha2-nistp256",
        "diffie-hellman-group14-sha256",
        "diffie-hellman-group14-sha1",
    ],
    "encryption_algs": [
        "aes128-ctr",
        "aes256-ctr",
        "aes128-gcm@openssh.com",
        "aes256-gcm@openssh.com",
        "chacha20-poly1305@openssh.com",
    ],
    "mac_algs": ["hmac-sha2-256-etm@openssh.com", "hmac-sha2-256", "hmac-sha2-512", "hmac-sha1"],
}
_HOST_KEY_ALGORITHMS = (
    "ssh-ed25519",
    "ecdsa-sha2-nistp256",
    "ecdsa-sha2-nistp384",
    "ecdsa-sha2-nistp521",
    "rsa-sha2-512",
    "rsa-sha2-256",
    "ssh-rsa",
)
_PASSWORD_PROMPTS = 3


class _Client(asyncssh.SSHClient):
    """Notes what a login lacked, so that the user is asked between attempts, off the clock."""

    def __init__(self, known: KnownHost, password: str | None) -> None:
        self._known = known
        self._password = password
        self.untrusted_key: asyncssh.SSHKey | None = None
        self.wants_password = False
        self._keyless: asyncssh.SSHClientConnection | None = None

    @property
    def is_negotiating(self) -> bool:
        """Whether the server has greeted, and not yet shown its key."""
        return bool(self._keyless and self._keyless.get_extra_info("server_version"))

    def connection_made(self, conn: asyncssh.SSHClientConnection) -> None:
        self._keyless = conn

    def validate_host_public_key(
        self, host: str, addr: str, port: int, key: asyncssh.SSHKey
    ) -> bool:
        self._keyless = None
        if not self._known.trusts(key):
            self.untrusted_key = key
        return self.untrusted_key is None

    def password_auth_requested(self) -> str | None:
        self.wants_password = True
        password, self._password = self._password, None
        return password


def _identities(options: asyncssh.SSHClientConnectionOptions) -> dict[str, Any]:
    """Sort the config's `IdentityFile`s into private keys and the public halves of an agent's.

    OpenSSH passes over a missing file and takes a public key; asyncssh fails on either.
    """
    named = cast(list[str], options.config.get("IdentityFile", []))
    private, public = [], []
    for path in (*named, *(f"{name}.pub" for name in named)):
        with contextlib.suppress(OSError, asyncssh.KeyImportError):
            content = Path(path).expanduser().read_bytes()
            if b"PRIVATE KEY" in content:
                private.append(path)
            else:
                asyncssh.import_public_key(content)
                public.append(path)
    found = {"client_keys": private} if named else {}
    if public and options.config.get("IdentitiesOnly"):
        found["agent_identities"] = public
    return found


class SshShell(Shell):
    """Sends each script on the standard input of `sh`: Dropbear drops a long command line.

    The connection lives in a thread of its own, so it stays up between commands and works
    inside a notebook's event loop.
    """

    def __init__(self, url: DeviceUrl, login: Login) -> None:
        super().__init__(url)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._connection: asyncssh.SSHClientConnection | None = None
        self._running: concurrent.futures.Future[Any] | None = None
        try:
            self._log_in(login)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._loop.is_closed():
            return
        asyncio.run_coroutine_threadsafe(self._shut_down(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, script: str, timeout_s: float) -> Result:
        try:
            return self._wait(self._execute(script), timeout_s)
        except TimeoutError:
            raise self._lost(f"no answer within {timeout_s:.3g} s") from None
        except (asyncssh.Error, OSError) as error:
            raise self._lost(str(error)) from None

    def _wait(self, work: Coroutine[Any, Any, T], timeout_s: float) -> T:
        # A script that Ctrl-C left running must end before the rollback looks at the router.
        if self._running is not None:
            concurrent.futures.wait([self._running])
        future = asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout_s), self._loop)
        self._running = future
        return future.result()

    async def _execute(self, script: str) -> Result:
        assert self._connection is not None
        process = await self._connection.create_process(
            "sh", encoding=None, stderr=asyncssh.STDOUT, request_pty=False
        )
        try:
            # The shell reads up to the closing brace before it acts on any of this.
            process.stdin.write(f"{{ :\n{script}\n}} 2>&1 </dev/null\n".encode())
            process.stdin.write_eof()
            output = bytearray()
            while piece := await process.stdout.read(2**16):
                output += piece
                if len(output) > MAX_OUTPUT_BYTES:
                    raise DeviceError(f"{self.url}: a command's output does not end")
            await process.wait_closed()
        finally:
            process.close()
        if process.returncode is None or process.returncode < 0:
            raise self._lost("the connection closed during a command")
        return Result(process.returncode, output.decode(errors="replace"))

    async def _shut_down(self) -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        if self._connection is not None:
            self._connection.close()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._connection.wait_closed(), 1)
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=1)

    def _log_in(self, login: Login) -> None:
        try:
            options = self._options()
            known = KnownHost(self.url, options)
        except (ValueError, OSError) as error:
            raise InputError(f"{self.url}: your SSH settings cannot be used: {error}") from None
        can_ask = login.ask_password is not None and PASSWORD_VARIABLE not in os.environ
        prompts_left = _PASSWORD_PROMPTS if can_ask else 0
        password = os.environ.get(PASSWORD_VARIABLE)
        while self._connection is None:
            client = _Client(known, password)
            try:
                connecting = self._connect(options, known, client)
                self._connection = self._wait(connecting, self.url.options.timeout)
            except asyncssh.PermissionDenied:
                if not (client.wants_password and prompts_left):
                    raise self._refusal(options.username, client, password) from None
                prompts_left -= 1
                password = login.password(self.url)
            except (asyncssh.Error, OSError, ValueError) as error:
                if client.untrusted_key is None:
                    raise DeviceError(f"{self.url}: {self._explain(error, client)}") from None
                known.admit(client.untrusted_key, login)

    def _options(self) -> asyncssh.SSHClientConnectionOptions:
        """Resolve the URL through ~/.ssh/config. The user is root unless either names one."""
        port = self.url.port or ()
        options = asyncssh.SSHClientConnectionOptions(
            config=(),  # The default file.
            host=self.url.host,
            port=port,
            username=self.url.user or (),
            client_keys=None,
        )
        if self.url.user is None and options.config.get("User") is None:
            options.username = "root"
        return options

    async def _connect(
        self, options: asyncssh.SSHClientConnectionOptions, known: KnownHost, client: _Client
    ) -> asyncssh.SSHClientConnection:
        on_record = {name.decode() for key in known.keys for name in key.sig_algorithms}
        return await asyncssh.connect(
            self.url.host,
            self.url.port or (),
            username=options.username,
            client_factory=lambda: client,
            known_hosts=([], [], []),  # Every key goes to _Client for its verdict.
            server_host_key_algs=sorted(_HOST_KEY_ALGORITHMS, key=lambda a: a not in on_record),
            ignore_encrypted=True,
            agent_forwarding=False,
            gss_host=None,
            x509_trusted_certs=None,
            keepalive_interval=self.url.options.timeout,
            keepalive_count_max=2,
            **_ALGORITHMS,
            **_identities(options),
        )

    def _refusal(self, user: str, client: _Client, password: str | None) -> DeviceError:
        if not client.wants_password:
            remedy = "it takes keys only; name one in ~/.ssh/config, or ssh-add an encrypted one"
        elif password is None:
            remedy = f"no key fits; set {PASSWORD_VARIABLE}, or run hwcast in a terminal to type it"
        else:
            remedy = "the password is wrong, and no key fits"
        return DeviceError(f"{self.url}: login as {user} was refused: {remedy}")

    def _explain(self, error: Exception, client: _Client) -> str:
        if isinstance(error, TimeoutError):
            return (
                f"no answer within {self.url.options.timeout:.3g} s; check the address and the "
                "cable, or allow longer with ?timeout=SECONDS"
            )
        if isinstance(error, asyncssh.KeyExchangeFailed):
            return f"no SSH algorithm in common; this is no fault of your key or password: {error}"
        # A server that finds no match hangs up, at times before asyncssh has compared the lists.
        if client.is_negotiating and isinstance(error, asyncssh.ConnectionLost | ConnectionError):
            return (
                "the server hung up after its greeting, as it does with no SSH algorithm in "
                "common; this is no fault of your key or password. Its log has the cause"
            )
        if isinstance(error, OSError) and error.errno:
            cause = os.strerror(error.errno) if error.errno > 0 else error.strerror
            return f"cannot connect: {cause}; check the address, and that the router runs SSH"
        return f"cannot connect: {error}"
