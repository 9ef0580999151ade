"""A simulated radio behind real BusyBox and real Dropbear, started on loopback by the tests."""

import contextlib
import glob
import os
import select
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import tty

import asyncssh
import pytest

from hwcast.sim.router.faults import LinkDroppedError
from hwcast.sim.router.shell.streams import Input, Streams

ROUTER_COMMANDS = "sh cat grep printf hexdump md5sum sha256sum ls mv rm readlink sleep sync"


def require(what, found):
    """Return a program's path. Without it, skip; in CI, where nothing may be skipped, fail."""
    if not found:
        reason = f"{what} is not installed"
        if os.environ.get("CI", "").lower() in ("true", "1"):
            pytest.fail(reason)
        pytest.skip(reason)
    return found


def program(name, package):
    path = f"{os.environ.get('PATH', '')}:/usr/sbin"
    return require(f"{name} (Debian package {package})", shutil.which(name, path=path))


class Listener:
    """Hands each connection to a loopback port to `handle`, one after another."""

    def __init__(self, handle):
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]
        self._closing = False
        self._thread = threading.Thread(target=self._serve, args=(handle,), daemon=True)
        self._thread.start()

    def _serve(self, handle):
        while True:
            connection, _ = self._socket.accept()
            if self._closing:
                return connection.close()
            handle(connection)

    def close(self):
        self._closing = True
        socket.create_connection(("127.0.0.1", self.port)).close()
        self._thread.join()
        self._socket.close()


class BusyBoxRouter:
    """A folder with only the router's commands, whose `iw` is the simulator's.

    Its debugfs is plain files: the simulator takes what BusyBox's `dd` put into `wmi_send` in one
    write, and renews `mbox` and `stations`.
    """

    def __init__(self, world, folder):
        self.busybox = program("busybox", "busybox")
        self.world, self.folder = world, folder
        self.on_drop = lambda: None
        self._listener = Listener(self._answer)
        for name in ("bin", "tmp/sysinfo", "firmware", "debugfs"):
            (folder / name).mkdir(parents=True)
        for name in ROUTER_COMMANDS.split():
            (folder / "bin" / name).symlink_to(self.busybox)
        (folder / "tmp/sysinfo/board_name").write_text(f"{world.access_point.board_name}\n")
        self.sh = str(folder / "bin" / "sh")
        connect = f"{self.busybox} nc 127.0.0.1 {self._listener.port}"
        one_write = f'{self.busybox} dd "$@" 2>&1 | grep -q "^0+1 records out" || exit 9\n'
        for name, first in (("iw", ""), ("dd", one_write)):
            script = f'#!{self.sh}\n{first}eval "$(echo {name} "$*" | {connect})"\n'
            (folder / "bin" / name).write_text(script)
            (folder / "bin" / name).chmod(0o755)
        (folder / "debugfs" / "wmi_send").touch()
        self.board = folder / "firmware" / "wil6210.brd"
        self.board.write_bytes(world.access_point.board)
        (folder / "debugfs" / "sweep_dump").write_text(world.sweeps.ring(world.access_point).text())
        self.environment = {"PATH": str(folder / "bin"), "TMPDIR": str(folder / "tmp")}
        self.query = f"board={self.board}&debugfs={folder / 'debugfs'}"

    def _answer(self, connection):
        with connection, connection.makefile() as lines, contextlib.suppress(OSError):
            out, errors = [], []
            words = lines.readline().split()
            try:
                with self.world.turn():
                    streams = Streams(Input(), out.append, errors.append)
                    status = self._run(words, streams)
            except LinkDroppedError:
                self.on_drop()
                status = 1
            except ValueError:
                status = 2
            out, errors = (shlex.quote("".join(text)) for text in (out, errors))
            connection.sendall(f"printf %s {out}; printf %s {errors} >&2; exit {status}".encode())

    def _run(self, words, streams):
        host, debugfs = self.world.access_point, self.folder / "debugfs"
        if words[0] == "dd":
            host.disk.files["/tmp/sent"] = (debugfs / "wmi_send").read_bytes().decode("latin-1")
            (debugfs / "wmi_send").write_bytes(b"")
            words = ["dd", "if=/tmp/sent", f"of={host.debugfs}/wmi_send", "bs=4096", "count=1"]
        status = host.run_program(words, streams)
        for name in ("mbox", "stations") if host.model.image == "openwrt" else ():
            (debugfs / name).write_text(host.disk.read(f"{host.debugfs}/{name}"))
        return status

    def close(self):
        self._listener.close()


class Dropbear:
    """Dropbear with an RSA host key only, and an account that exists for it alone."""

    def __init__(self, router, host_key, client_key):
        self._program = program("dropbear", "dropbear-bin")
        wrapper = require(
            "nss_wrapper (Debian package libnss-wrapper)",
            glob.glob("/usr/lib*/**/libnss_wrapper.so") + glob.glob("/usr/lib*/libnss_wrapper.so"),
        )
        home = router.folder / "home"
        (home / ".ssh").mkdir(parents=True, mode=0o700)
        home.chmod(0o700)
        client_key.write_public_key(home / ".ssh" / "authorized_keys")
        (home / ".ssh" / "authorized_keys").chmod(0o600)
        (home / "passwd").write_text(f"talon:x:{os.getuid()}:{os.getgid()}::{home}:/bin/sh\n")
        (home / "group").write_text(f"talon:x:{os.getgid()}:\n")
        self._environment = {
            "LD_PRELOAD": wrapper[0],
            "NSS_WRAPPER_PASSWD": str(home / "passwd"),
            "NSS_WRAPPER_GROUP": str(home / "group"),
        }
        variables = shlex.join(f"{name}={value}" for name, value in router.environment.items())
        shell = f'exec {router.busybox} env -i {variables} {router.sh} -c "$SSH_ORIGINAL_COMMAND"'
        self._arguments = ["-i", "-s", "-j", "-k", "-r", str(host_key), "-c", shell]
        self._sessions = []
        self._listener = Listener(self._start)
        self.url = f"ssh://talon@127.0.0.1:{self._listener.port}?{router.query}"
        router.on_drop = self._cut

    def _start(self, connection):
        process = subprocess.Popen(
            [self._program, *self._arguments],
            stdin=connection,
            stdout=connection,
            stderr=subprocess.DEVNULL,
            env=self._environment,
        )
        self._sessions.append((connection, process))

    def _cut(self):
        for connection, _ in self._sessions:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.close()
        for connection, process in self._sessions:
            connection.close()
            process.kill()
            process.wait()


def dropbear_host_key(folder):
    path = folder / "dropbear_rsa_host_key"
    command = [program("dropbearkey", "dropbear-bin"), "-t", "rsa", "-s", "1024", "-f", str(path)]
    subprocess.run(command, check=True, capture_output=True)
    return path


def rsa_key():
    return asyncssh.generate_private_key("ssh-rsa", key_size=2048)


class AshConsole:
    """Interactive BusyBox `ash` on a terminal, wired to a second one that acts as the port.

    `mangle` sees what the client types before the shell does.
    """

    _TAKE_TERMINAL = "import os,sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"

    def __init__(self, router):
        self.mangle = lambda keys: keys
        self._link = router.folder / "ttyUSB0"
        self._console, terminal = os.openpty()
        self._shell = subprocess.Popen(
            [sys.executable, "-IS", "-c", self._TAKE_TERMINAL, router.sh, "-i"],
            stdin=terminal,
            cwd=router.folder / "tmp",
            env=router.environment | {"PS1": r"\u@LEDE:\w\$ ", "TERM": "vt102", "HISTFILE": ""},
        )
        os.close(terminal)
        select.select([self._console], [], [], 60)  # Until it prompts, Ctrl-C would kill it.
        self._plug_in()
        self._orders, self._order = os.pipe()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()
        self.url = f"serial://{self._link}?{router.query}"
        router.on_drop = lambda: os.write(self._order, b"d")

    def _plug_in(self):
        self._port, self._port_end = os.openpty()
        tty.setraw(self._port_end)
        os.set_blocking(self._port, False)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(self._port_end))

    def _relay(self):
        unsent = b""
        while True:
            sources = [self._orders, self._port, self._console]
            ready, writable, _ = select.select(sources, [self._port] if unsent else [], [])
            if self._orders in ready:
                old = (self._port, self._port_end)
                order = os.read(self._orders, 1)
                if order == b"d":
                    self._plug_in()
                for descriptor in old:
                    os.close(descriptor)
                if order != b"d":
                    return
                continue
            with contextlib.suppress(BlockingIOError):
                if self._console in ready:
                    unsent += os.read(self._console, 4096)
                if self._port in ready:
                    os.write(self._console, self.mangle(os.read(self._port, 4096)))
                if writable:
                    unsent = unsent[os.write(self._port, unsent) :]

    def close(self):
        os.write(self._order, b"q")
        self._thread.join()
        self._shell.kill()
        self._shell.wait()
        for descriptor in (self._console, self._orders, self._order):
            os.close(descriptor)
