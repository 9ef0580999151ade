"""Deciding whether an SSH host's key is the one on record."""

from collections.abc import Sequence
from pathlib import Path

import asyncssh

from hwcast.devices.links.shell import Login
from hwcast.devices.url import DeviceUrl
from hwcast.model.errors import DeviceError, log, warn


class KnownHost:
    """What OpenSSH's known-hosts files, or the URL's `hostkey`, say about one host."""

    def __init__(self, url: DeviceUrl, options: asyncssh.SSHClientConnectionOptions) -> None:
        self._url = url
        host = options.host_key_alias or options.host
        plain = options.port == 22 or options.host_key_alias
        self._name = host if plain else f"[{host}]:{options.port}"
        own = _paths(options.config.get("UserKnownHostsFile"), "~/.ssh/known_hosts")
        shared = _paths(options.config.get("GlobalKnownHostsFile"), "/etc/ssh/ssh_known_hosts")
        self._file = own[0]
        self.keys: list[asyncssh.SSHKey] = []
        self._revoked: list[asyncssh.SSHKey] = []
        for path in own + shared:
            keys, _, revoked, *_ = _read(path).match(self._name, "", None)
            if keys and not self.keys:
                self._file = path
            self.keys += keys
            self._revoked += revoked

    def trusts(self, key: asyncssh.SSHKey) -> bool:
        """Whether `key` is this host's."""
        if key in self._revoked:
            return False
        if self._url.options.hostkey:
            return key.get_fingerprint() == self._url.options.hostkey
        return key in self.keys

    def admit(self, key: asyncssh.SSHKey, login: Login) -> None:
        """Record a new host's key if the user agrees. Refuse any other untrusted key."""
        shown = f"{key.get_algorithm()} {key.get_fingerprint()}"
        if key in self._revoked:
            raise DeviceError(f"{self._url}: its host key, {shown}, is marked as revoked")
        if self._url.options.hostkey:
            raise DeviceError(f"{self._url}: its host key is {shown}, not the URL's hostkey")
        if self.keys:
            raise DeviceError(
                f"{self._url}: its host key has changed, to {shown}. Another machine may be "
                "answering at this address. If you reflashed the router, forget the old key: "
                f"ssh-keygen -f '{self._file}' -R '{self._name}'"
            )
        question = f"{self._url} is a new host, with the key {shown}. Trust it?"
        if not (login.accept_new_host_key or (login.confirm and login.confirm(question))):
            raise DeviceError(
                f"{self._url}: its host key, {shown}, is not known. If it is the router's, "
                "pass --accept-new-host-key"
            )
        self.keys.append(key)
        self._record(key)

    def _record(self, key: asyncssh.SSHKey) -> None:
        entry = f"{self._name} {key.export_public_key().decode().strip()}\n"
        try:
            self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self._file.open("a+b") as file:
                file.seek(0)
                unended = file.read()[-1:] not in (b"", b"\n")
                file.write(b"\n" * unended + entry.encode())
        except OSError as error:
            warn(f"{self._file}: the host key cannot be recorded: {error.strerror}")
        else:
            log.info(f"Added {self._name} ({key.get_fingerprint()}) to {self._file}.")


def _paths(configured: object, default: str) -> list[Path]:
    names = configured if isinstance(configured, Sequence) and configured else [default]
    return [Path(name).expanduser() for name in names]


def _read(path: Path) -> asyncssh.SSHKnownHosts:
    """Load a file as OpenSSH does, skipping any line that cannot be parsed."""
    hosts = asyncssh.SSHKnownHosts()
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return hosts
    for line in lines:
        try:
            hosts.load(line)
        except ValueError:
            continue
    return hosts
