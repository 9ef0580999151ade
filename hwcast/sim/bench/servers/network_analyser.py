"""A network analyser whose selected trace is the field at a station, through a long cable."""

import cmath
from typing import ClassVar

from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.endpoint import Endpoint
from hwcast.sim.bench.servers.scpi import Instrument, RefusedError, serve_instrument

PANEL = {"reading": "complex"}
_POINTS = 5
_REFLECTION = 0.1 - 0.05j
_CABLE_RADIANS_PER_POINT = -1.3


class Pna(Instrument):
    identity = "Keysight Technologies,N5227B"
    initial: ClassVar = {"FORM": "REAL,32"}
    traces = ("CH1_S21_1", "CH1_S11_2")
    """Transmission, and then the port's reflection, which no beam changes."""
    selected = 0

    def is_averaging(self) -> bool:
        return True

    def command(self, header: str, argument: str) -> str | None:
        if header == "AVER:CLE":
            self._field = None
            return None
        if header == "CALC:PAR:SEL":
            if (trace := argument.strip("'\"")) not in self.traces:
                raise RefusedError('-224,"Illegal parameter value;No such trace"')
            self.selected = self.traces.index(trace)
            return None
        if header == "CALC:PAR:SEL?":
            return f'"{self.traces[self.selected]}"'
        if (header, argument.upper()[:4]) != ("CALC:DATA?", "SDAT"):
            return super().command(header, argument)
        if self.canned:
            return self.canned.popleft()
        if not self.settings["FORM"].startswith("ASC"):
            return f"#2{8 * _POINTS}" + "\0" * 8 * _POINTS
        turns = (_CABLE_RADIANS_PER_POINT * (n - _POINTS // 2) for n in range(_POINTS))
        field = _REFLECTION if self.selected else self._field or 0
        sweep = (field * cmath.exp(1j * turn) for turn in turns)
        return ",".join(f"{point.real:+.8E},{point.imag:+.8E}" for point in sweep)


class Zva(Pna):
    identity = "Rohde&Schwarz,ZVA67-4Port"
    traces = ("Trc1", "Trc2")


def serve(endpoint: Endpoint) -> str:
    if endpoint.panel.settings.reading != "complex":
        raise InputError(f"meter {endpoint.kind} reads complex fields; leave out reading=power")
    return serve_instrument(endpoint, {"pna": Pna, "zva": Zva}[endpoint.kind](endpoint))
