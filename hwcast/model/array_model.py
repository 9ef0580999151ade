"""The `[array]` table of a profile: where the elements are and how they radiate.

Boresight is +x and up is +z. Azimuth runs from +x towards +y, and elevation up from the horizon.
Lengths are in wavelengths at the profile's carrier.
"""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Discriminator, Field, PositiveInt, Tag, model_validator

from hwcast.model.support.schema import Schema

Length = Annotated[float, Field(ge=-1e4, le=1e4)]
Spacing = Annotated[float, Field(gt=0, le=1e4)]
LogTerm = Annotated[float, Field(ge=-40, le=40)]


ELEMENTS = ("isotropic", "tr38901")
MAX_ELEMENT_DIRECTIONS = 3_000


class ElementTable(Schema):
    """An element's gain in dBi at some directions, which stands in for the file that gave it."""

    source: str = Field(default="a table", max_length=300)
    azimuth_deg: tuple[Annotated[float, Field(ge=-360, le=360)], ...]
    elevation_deg: tuple[Annotated[float, Field(ge=-90, le=90)], ...]
    gain_db: tuple[Annotated[float, Field(ge=-200, le=200)], ...] = Field(
        min_length=2, max_length=MAX_ELEMENT_DIRECTIONS
    )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.azimuth_deg) == len(self.elevation_deg) == len(self.gain_db):
            raise ValueError("azimuth_deg, elevation_deg and gain_db must be equally long")
        return self


Element: TypeAlias = Annotated[
    Annotated[Literal["isotropic", "tr38901"], Tag("name")] | Annotated[ElementTable, Tag("table")],
    Discriminator(lambda value: "table" if isinstance(value, dict | ElementTable) else "name"),
]


class _Geometry(Schema):
    element: Element = "isotropic"
    phase_offsets_deg: tuple[float, ...] | None = None
    """Each element's own phase, added to its response in every direction."""
    gain_offsets_db: tuple[Annotated[float, Field(ge=-200, le=200)], ...] | None = None
    """Each element's own gain, likewise."""


class LinearArray(_Geometry):
    """Elements along +y, as many as the profile has antennas."""

    model: Literal["linear"] = "linear"
    spacing_wavelengths: Spacing = 0.5


class PlanarArray(_Geometry):
    """A grid in the y–z plane. Element `row + column * rows`; row 0 is the highest."""

    model: Literal["planar"] = "planar"
    rows: PositiveInt
    columns: PositiveInt
    spacing_wavelengths: Spacing = 0.5


class PositionedArray(_Geometry):
    """Elements at listed (x, y, z) positions."""

    model: Literal["positions"] = "positions"
    positions_wavelengths: tuple[tuple[Length, Length, Length], ...]


class FittedArray(Schema):
    """Six numbers per element, fitted to a measurement in the horizontal plane.

    A row is (x, y, phase_deg, a0, a1, a2). At azimuth φ in radians, the element's field is
    exp(a0 + a1 φ + a2 φ²) · exp(j (2π (x cos φ + y sin φ) + phase)).
    """

    model: Literal["fitted"] = "fitted"
    azimuth_range_deg: tuple[float, float]
    elements: tuple[tuple[Length, Length, float, LogTerm, LogTerm, LogTerm], ...]

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        low, high = self.azimuth_range_deg
        if not -180 <= low < high <= 180:
            raise ValueError("azimuth_range_deg must rise, within -180 to 180")
        return self


ArrayModel: TypeAlias = Annotated[
    LinearArray | PlanarArray | PositionedArray | FittedArray, Field(discriminator="model")
]


def element_counts(array: ArrayModel) -> dict[str, int]:
    """Return each key of `array` that fixes the number of elements, with that number."""
    if isinstance(array, FittedArray):
        return {"elements": len(array.elements)}
    counts = {}
    if isinstance(array, PlanarArray):
        counts["rows × columns"] = array.rows * array.columns
    if isinstance(array, PositionedArray):
        counts["positions_wavelengths"] = len(array.positions_wavelengths)
    if array.phase_offsets_deg is not None:
        counts["phase_offsets_deg"] = len(array.phase_offsets_deg)
    if array.gain_offsets_db is not None:
        counts["gain_offsets_db"] = len(array.gain_offsets_db)
    return counts
