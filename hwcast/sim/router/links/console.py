"""A simulated router's terminal: keys in, screen out, with a real console's bad habits."""

import random
import re
import secrets

from hwcast.devices.links.serial_console import LINE_LIMIT
from hwcast.sim.router.faults import RebootedError
from hwcast.sim.router.host import Host
from hwcast.sim.router.shell.interpreter import Interpreter
from hwcast.sim.router.shell.shell_syntax import IncompleteError, ShellSyntaxError, parse
from hwcast.sim.router.shell.streams import Input, Streams
from hwcast.sim.router.world import World

COLUMNS = 80
ASLEEP = "Please press Enter to activate this console.\n"
_KEYS = re.compile(r"[ -~\x80-\xff]+|.", re.DOTALL)
"""A run of ordinary characters, or one control character."""
_BANNER = "\nThis Talon AD7200 is simulated by hwcast.\n\n"
_KERNEL_MESSAGE = "[  {:.6f}] wil6210 0002:01:00.0 wlan2: wmi_evt_connect: successful connection\n"


class Console:
    """Sleeps until Enter, asks for `password` if there is one, and then runs a shell.

    Attributes
    ----------
    longest_line
        The most characters typed on one line; those past the limit were dropped.
    """

    def __init__(self, world: World, host: Host, password: str | None = None) -> None:
        self._world = world
        self._host = host
        self._password = password
        self._random = random.Random(world.seed)
        self.longest_line = 0
        self._fall_asleep()

    @property
    def is_asleep(self) -> bool:
        return self._state == "asleep"

    def type(self, keys: str) -> str:
        """Take keys, and return what the screen shows for them. May raise `LinkDroppedError`."""
        if self._boot_id != self._host.boot_id:
            self._fall_asleep()
        self._screen: list[str] = []
        if len(keys) > 8 and self._state == "shell" and self._host.faults.strikes("lose"):
            start = self._random.randrange(len(keys) - 1)
            keys = keys[:start] + keys[min(start + self._random.randint(1, 4), len(keys) - 1) :]
        try:
            for key in _KEYS.findall(keys.replace("\r\n", "\n")):
                self._press(key)
        except RebootedError:
            self._fall_asleep()
            self._screen.append(f"\nStarting kernel ...\n\n{ASLEEP}")
        screen = "".join(self._screen)
        if screen and self._host.faults.strikes("noise"):
            at = self._random.randrange(len(screen))
            message = _KERNEL_MESSAGE.format(self._random.uniform(100, 999))
            screen = screen[:at] + message + screen[at:]
        return screen.replace("\n", "\r\n")

    def _fall_asleep(self) -> None:
        self._state = "asleep"
        self._boot_id = self._host.boot_id
        self._shell = Interpreter(self._host)
        self._line = self._unfinished = self._user = ""

    def _press(self, key: str) -> None:
        if key in "\r\n":
            self.longest_line = max(self.longest_line, len(self._line))
            line, self._line = self._line[: LINE_LIMIT - 1], ""
            self._screen.append("\n")
            self._enter(line)
            self._prompt()
        elif self._state == "asleep":
            return
        elif key == "\x03":
            self._line = self._unfinished = ""
            self._state = "shell" if self._state == "shell" else "login"
            self._screen.append("^C\n")
            self._prompt()
        elif key == "\x04" and not self._line:
            self._fall_asleep()
            self._prompt()
        elif key in "\x08\x7f":
            self._screen.append("\x08\x1b[J" * bool(self._line and self._state != "password"))
            self._line = self._line[:-1]
        elif key >= " ":
            start = len(self._line)
            self._line += key
            while self._state != "password" and start < min(len(self._line), LINE_LIMIT):
                row = self._line[start : start + COLUMNS - start % COLUMNS]
                start += len(row)
                self._screen.append(row if start % COLUMNS else f"{row}\r\n")

    def _enter(self, line: str) -> None:
        if self._state == "asleep":
            self._state = "shell" if self._password is None else "login"
            self._screen.append(_BANNER)
        elif self._state == "login" and line:
            self._state, self._user = "password", line
        elif self._state == "password":
            expected = f"root {self._password}".encode()
            right = secrets.compare_digest(f"{self._user} {line}".encode("latin-1"), expected)
            self._state = "shell" if right else "login"
            self._screen.append("" if right else "Login incorrect\n")
        elif self._state == "shell":
            self._run(line)

    def _run(self, line: str) -> None:
        script, self._unfinished = self._unfinished + line + "\n", ""
        try:
            parse(script)
        except IncompleteError:
            self._unfinished = script
            return
        except ShellSyntaxError:
            pass  # The shell reports it.
        with self._world.turn():
            self._shell.run(script, Streams(Input(), self._screen.append, self._screen.append))
        if self._shell.exited:
            self._fall_asleep()

    def _prompt(self) -> None:
        shell = "> " if self._unfinished else f"\x1b[1mroot@{self._host.name}\x1b[0m:/# \x1b[J"
        prompts = {"login": f"{self._host.name} login: ", "password": "Password: ", "shell": shell}
        self._screen.append(prompts.get(self._state, ASLEEP))
