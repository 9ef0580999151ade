"""A lock file in the router's RAM, which keeps out hwcast on other computers and accounts.

Every write checks the file first. So a writer stops when the router has rebooted, when its lock
was broken, and when it is the leftover script of a killed hwcast whose successor has taken over.
"""

import getpass
import re
import secrets
import socket
from collections.abc import Sequence

from hwcast.devices.links.shell import Result, Shell
from hwcast.model.errors import DeviceError

_NOT_HELD = 75


def lock_holder(shell: Shell, mac: str) -> str | None:
    """Return the user@computer who holds a router's lock, if anyone does."""
    words = _holder(shell.run(f"cat {scratch_path(mac, '.lock')}"))
    return words[2] if len(words) > 2 else None


class RouterLock:
    """`owner` names the journal's folder, whose own lock shows that no twin of ours is running."""

    def __init__(self, shell: Shell, mac: str, owner: str) -> None:
        self._shell = shell
        self._owner = owner
        self._path = scratch_path(mac, ".lock")
        self._leftovers = scratch_path(mac, ".") + "*"
        self._token = ""

    def acquire(self, *, force: bool = False) -> bool:
        """Take the lock if it is free or was left by this owner; with `force`, in any case.

        Return whether this owner had left it, so that no other hwcast has been here since.
        """
        self._token = f"{self._owner} {secrets.token_hex(4)} {_whoami()}"
        take = f"echo '{self._token}' >{self._path}"
        if not force:  # A line without its end was cut short by a full disk, and locks nothing.
            free = f'! read -r owner rest <{self._path} || [ "$owner" = {self._owner} ]'
            take = f"(set -C; {take}) 2>/dev/null || if {free}; then {take}; fi"
        left = f'read -r owner rest <{self._path} && [ "$owner" = {self._owner} ]'
        was_ours, taking, reading = self._shell.batch([left, take, f"cat {self._path}"])
        holder = _holder(reading)
        if holder == self._token.split():
            return was_ours.ok
        if len(holder) < 3 or holder[0] == self._owner:
            raise DeviceError(
                f"{self._shell.url}: hwcast's lock file cannot be written ({taking.reason}); "
                "free some space in the router's /tmp"
            )
        raise DeviceError(
            f"{self._shell.url}: hwcast run by {holder[2]} is changing this router, or was "
            "interrupted while it did. Wait, or run 'hwcast restore' there, where the journal "
            "is. If that cannot be done, pass --break-lock to push or restore"
        )

    def batch(self, commands: Sequence[str]) -> list[Result]:
        """Run each command only if the lock is still ours."""
        setup = (
            f"held() {{ read -r holder <{self._path} && [ \"$holder\" = '{self._token}' ] "
            f"|| return {_NOT_HELD}; }}"
        )
        results = self._shell.batch([f"held && {command}" for command in commands], setup=setup)
        if any(result.status == _NOT_HELD for result in results):
            raise DeviceError(
                f"{self._shell.url}: hwcast's lock is gone: the router rebooted, or someone "
                "broke the lock"
            )
        return results

    def release(self) -> None:
        """Give the lock up, failing if it was lost on the way, and tidy up after cut scripts."""
        self.batch([f"rm -f {self._leftovers}"])


def _holder(reading: Result) -> list[str]:
    """Return the owner, token and user in a lock file."""
    return reading.output.split() if reading.ok and reading.output.endswith("\n") else []


def scratch_path(mac: str, ending: str) -> str:
    """Return, quoted for the shell, the name of one of hwcast's files in the router's RAM."""
    return f'"${{TMPDIR:-/tmp}}/hwcast-{mac.replace(":", "")}{ending}"'


def _whoami() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "someone"
    return re.sub(r"[^\w.@-]", "_", f"{user}@{socket.gethostname()}", flags=re.ASCII)[:80]
