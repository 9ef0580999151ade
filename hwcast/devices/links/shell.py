"""Running commands on a device, whatever the route to it."""

import os
import re
import secrets
import string
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hwcast.devices.url import PASSWORD_VARIABLE, DeviceUrl
from hwcast.model.errors import DeviceError

MAX_OUTPUT_BYTES = 2**23
_TIMEOUT_SHARE_PER_COMMAND = 0.05
"""With the default timeout this is 0.5 s, which is how long the driver waits for the firmware."""


_LETTERS = frozenset(string.ascii_letters.encode())


def printf(data: bytes) -> str:
    """Return the command that prints these bytes: letters as they are, the rest in octal."""
    spelt = "".join(chr(byte) if byte in _LETTERS else f"\\{byte:o}" for byte in data)
    return f"printf '{spelt}'"


class LinkLostError(DeviceError):
    """The device stopped answering, so the last command may or may not have run."""


@dataclass(frozen=True)
class Result:
    """A command's exit status, and its standard output and error as one text."""

    status: int
    output: str

    @property
    def ok(self) -> bool:
        return self.status == 0

    @property
    def reason(self) -> str:
        """What a failed command said, on one short line."""
        return " ".join(self.output.split())[:200] or f"exit status {self.status}"


@dataclass(frozen=True)
class Login:
    """How to get in. Without the two callbacks, hwcast never waits for a person.

    Attributes
    ----------
    accept_new_host_key
        Trust and record the key of an SSH host that has none on record.
    confirm, ask_password
        Put a question to the user.
    """

    accept_new_host_key: bool = False
    confirm: Callable[[str], bool] | None = None
    ask_password: Callable[[str], str] | None = None

    def password(self, url: DeviceUrl) -> str | None:
        """Return the password from the environment, or else from the user."""
        if PASSWORD_VARIABLE in os.environ or self.ask_password is None:
            return os.environ.get(PASSWORD_VARIABLE)
        return self.ask_password(f"Password for {url}")


class Shell(ABC):
    """A POSIX shell on a device. Each `run` or `batch` is one round trip with a timeout."""

    def __init__(self, url: DeviceUrl) -> None:
        self.url = url
        self.round_trips = 0

    def run(self, script: str, *, extra_s: float = 0.0) -> Result:
        """Run a script of any length in a fresh subshell, at most once, and only if it is whole.

        It may take `extra_s` longer than the URL's timeout.
        """
        self.round_trips += 1
        return self._run(script, self.url.options.timeout + extra_s)

    def batch(self, commands: Sequence[str], *, setup: str = "") -> list[Result]:
        """Run every command, even after one fails, and return a result for each."""
        if not commands:
            return []
        mark = secrets.token_hex(4)
        lines = [setup, f"m() {{ printf '\\n{mark} %s\\n' $?; }}", "m"]
        lines += [f"{command}\nm" for command in commands]
        extra_s = self.url.options.timeout * _TIMEOUT_SHARE_PER_COMMAND * len(commands)
        whole = self.run("\n".join(lines), extra_s=extra_s)
        pieces = re.split(rf"\n{mark} (\d+)$\n?", whole.output, flags=re.MULTILINE)[2:-1]
        if len(pieces) != 2 * len(commands):
            said = Result(whole.status, whole.output.rpartition(mark)[2][-200:]).reason
            raise DeviceError(
                f"{self.url}: its shell ran {len(pieces) // 2} of {len(commands)} commands "
                f"({said}); hwcast needs a root login with a POSIX shell"
            )
        return [Result(int(s), text) for text, s in zip(pieces[::2], pieces[1::2], strict=True)]

    @abstractmethod
    def _run(self, script: str, timeout_s: float) -> Result: ...

    @abstractmethod
    def close(self) -> None:
        """Let go of the device. This never fails."""

    def _lost(self, cause: str) -> LinkLostError:
        return LinkLostError(f"{self.url}: the link was lost: {cause}")
