"""What a user asks to be kept quiet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.simulated import Direction, as_pairs
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, PathLike
from hwcast.solvers.masks.zones import Sky
from hwcast.workflows.inputs import load_csi

LEAK_DB = 30.0
DEEPEST_DB = 100.0
MAINLOBE_WIDTHS = 1.8
"""The default main lobe, in wavelengths over the aperture: 26° for 8 elements."""

Protected: TypeAlias = PathLike | ArrayLike | Csi
Nulls: TypeAlias = Sequence[Direction] | float


@dataclass(frozen=True, eq=False)
class Mask:
    """docs/guide/design.md explains the fields. `nulls_deg` is (directions, 2)."""

    array: ArrayResponse
    protected: Csi | None
    nulls_deg: FloatArray
    leak_db: float | None
    sidelobe_db: float | None
    mainlobe_deg: float | None

    @classmethod
    def of(
        cls,
        profile: Profile,
        array: ArrayResponse,
        protect: Protected | None = None,
        null: Nulls | None = None,
        leak_db: float | None = None,
        sidelobe_db: float | None = None,
        mainlobe_deg: float | None = None,
    ) -> Self | None:
        """Check the arguments of `design`. There is no mask if none is given."""
        if isinstance(null, str):
            raise InputError(f"null is a list of azimuths or (azimuth, elevation), not {null!r}")
        lone = isinstance(null, Real)  # NumPy's numbers too.
        nulls = as_pairs(
            [] if null is None else cast(Sequence[Direction], [null] if lone else null)
        )
        array.response(*nulls.T)  # Warns of directions in which the array is not known.
        protected = None if protect is None else load_csi(protect, profile, array=array)
        if protected is not None or len(nulls):
            leak_db = _number("--leak-db", LEAK_DB if leak_db is None else leak_db, DEEPEST_DB)
        elif leak_db is not None:
            raise InputError("--leak-db needs something to protect: give --protect or --null")
        if sidelobe_db is not None:
            sidelobe_db = _number("--sidelobe-db", sidelobe_db, DEEPEST_DB)
            width = _usual_mainlobe_deg(array) if mainlobe_deg is None else mainlobe_deg
            mainlobe_deg = _number("--mainlobe-deg", width, 90)
        elif mainlobe_deg is not None:
            raise InputError("--mainlobe-deg needs --sidelobe-db")
        if leak_db is None and sidelobe_db is None:
            return None
        return cls(array, protected, nulls, leak_db, sidelobe_db, mainlobe_deg)

    @classmethod
    def recorded(cls, codebook: Codebook, array: ArrayResponse, **given: Any) -> Self | None:
        """Return a codebook's own mask with any `given` changes. It stores no channels."""
        stored = codebook.provenance.get("mask")
        stored = stored if isinstance(stored, dict) else {}
        asked = {key: stored.get(key) for key in ("null", "sidelobe_db", "mainlobe_deg")} | given
        if stored.get("protect") and "protect" not in given:
            log.info("To check the receivers that this codebook protects, give their --protect.")
        if asked["null"] is not None or "protect" in given:
            asked.setdefault("leak_db", stored.get("leak_db"))
        return cls.of(codebook.profile, array, **asked)

    @cached_property
    def sky(self) -> Sky:
        return Sky(self.array)

    @cached_property
    def null_rows(self) -> ComplexArray:
        return self.array.response(*self.nulls_deg.T, quiet=True)[:, None]

    @cached_property
    def protected_rows(self) -> ComplexArray:
        """Summed, a receiver's rows give what the best of all combiners gets over the band."""
        assert self.protected is not None
        channels = self.protected.channels
        rows = channels.reshape(len(channels), -1, channels.shape[3])
        return np.asarray(rows / math.sqrt(channels.shape[1]))

    def eased(self, by_db: float) -> Self:
        leak_db, sidelobe_db = (
            None if asked is None else asked - by_db for asked in (self.leak_db, self.sidelobe_db)
        )
        return replace(self, leak_db=leak_db, sidelobe_db=sidelobe_db)

    def arguments(self) -> dict[str, Any]:
        """Return this mask as the arguments of `design`."""
        levels = {key: getattr(self, key) for key in ("leak_db", "sidelobe_db", "mainlobe_deg")}
        return {"protect": self.protected, "null": self.nulls_deg.tolist(), **levels}

    def provenance(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "null": self.nulls_deg.tolist() or None,
            **{key: getattr(self, key) for key in ("leak_db", "sidelobe_db", "mainlobe_deg")},
        }
        if (protected := self.protected) is not None:
            record["protect"] = list(dict.fromkeys(protected.names))
            record["protect_sha256"] = protected.sha256()
            if protected.azimuths_deg is not None:
                record["protect_azimuths_deg"] = protected.azimuths_deg.tolist()
        return {key: value for key, value in record.items() if value is not None}


def _number(flag: str, value: object, most: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) <= most):
        hint = "; it counts downwards, so leave out the minus sign" * str(value).startswith("-")
        hint *= flag.endswith("db")
        raise InputError(f"{flag} must be above 0 and at most {most:g}, not {value!r}{hint}")
    return float(value)


def _usual_mainlobe_deg(array: ArrayResponse) -> float:
    if array.positions_wavelengths is None:
        raise InputError(
            f"the aperture of the {array.description} is not known, so --sidelobe-db needs "
            "--mainlobe-deg"
        )
    _, width, height = np.ptp(array.positions_wavelengths, axis=0)
    aperture = min(width, height if array.has_elevation and height > 0.1 else width) + 0.5
    mainlobe_deg = float(min(round(math.degrees(MAINLOBE_WIDTHS / aperture)), 60))
    log.info(f"Sidelobes count from {mainlobe_deg:g}° off; --mainlobe-deg changes that.")
    return mainlobe_deg
