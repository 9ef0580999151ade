"""Element patterns as a file gives them, before they are turned to face +x."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hwcast.channels.sampled.mesh import unit_vectors
from hwcast.model.errors import InputError
from hwcast.model.support.limits import MAX_ANTENNAS
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

MAX_DIRECTIONS = 300_000
MAX_VALUES = 2**24 + 2**20
"""Directions × elements: 64 ports on a 0.5° sphere."""
SPHERICAL = ("theta", "phi")
_COMPARED_DIRECTIONS = 1_500


@dataclass(frozen=True, eq=False)
class Patterns:
    """Each element's field in some directions. For θ and φ, azimuth is φ and elevation 90° − θ.

    Attributes
    ----------
    fields
        (components, directions, elements), with NaN for gaps.
    components
        Their names, or nothing for a single one.
    facing
        The axis that is boresight, as `--facing` takes it, or None if the file leaves that open.
    origins_m
        (elements, 3): the point that each pattern's phase is referred to, if the file says.
    axes
        The file's x, y and z in its model, as rows. Ports must agree on them.
    positions_wavelengths
        (elements, 3): where the elements are, once that is known.
    is_simulated
        All directions share one phase reference.
    is_gain
        A field of 1 is 0 dBi.
    """

    azimuths_deg: FloatArray
    elevations_deg: FloatArray
    fields: ComplexArray
    components: tuple[str, ...] = ()
    facing: str | None = None
    polarisation: str | None = None
    frequency_hz: float | None = None
    ports: tuple[str, ...] = ()
    origins_m: FloatArray | None = None
    axes: FloatArray = field(default_factory=lambda: np.eye(3))
    positions_wavelengths: FloatArray | None = None
    is_simulated: bool = False
    is_gain: bool = False
    has_phase: bool = True

    def __post_init__(self) -> None:
        check_size(*self.fields.shape[1:])
        if not all(np.abs(a).max() <= 720 for a in (self.azimuths_deg, self.elevations_deg)):
            raise InputError("its angles must be numbers of degrees, within ±720")
        if (np.abs(self.fields.real) > 1e100).any() or (np.abs(self.fields.imag) > 1e100).any():
            raise InputError("holds a field that is infinite, or beyond 1e100")
        if self.origins_m is not None and not np.abs(self.origins_m).max() <= 1e4:
            raise InputError("its positions must be numbers of metres, within ±10,000")

    @property
    def elements(self) -> int:
        """Their number."""
        return int(self.fields.shape[2])

    @cached_property
    def points(self) -> FloatArray:
        """The directions as (directions, 3) unit vectors."""
        return unit_vectors(self.azimuths_deg, self.elevations_deg)

    @cached_property
    def power(self) -> FloatArray:
        """The power in each direction, over all elements and components."""
        squares = self.fields.real**2 + self.fields.imag**2
        return np.asarray(np.nansum(squares, axis=(0, 2)))

    @cached_property
    def solid_angles(self) -> FloatArray:
        """About what share of the sphere each direction stands for, on any scale."""
        if np.ptp(np.abs(np.sin(np.radians(self.azimuths_deg)))) < 1e-6:  # One vertical cut
            return np.ones(len(self.points))
        return np.asarray(np.abs(np.cos(np.radians(self.elevations_deg))) + 1e-3)

    @cached_property
    def polarised_alike(self) -> IntArray:
        """The elements whose polarisation is nearer the first one's than across it."""
        fields = np.nan_to_num(self.fields[:, :: len(self.points) // _COMPARED_DIRECTIONS | 1])
        fields = fields / max(np.abs(fields).max(), 1e-300)
        shared = np.abs(np.einsum("ad,adn->dn", fields[:, :, 0].conj(), fields)) ** 2
        powers = np.sum(np.abs(fields) ** 2, axis=0)
        return np.flatnonzero(shared.sum(axis=0) >= 0.5 * powers[:, 0] @ powers)

    def towards(self, rows: IntArray) -> "Patterns":
        """Return the patterns in some of their directions."""
        return replace(
            self,
            azimuths_deg=self.azimuths_deg[rows],
            elevations_deg=self.elevations_deg[rows],
            fields=self.fields[:, rows],
        )

    def likeness(self, positions_wavelengths: FloatArray | None = None) -> float:
        """Return 1 if the patterns differ only by constants and these positions' phases, or less.

        Unrelated patterns give about 0.
        """
        count = min(len(self.points), _COMPARED_DIRECTIONS)
        rows = np.random.default_rng(0).choice(len(self.points), count, replace=False)
        fields = np.nan_to_num(self.fields[:, rows]) * np.sqrt(self.solid_angles[rows, None])
        if positions_wavelengths is not None:
            fields = fields * np.exp(-2j * np.pi * self.points[rows] @ positions_wavelengths.T)
        if self.elements == 1 or np.abs(fields).max() < 1e-100:
            return 0.0
        fields = fields.reshape(-1, self.elements) / np.abs(fields).max()
        powers = np.linalg.eigvalsh(fields.conj().T @ fields)
        return float((self.elements * powers[-1] / powers.sum() - 1) / (self.elements - 1))


def check_size(directions: int, elements: int) -> None:
    """Refuse patterns that are empty or beyond the limits, from their counts alone."""
    if not 1 <= elements <= MAX_ANTENNAS:
        raise InputError(f"has {elements:,} elements; an array needs 1 to {MAX_ANTENNAS:,}")
    if not 1 <= directions <= MAX_DIRECTIONS or directions * elements > MAX_VALUES:
        raise InputError(
            f"has {directions:,} directions for each of {elements:,} elements; hwcast takes 1 to "
            f"{MAX_DIRECTIONS:,}, and {MAX_VALUES:,} values in all. Export a coarser grid"
        )
