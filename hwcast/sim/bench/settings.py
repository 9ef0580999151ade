"""The options of a simulated panel, as `sim://?NAME=VALUE&…` gives them."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, field_validator

from hwcast.model.support.schema import Schema

Angle = Annotated[float, Field(ge=-180, le=180)]
Level = Annotated[float, Field(ge=-300, le=300)]
Order = Literal["right", "reversed", "mirrored", "flipped", "transposed", "serpentine", "shuffled"]


class PanelSettings(Schema):
    """The room, the unit's flaws and its meters. docs/guide/simulators.md has the usual fields.

    Attributes
    ----------
    seed
        Chooses the unit, the room and the noise.
    snr_spread_db
        A user's SNR from one element lies within this much of `snr_db`.
    order
        "mirrored" swaps left and right, and "flipped" is upside down.
    offsets
        Add the profile's own offsets. Without them, a unit stays the same once it is calibrated.
    thermal
        Add the receiver's noise to each reading, besides `noise_db`.
    noise_dbm
        The noise level on the readings' scale.
    """

    seed: NonNegativeInt = 0

    stations: int = Field(default=4, ge=1, le=1000)
    azimuth_deg: float = Field(default=50.0, ge=0, le=180)
    elevation_deg: float = Field(default=20.0, ge=0, le=90)
    reflections: int = Field(default=1, ge=0, le=20)
    reflection_db: float = Field(default=-10.0, ge=-100, le=0)
    snr_db: Level = 12.0
    snr_spread_db: float = Field(default=3.0, ge=0, le=50)
    horn: tuple[tuple[Angle, Angle], ...] = ()

    gain_error_db: float = Field(default=1.0, ge=0, le=10)
    phase_error_deg: Annotated[float, Field(ge=0, le=360)] | Literal["unknown"] = 10.0
    state_error_db: float = Field(default=0.3, ge=0, le=10)
    state_error_deg: float = Field(default=2.5, ge=0, le=90)
    dead: tuple[NonNegativeInt, ...] = ()
    sign: Literal["right", "reversed"] = "right"
    order: Order = "right"
    offsets: bool = False

    reading: Literal["power", "complex"] = "power"
    noise_db: float = Field(default=0.5, ge=0, le=10)
    step_db: float = Field(default=1.0, ge=0, le=10)
    floor_db: Level | None = None
    thermal: bool = False
    drift_db: float = Field(default=0.0, ge=-20, le=20)
    drift_deg: float = Field(default=0.0, ge=-360, le=360)
    noise_dbm: Level = 0.0

    @field_validator("dead", mode="before")
    @classmethod
    def _split_elements(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value

    @field_validator("horn", mode="before")
    @classmethod
    def _split_directions(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        return [item.split("/") if "/" in item else (item, 0) for item in value.split(",")]
