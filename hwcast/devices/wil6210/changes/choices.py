"""Which of a codebook's sectors goes where, checked before any router is contacted."""

from collections.abc import Mapping, Sequence

from hwcast.formats.talon import talon_sectors
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters


def moved_into(
    sectors: dict[int, SectorRegisters], into: Sequence[int]
) -> dict[int, SectorRegisters]:
    """Give the sectors these IDs, if there are any."""
    if not into:
        return sectors
    if not len(sectors) == len(into) == len(set(into) & set(range(talon_sectors.SECTORS))):
        raise InputError(
            f"--into needs a different ID from 0 to {talon_sectors.SECTORS - 1} for each sector "
            f"of the codebook, which has {len(sectors)}"
        )
    return dict(zip(into, sectors.values(), strict=True))


def exclusive_beam(sectors: Mapping[int, SectorRegisters], chosen: int | None) -> SectorRegisters:
    """Return the one beam to write everywhere."""
    if chosen is None and len(sectors) > 1:
        raise InputError(
            f"--exclusive loads one beam, and the codebook has {len(sectors)}; name it with "
            "--select-sector ID, or design one sector"
        )
    beam = sectors[next(iter(sectors)) if chosen is None else chosen]
    if not beam.drive.any():
        raise InputError("the sector has no element on; with --exclusive it would cut every link")
    return beam


def sector_to_select(sectors: Mapping[int, SectorRegisters], select: bool | int) -> int | None:
    """Return the ID to lock: `select` itself, or for True the only one."""
    if select is False:
        return None
    ids = ", ".join(map(str, sectors))
    if select is True and len(sectors) > 1:
        raise InputError(
            f"the codebook has {len(sectors)} sectors ({ids}), and one is locked for all "
            "stations; name it with --select-sector ID"
        )
    sector_id = next(iter(sectors)) if select is True else select
    if sector_id not in sectors:
        raise InputError(f"the codebook has no sector {sector_id} to select; it has {ids}")
    if sectors[sector_id].is_unused:
        raise InputError(f"sector {sector_id} has no element on; selecting it would cut the link")
    return sector_id
