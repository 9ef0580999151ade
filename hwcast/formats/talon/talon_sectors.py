"""Conversion between codebooks and the sector table of a Talon AD7200, or of its kin."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.registers import ELEMENTS, PHASE_LEVELS, SectorRegisters
from hwcast.model.sector import Sector

DEVICE = "talon"
SECTORS = 64
FACTORY_MAX_ACTIVE = 11


class Make(NamedTuple):
    """A router with these registers. `board_mark` is part of the name that OpenWrt gives it."""

    title: str
    profile: str
    board_mark: str


MAKES = {
    DEVICE: Make("Talon AD7200", "talon", "ad7200"),
    "mikrotik": Make("MikroTik wAP 60G", "mikrotik-wap60g", "mikrotik"),
}
"""By a profile's `device`."""


def to_registers(codebook: Codebook, device: str = DEVICE) -> dict[int, SectorRegisters]:
    """Return the registers for each sector ID, refusing a codebook made for other hardware."""
    profile = codebook.profile
    if (
        profile.device != device
        or (profile.antennas, profile.rf_chains) != (ELEMENTS, 1)
        or PHASE_LEVELS % profile.phase_levels
    ):
        raise InputError(
            f"the codebook was made for other hardware ({profile.name}: {profile.summary}). "
            f'A {MAKES[device].title} needs a profile with device = "{device}", {ELEMENTS} '
            f"antennas, 1 RF chain and {PHASE_LEVELS} phases; design with --profile "
            f"{MAKES[device].profile}"
        )
    if profile.weight_set.has_gains:
        raise InputError(
            f"profile {profile.name} has gain codes, but hwcast sets a {MAKES[device].title}'s "
            "elements only on or off; design without them"
        )
    table = {}
    crowded = []
    for sector in codebook.sectors:
        if sector.id >= SECTORS:
            raise InputError(
                f"sector {sector.id}: a Talon has sectors 0 to {SECTORS - 1} only; "
                "'hwcast push --exclusive --select-sector ID' applies any one beam"
            )
        if sector.registers is not None:
            table[sector.id] = sector.registers
            continue
        beam = sector.beam(profile)
        assert beam.phases is not None
        codes = beam.phases[:, 0] * (PHASE_LEVELS // profile.phase_levels)
        table[sector.id] = SectorRegisters.from_phases(np.where(beam.active, codes, OFF))
        if beam.active.sum() > FACTORY_MAX_ACTIVE:
            crowded.append(str(sector.id))
    if crowded and device == DEVICE:
        warn(
            f"More than {FACTORY_MAX_ACTIVE} elements are on in sector {', '.join(crowded)}. "
            "No factory sector has that many, and EIRP may exceed what the router was certified "
            "for."
        )
    return table


def warn_if_unheard(sector_ids: Iterable[int], remedy: str) -> None:
    """Warn of designed beams that are left to the firmware's choice under a doubtful ID."""
    if {1, 2, 3}.intersection(sector_ids):
        warn(
            "Sectors 1 to 3 never appear in the only real sweep log that hwcast knows of, so a "
            f"Talon may never pick them. {remedy}"
        )


def to_loadable(codebook: Codebook) -> dict[int, SectorRegisters]:
    """Return the registers for a file that a Talon will load."""
    table = to_registers(codebook)
    remedy = "To choose others, design with a profile whose sector_ids begin with them."
    warn_if_unheard((sector.id for sector in codebook.sectors if not sector.registers), remedy)
    return table


def from_registers(
    table: Mapping[int, SectorRegisters], profile: Profile, **provenance: Any
) -> Codebook:
    """Build a codebook that keeps each sector's raw registers. `profile` is the Talon's."""
    if not table:
        raise InputError("holds no sectors")
    sectors = (Sector.from_registers(sector_id, table[sector_id]) for sector_id in sorted(table))
    return Codebook.build(profile, sectors, **provenance)
