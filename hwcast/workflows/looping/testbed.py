"""A device and its stations, as the one instrument that `measure`, `loop` and `watch` use.

`rigs/bench.py` makes one of a device that holds one beam at a time, and `rigs/table.py` of one
that sweeps a table of sectors.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from hwcast.channels.arrays import ArrayResponse
from hwcast.devices.contracts import Device
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.limits import MAX_SEED
from hwcast.model.support.types import FloatArray
from hwcast.solvers.radiation.eirp import EirpCap
from hwcast.sounding import stored
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.probing.campaign import Plan, Report
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import MAX_PROBES, Estimate, least_probes
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.rigs.rig import RigSettings
from hwcast.workflows.looping.verdict import Rules, Verdict

Progress: TypeAlias = Callable[[str], AbstractContextManager[Report]]
"""Given a description, opens a display and yields its `report(done, total)`."""

LEAST_WARM_PROBES = 24


class Probing(RigSettings):
    """How to measure. These are the flags of `hwcast measure`; docs/guide/loop.md has more."""

    probes: int = Field(default=96, ge=2, le=MAX_PROBES)
    max_probes: int | None = Field(default=None, le=MAX_PROBES)
    wait_s: int = Field(default=10, ge=2, le=3600)
    reassociate: bool = False
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    break_lock: bool = False
    listen: bool = False

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.max_probes is not None and self.max_probes < self.probes:
            raise ValueError(f"max_probes ({self.max_probes}) is below probes ({self.probes})")
        return self


@dataclass(frozen=True)
class Trial:
    """A design as it was loaded, and the readings of it and of its rivals.

    `designed_ids` are the sectors in `survey` that hwcast designed, now or earlier.
    """

    codebook: Codebook
    survey: Survey
    designed_ids: Collection[int]


@dataclass(frozen=True)
class Outcome:
    """What the device was left with. `LoopResult` explains the fields.

    `sector_ids` gives the lasting ID of each sector of the trial that has another, or none.
    """

    codebook: Codebook
    original: Codebook | None
    sector_ids: Mapping[int, int | None] = field(default_factory=dict)
    selected: dict[str, int] = field(default_factory=dict)
    exclusive: tuple[int, ...] = ()


class Testbed(ABC):
    """Change it only inside `session`.

    Attributes
    ----------
    names, protected
        All its stations, and those that were opened to be protected.
    unit
        The scale of its readings, or None if they are SNRs.
    absent
        Why each station that is away is so.
    memory
        The latest estimate, from which the next measurement starts.
    cap
        Any limit on the EIRP of the rivals that it makes up.
    codebook, serving
        The design in place, if any, and the sector of `survey` that serves each station.
    """

    rules: Rules
    address: str
    simulated: bool
    names: tuple[str, ...]
    protected: tuple[str, ...] = ()
    unit: str | None = None
    cap: EirpCap | None = None
    holds_one_beam = False
    is_exclusive = False

    def __init__(
        self,
        device: Device,
        profile: Profile,
        array: ArrayResponse,
        probing: Probing,
        logbook: Logbook,
        progress: Progress | None,
    ) -> None:
        if probing.probes < (least := least_probes(profile.antennas)):
            raise InputError(f"probes must be at least {least}, not {probing.probes}")
        self.profile, self.array, self.probing = profile, array, probing
        self.logbook = logbook
        self.absent: dict[str, str] = {}
        self.memory: Memory | None = None
        self.codebook: Codebook | None = None
        self.serving: dict[str, int] = {}
        self._prior = array if device.has_array_prior else None
        self._progress = progress or (lambda _: nullcontext(lambda done, total: None))
        self._rng = np.random.default_rng(probing.seed)

    def measure(self, groups: int | None = 1) -> Csi:
        """Probe, and return the channels. After a first measurement, half the probes do."""
        probes = self.probing.probes
        limit = self.probing.max_probes or min(self._most_probes(probes), MAX_PROBES)
        if self.memory is not None:
            probes = max(probes // 2, min(probes, LEAST_WARM_PROBES))
        readings, estimate, details = self._sound(Plan(probes, limit, groups=groups))
        if self.unit is not None:
            details["level_unit"] = self.unit
        csi = stored.to_csi(readings, estimate, self.memory, simulated=self.simulated, **details)
        self.memory = estimate.memory
        warn_of_poor_fits(csi)
        return csi

    @abstractmethod
    def _most_probes(self, probes: int) -> int:
        """Return the default of `max_probes`."""

    @abstractmethod
    def _sound(self, plan: Plan) -> tuple[Readings, Estimate, dict[str, Any]]:
        """Carry out a plan. The last item is the CSI's metadata, with `absent`."""

    @abstractmethod
    def session(self) -> AbstractContextManager[object]:
        """Take the device. Whatever `settle` does not keep is undone at the end."""

    @abstractmethod
    def try_out(self, codebook: Codebook, csi: Csi) -> Trial:
        """Measure a design beside what the device can do without it."""

    @abstractmethod
    def settle(self, trial: Trial, verdict: Verdict, csi: Csi, select: bool) -> Outcome:
        """Leave the device with the best of the trial, the design in place and their rivals."""

    @abstractmethod
    def survey(self) -> Survey:
        """Read the beams as they are."""

    def read(self, beams: Sequence[Beam]) -> dict[str, FloatArray]:
        """If it `holds_one_beam`, return each station's level under each of these, or -inf."""
        raise NotImplementedError

    @abstractmethod
    def pause(self) -> None:
        """Wait a second."""

    @property
    @abstractmethod
    def elapsed_s(self) -> float:
        """The time since the start. A simulator's moves only as it is waited for."""

    @abstractmethod
    def check_wishes(self, sectors: int | str, select: bool) -> None:
        """Refuse a kind of design that the device cannot hold."""

    def make_exclusive(self) -> None:  # noqa: B027  A device without a table has no other.
        """From here on, leave the device no beam to choose but a design that is kept."""

    @abstractmethod
    def is_intact(self) -> bool:
        """Check that the device still holds the design, and forget the design if not."""

    @abstractmethod
    def reconnect(self, device_too: bool) -> None:
        """Try the links that were lost."""


def warn_of_poor_fits(csi: Csi) -> None:
    """Say which stations' channels are not to be trusted, and which have none."""
    if poor := [name for name, fit in csi.metadata["fit"].items() if fit["poor"]]:
        warn(
            f"The fit is poor for {', '.join(poor)} after {csi.metadata['probes']} probes, so a "
            "beam may miss there. The usual causes are too few probes, movement while probing, "
            "and a signal near the decoding floor."
        )
    for name, reason in csi.metadata["absent"].items():
        if reason == stored.DEAF:
            warn(f"Station {name} is left out: {reason}.")
