"""What the loop needs of a device and of a station. It knows no make.

A driver is a module, named in `registry.py`, with one or both of::

    def open_device(url: str, context: Context) -> Device
    def open_stations(url: str, context: Context) -> Sequence[Station]

It may add `diagnose(url, context) -> Sequence[Check] | None` to replace `doctor`'s own checks,
and `NEEDS_STATIONS = True` to have a command without any refused before it connects.

Opening connects and writes nothing. A bad URL is an `InputError`, and trouble a `DeviceError`.
The loop then calls `prepare`, `remember`, and `apply` and `read` in turn, all on the caller's
thread. Unless a design is kept it calls `put_back`, and it always calls `close`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from hwcast.devices.links.shell import Login, Shell
from hwcast.model.beam import OFF, Beam
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, IntArray

Reading: TypeAlias = float | complex | None
"""dB on any fixed scale, a complex field, or None or NaN for not heard."""


@dataclass(frozen=True, eq=False)
class Setting:
    """One beam, as a device is asked to form it.

    Attributes
    ----------
    phases, gains
        One code per element, or -1 for off.
    weights
        What each element should radiate: complex, and 1 at full drive.
    digital
        The weight of each RF chain, which `weights` include. With one chain it is [1].
    """

    phases: IntArray
    gains: IntArray
    weights: ComplexArray
    digital: ComplexArray

    @classmethod
    def of(cls, beam: Beam, profile: Profile) -> Self:
        """Describe a beam in which each element has one shifter. The arrays are copies."""
        assert beam.phases is not None
        phases = beam.phases.max(axis=1)
        gains = np.where(phases == OFF, OFF, 0) if beam.gains is None else beam.gains.max(axis=1)
        digital = np.ones(1, dtype=np.complex128)
        if profile.rf_chains > 1:
            digital = beam.digital / profile.weight_set.unit(beam)
        drive = profile.weight_set.radiated(phases, gains)
        return cls(phases, gains, drive * (profile.connections @ digital), digital)


@dataclass(frozen=True)
class Check:
    """One finding of `hwcast doctor`. After a failure, `detail` gives the cause and the remedy."""

    name: str
    status: Literal["ok", "failed", "not checked"]
    detail: str
    needed_for: str = "everything"


class Equipment:
    """What devices and stations have in common.

    Attributes
    ----------
    name
        For messages and tables. It holds no secret.
    has_timeouts
        Whether it gives up by itself after `Context.timeout_s`.
    settle_s
        The wait that it needs between applying a beam and reading it. The longest is taken,
        unless the user gives another.
    """

    name: str
    has_timeouts = True
    simulated = False
    settle_s = 0.0

    def prepare(self, profile: Profile) -> None:
        """Get ready for this profile, or refuse it with `InputError`. No beam is written yet."""

    def checks(self) -> Iterator[Check]:
        """Yield what `hwcast doctor` should show, changing no beam."""
        return iter(())

    def close(self) -> None:
        """Let go, leaving the beam as it is."""


class Station(Equipment, ABC):
    """A receiver. For a receive array, a source as the array hears it.

    Attributes
    ----------
    unit
        The scale of its readings, as tables name it.
    noise_db
        The noise level on that scale, if known: 0 for one that reads SNR.
    """

    unit = "dB"
    noise_db: float | None = None

    @abstractmethod
    def read(self) -> Reading:
        """Take one fresh reading of the beam now applied."""


class Device(Equipment, ABC):
    """An array. `tables.py` extends this for one that sweeps a table of sectors.

    Attributes
    ----------
    has_array_prior
        Whether the profile's array model says anything of where its elements are.
    """

    has_array_prior = True

    @abstractmethod
    def apply(self, beam: Setting) -> None:
        """Form this beam, and return once it radiates. Refuse bad codes before writing any."""

    def confirm(self) -> None:
        """After a beam's readings, raise `DeviceError` if it may not have lasted through them."""

    def default_profile(self) -> Profile | str | None:
        """Return the profile, or its name, for a user who gives none."""
        return None

    def stations(self) -> Sequence[Station]:
        """Return its own readers, for a user who names none."""
        return ()

    def remember(self) -> None:
        """Read the beam that it holds now, as far as it can be read, for `put_back`."""

    def put_back(self) -> bool:
        """Return to what `remember` read, reconnecting if need be. False if it read nothing."""
        return False


class Closable(Protocol):
    def close(self) -> None: ...


Shared = TypeVar("Shared", bound=Closable)


class Context(Protocol):
    """What a driver may use while it opens.

    Attributes
    ----------
    profile
        The profile, or None while the device may still supply its default.
    timeout_s
        The longest wait for one answer. The loop also interrupts a call that takes much longer.
    """

    profile: Profile | None
    login: Login
    timeout_s: float

    def shared(self, key: Hashable, create: Callable[[], Shared]) -> Shared:
        """Return the command's one link under this key. It closes after all that use it."""

    def shell(self, device: str) -> Shell:
        """Open a shell at an `ssh://`, `serial://` or `sim://` URL."""

    def reopen(self, shell: Shell) -> Shell:
        """Close a shell whose link was lost, and log in again."""

    def journal_folder(self, shell: Shell) -> Path | None:
        """Return where this router's journal belongs, or None for the user's state folder."""
