"""Describing codebooks and plain beams."""

from dataclasses import replace

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.workflows.inspecting.description import Description


def describe_codebook(path: PathLike, about: Description, hardware: Profile | None) -> Description:
    """Describe the sectors. Plain beams are held against `hardware`, if it is named."""
    codebook = load_codebook(path, hardware)
    codebook.warn_if_estimated()
    profile = codebook.profile
    facts = {
        "profile": profile.name,
        "hardware": profile.summary,
        "simulated": codebook.simulated,
        "sector_count": len(codebook.sectors),
        "provenance": codebook.provenance,
    }
    rows = [
        {
            "id": sector.id,
            "elements_on": int(sector.beam(profile).active.sum()),
            "users": list(sector.users),
            "min_snr_db": sector.min_snr_db,
        }
        for sector in codebook.sectors
    ]
    return replace(about, facts=facts, tables={"sectors": rows})
