"""Reading a codebook from any format that holds one, or from plain weights."""

import os
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hwcast.formats.codebooks.plain.beams import BeamOptions, PlainBeams, Unit
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import FORMATS, recognise
from hwcast.model.array_model import PlanarArray
from hwcast.model.codebook import Codebook
from hwcast.model.errors import warn
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike

BeamSource: TypeAlias = Codebook | PathLike | ArrayLike


def load_codebook(
    path: BeamSource,
    profile: PathLike | Profile | None = None,
    *,
    beam_values: Unit | None = None,
    beams_in: Literal["rows", "columns"] | None = None,
    beam_variable: str | None = None,
    round: bool = False,
    power: PowerRule | None = None,
) -> Codebook:
    """Read any codebook file, or plain weights from a file or a (beams, elements) array.

    Beams that `profile` cannot form stay as they are, on a fully digital copy of it, unless
    `round=True`. A codebook made for another profile is moved to this one in the same way.

    Parameters
    ----------
    beam_values, beams_in, beam_variable
        What a table's real numbers are, how its beams lie, and the array in a file that holds
        them. By default each is found from the file.
    power
        Put the same codes under this power rule.
    """
    options = BeamOptions.among(locals())
    if power:
        codebook = load_codebook(path, profile, **options)
        return codebook.powered_as(codebook.profile.override(power=power))
    hardware = None if profile is None else load_profile(profile)
    reading = BeamOptions.parse(options)
    beams = read_beams(path, hardware, reading)
    if isinstance(beams, Codebook) and is_for(beams, hardware):
        return beams
    from hwcast.formats.codebooks.plain.forming import assumed_profile, to_codebook

    name = source_name(path)
    with naming(name):
        plain = as_plain(beams)
        own, other = plain.array, hardware and hardware.array
        if (
            isinstance(own, PlanarArray)
            and isinstance(other, PlanarArray)
            and own.rows != other.rows
        ):
            warn(f"{name}: is for a panel of {own.rows} rows, but the profile's has {other.rows}.")
        return to_codebook(plain, hardware or assumed_profile(plain, name), name, reading.round)


def read_beams(
    source: BeamSource, profile: Profile | None, options: BeamOptions
) -> Codebook | PlainBeams:
    """Return what a source holds. The profile only helps to tell what plain numbers mean."""
    if isinstance(source, Codebook):
        return source
    with naming(source_name(source)):
        if not isinstance(source, str | os.PathLike):
            from hwcast.formats.codebooks.plain.arrays import from_memory

            return from_memory(source, profile, options)
        name, found = recognise(source)
        if name == "binary" and str(source).lower().endswith(".brd"):
            found = FORMATS["talon-brd"]  # Its reader says best what is damaged.
        if name == "array-response":
            warn(f"{source}: has directions, as an array response does, but is read as beams.")
        beams: Codebook | PlainBeams = (
            found.reader("weights").read_weights(source, profile, options)
            if found.weights
            else found.reader("codebook").read_codebook(source)
        )
        return beams


def is_for(codebook: Codebook, profile: Profile | None) -> bool:
    """Whether a codebook was made for this hardware, or none is named."""
    if profile is None:
        return True
    idle = {"description", "sources", "sector_ids"}
    return profile.model_dump(exclude=idle) == codebook.profile.model_dump(exclude=idle)


def as_plain(beams: Codebook | PlainBeams) -> PlainBeams:
    """Drop what a codebook says of its hardware."""
    if isinstance(beams, PlainBeams):
        return beams
    sectors = [sector for sector in beams.sectors if sector.vector.any()] or beams.sectors
    beams.warn_if_estimated()
    return PlainBeams(np.array([s.vector for s in sectors]), "x", tuple(s.id for s in sectors))


def source_name(source: BeamSource) -> str:
    """Name a file, or what is in memory, for messages."""
    return str(source) if isinstance(source, str | os.PathLike) else "the codebook"
