"""`exec:COMMAND`: a user's own program as a device, as stations or as both.

It is sent one JSON object per line, and answers each with one. docs/guide/loop.md has the protocol.
"""

import cmath
from collections.abc import Sequence
from typing import Any

from hwcast.devices.contracts import Context, Device, Reading, Setting, Station
from hwcast.devices.links.json_lines import JsonLines
from hwcast.model.errors import DeviceError, InputError
from hwcast.model.profile import Profile

PROTOCOL = 1


def open_device(url: str, context: Context) -> Device:
    return ProgramDevice(_program(url, context))


def open_stations(url: str, context: Context) -> Sequence[Station]:
    program = _program(url, context)
    if stations := program.stations():
        return stations
    raise DeviceError(f'{program.name}: its answer to "hello" lists no "stations"')


def _program(url: str, context: Context) -> "Program":
    """One command is one process, even if it is named as both the device and a station."""
    command = url.strip().partition(":")[2].strip()
    if not command:
        raise InputError('name the program after the colon, as in "exec:python my_rig.py"')
    return context.shared(("exec", command), lambda: Program(command, context.timeout_s))


class Program:
    """The running program, and what it said of itself."""

    def __init__(self, command: str, timeout_s: float) -> None:
        self.name = f"exec:{command}"
        self.link = JsonLines(self.name, command, timeout_s)
        try:
            self.hello = self.link.ask({"op": "hello", "protocol": PROTOCOL})
        except BaseException:
            self.close()
            raise

    def stated(self, key: str, kind: Any, what: str) -> Any:
        """Return an optional value of its greeting."""
        value = self.hello.get(key)
        if value is not None and not isinstance(value, kind):
            raise DeviceError(f'{self.name}: "{key}" must be {what}, not {value!r:.60}')
        return value

    def stations(self) -> list[Station]:
        names = self.stated("stations", list | str, "a list of names") or []
        names = [names] if isinstance(names, str) else names  # MATLAB writes a list of one so.
        if not all(isinstance(name, str) and name for name in names):
            raise DeviceError(f'{self.name}: "stations" must be names, not {names!r:.60}')
        return [ProgramStation(self, name) for name in names]

    def close(self) -> None:
        self.link.close()


class ProgramDevice(Device):
    def __init__(self, program: Program) -> None:
        self._program = program
        self.name = program.name
        self.simulated = bool(program.stated("simulated", bool, "true or false"))

    def default_profile(self) -> str | None:
        name: str | None = self._program.stated("profile", str, "a name or a path")
        return name

    def prepare(self, profile: Profile) -> None:
        antennas = self._program.stated("antennas", int | float, "a number")
        if antennas not in (None, profile.antennas):
            raise InputError(
                f"{self.name} has {antennas} antennas, but profile {profile.name} has "
                f"{profile.antennas}; check --profile"
            )

    def stations(self) -> Sequence[Station]:
        return self._program.stations()

    def apply(self, beam: Setting) -> None:
        request = {"op": "apply", "phases": beam.phases.tolist(), "gains": beam.gains.tolist()}
        for key, values in (("weights", beam.weights), ("digital", beam.digital)):
            request |= {f"{key}_re": values.real.tolist(), f"{key}_im": values.imag.tolist()}
        self._program.link.ask(request)

    def put_back(self) -> bool:
        if not self._program.stated("can_put_back", bool, "true or false"):
            return False
        self._program.link.ask({"op": "put_back"})
        return True


class ProgramStation(Station):
    def __init__(self, program: Program, name: str) -> None:
        self._program = program
        self.name = name
        self.unit = program.stated("unit", str, "text") or self.unit
        self.noise_db = program.stated("noise_db", int | float, "a number")
        self.simulated = bool(program.stated("simulated", bool, "true or false"))

    def read(self) -> Reading:
        answer = self._program.link.ask({"op": "read", "station": self.name})
        if "db" in answer and answer["db"] in (None, []):  # MATLAB's nothing is [].
            return None
        parts = [answer.get(key) for key in (("db",) if "db" in answer else ("re", "im"))]
        if not all(type(part) in (int, float) for part in parts):
            raise DeviceError(
                f'{self._program.name}: it answered {answer!r:.100} to "read" for {self.name}; '
                'a reading is {"db": -61.5}, {"re": 0.1, "im": 0.2} or {"db": null}'
            )
        value: Any = parts[0] if "db" in answer else complex(*parts)  # type: ignore[arg-type]
        return None if cmath.isnan(value) else value
