"""Channel state information."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwcast.model.errors import InputError
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.model.support.wording import counted, listed

# Squares and sums of magnitudes in this range stay well inside float64.
_MAGNITUDE_RANGE = (1e-100, 1e100)


@dataclass(frozen=True, eq=False)
class Csi:
    """The channels from one transmitter to its users.

    User k receives wₖᴴ Hₖ x: H is never conjugated. For unit-norm w and x, the mean of
    |wᴴHx|² over subcarriers is the linear SNR.

    Attributes
    ----------
    channels
        Complex, (users, subcarriers, rx antennas, tx antennas).
    names
        One per row; by default the row numbers. Rows that share a name are snapshots of one user.
    azimuths_deg
        Each row's direction from the transmitter, where known.
    simulated
        Whether the channels come from a model and not from a measurement.
    description
        One line on where the channels came from.
    metadata, attachments
        JSON values and arrays that are stored with the channels, such as raw readings.
    """

    channels: ComplexArray
    names: tuple[str, ...] = ()
    azimuths_deg: FloatArray | None = None
    simulated: bool = False
    description: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    attachments: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = _numeric(self.channels)
        if given.ndim != 4:
            raise InputError(
                f"channels must be (users, subcarriers, rx, tx), not {given.shape}; "
                "Csi.from_array takes the shorter forms"
            )
        check_csi_size(*given.shape)
        names = tuple(str(name) for name in self.names) or tuple(map(str, range(len(given))))
        if len(names) != len(given):
            raise InputError(f"there are {len(names)} names for {len(given)} users")
        object.__setattr__(self, "channels", np.ascontiguousarray(given, dtype=np.complex128))
        object.__setattr__(self, "names", names)
        if self.azimuths_deg is not None:
            azimuths = np.asarray(self.azimuths_deg, dtype=np.float64)
            if azimuths.shape != (self.users,) or not np.isfinite(azimuths).all():
                raise InputError(f"azimuths_deg must be {self.users} finite numbers, one per user")
            object.__setattr__(self, "azimuths_deg", azimuths)
        finite = np.isfinite(self.channels).all(axis=(1, 2, 3))
        if not finite.all():
            raise InputError(
                f"the CSI holds NaN or infinite values for {self.label(np.flatnonzero(~finite))}; "
                "repair or remove them"
            )

    @classmethod
    def from_array(
        cls,
        array: ArrayLike,
        *,
        names: Sequence[str] = (),
        azimuths_deg: FloatArray | None = None,
        simulated: bool = False,
        description: str = "",
        metadata: Mapping[str, Any] | None = None,
        attachments: Mapping[str, NDArray[Any]] | None = None,
    ) -> Self:
        """Wrap a (tx,), (users, tx), (users, rx, tx) or (users, subcarriers, rx, tx) array."""
        values = _numeric(array)
        if not 1 <= values.ndim <= 4:
            raise InputError(
                f"a CSI array is (users, tx) or (users, rx, tx), but this one is {values.shape}"
            )
        added_axes = {1: (0, 1, 2), 2: (1, 2), 3: (1,), 4: ()}[values.ndim]
        details = tuple(names), azimuths_deg, simulated, description
        return cls(np.expand_dims(values, added_axes), *details, metadata or {}, attachments or {})

    def __repr__(self) -> str:
        users = len(set(self.names))
        parts = [counted(users, "user") + f" in {self.users:,} rows" * (users < self.users)]
        parts += [
            counted(self.subcarriers, "subcarrier"),
            f"{self.rx_antennas} rx × {self.tx_antennas} tx",
        ]
        parts += [f"levels in {self.level_unit}"] * bool(self.level_unit)
        return f"<Csi: {', '.join(parts)}{', simulated' * self.simulated}>"

    @property
    def users(self) -> int:
        """The number of rows."""
        return int(self.channels.shape[0])

    @property
    def subcarriers(self) -> int:
        return int(self.channels.shape[1])

    @property
    def rx_antennas(self) -> int:
        return int(self.channels.shape[2])

    @property
    def tx_antennas(self) -> int:
        return int(self.channels.shape[3])

    @property
    def level_unit(self) -> str | None:
        """The unit of 10 log₁₀ |wᴴHx|², such as dBm, if no noise level makes that an SNR."""
        unit = self.metadata.get("level_unit")
        return None if unit is None else str(unit)

    @property
    def silent_rows(self) -> IntArray:
        """The rows whose channel is zero throughout."""
        return np.flatnonzero(~self.channels.any(axis=(1, 2, 3)))

    def sha256(self) -> str:
        """Hash the channels' shape and values."""
        digest = hashlib.sha256(repr(self.channels.shape).encode())
        digest.update((self.channels + 0.0).astype("<c16", copy=False).data)  # + 0.0: no -0.0
        return digest.hexdigest()

    def label(self, rows: Sequence[int] | IntArray) -> str:
        """Name some rows for a message, such as "users 3, 7"."""
        names = list(dict.fromkeys(self.names[row] for row in rows))
        return f"user{'s' if len(names) > 1 else ''} {listed(names, 10)}"

    def select(self, rows: Sequence[int] | IntArray) -> Self:
        """Return only these rows, which keep their names. Attachments are left behind."""
        index = np.asarray(rows, dtype=np.int64)
        return replace(
            self,
            channels=self.channels[index],
            names=tuple(self.names[row] for row in index),
            azimuths_deg=None if self.azimuths_deg is None else self.azimuths_deg[index],
            attachments={},
        )

    def check_usable(self, antennas: int) -> None:
        """Refuse channels that a transmitter with this many antennas cannot serve."""
        if self.tx_antennas != antennas:
            swapped = antennas in self.channels.shape[:3]
            raise InputError(
                f"the CSI has {self.tx_antennas} transmit antennas, but the profile has "
                f"{antennas}; "
                + ("put the transmit axis last" if swapped else "check --profile or --antennas")
            )
        if len(self.silent_rows):
            raise InputError(
                f"{self.label(self.silent_rows)}: no signal, as the channel is all zero; "
                "remove such users, or pass --drop-silent"
            )
        peaks = np.abs(self.channels.view(np.float64)).max(axis=(1, 2, 3))
        extreme = np.flatnonzero((peaks < _MAGNITUDE_RANGE[0]) | (peaks > _MAGNITUDE_RANGE[1]))
        if len(extreme):
            raise InputError(
                f"{self.label(extreme)}: channel magnitudes lie outside 1e-100 to 1e100; "
                "check the file's scale"
            )


def _numeric(array: ArrayLike) -> NDArray[Any]:
    try:
        values = np.asarray(array)
    except ValueError:
        raise InputError("the CSI's rows differ in length") from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"CSI must be numbers, not {values.dtype}")
    return values
