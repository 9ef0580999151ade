"""Faults to inject into a simulated router or rig, written as KIND[@STEP][xCOUNT]."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from hwcast.model.errors import InputError
from hwcast.model.support.schema import suggest

KINDS = {
    "busy": "a sector command finds the firmware busy",
    "reject": "a write or a lock is refused",
    "wrong": "a write or a lock reports success but stores something else",
    "full": "a write to the flash stops half way for lack of space",
    "drop": "the link is cut",
    "reboot": "the router reboots and reloads its board file",
    "noise": "kernel messages break into the serial console's output",
    "lose": "the serial console loses characters of a line",
}
RIG_KINDS = {
    "reject": "a write is refused",
    "drop": "the link is cut",
    "timeout": "an answer is held back until the next request on that link",
    "garbage": "an answer is replaced by nonsense",
}


class LinkDroppedError(Exception):
    """The connection is gone, and with it the script that was running."""


class RebootedError(LinkDroppedError):
    """The connection is gone because the router rebooted."""


@dataclass
class Fault:
    """Strikes at its first `count` chances from the start of step number `step` on."""

    kind: str
    step: int = 0
    count: int = 1


class Faults:
    """Pending faults. On a router a step is one program run, such as an `iw`; else a request."""

    def __init__(self, kinds: Collection[str] = KINDS) -> None:
        self._kinds = kinds
        self.steps = 0
        self.pending: list[Fault] = []
        self.struck: list[str] = []

    def inject(self, specifications: str) -> None:
        """Add comma-separated faults, whose steps count from now."""
        for text in filter(None, specifications.replace(" ", "").split(",")):
            match = re.fullmatch(r"([a-z]+?)(?:@(\d{1,9}))?(?:x(\d{1,9}))?", text)
            if match is None:
                raise InputError(
                    f"write a fault as KIND[@STEP][xCOUNT], like busy@9x2, not {text!r}"
                )
            if match[1] not in self._kinds:
                hint = suggest(match[1], self._kinds)
                raise InputError(f"there is no fault {match[1]!r}; {hint}")
            self.pending.append(
                Fault(match[1], self.steps + int(match[2] or 0), int(match[3] or 1))
            )

    def strikes(self, kind: str) -> bool:
        """Give a fault of this kind its chance."""
        for fault in self.pending:
            if fault.kind == kind and fault.step <= self.steps and fault.count > 0:
                fault.count -= 1
                self.struck.append(kind)
                return True
        return False
