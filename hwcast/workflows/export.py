"""Write a codebook in another tool's format."""

import os
from typing import Any, Literal

from hwcast.formats.codebooks.codebook_files import BeamSource, load_codebook
from hwcast.formats.codebooks.exporters import EXPORTERS, find_exporter
from hwcast.formats.codebooks.plain.beams import BeamOptions, Unit
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.support.files import atomic_path, check_output
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource, array_inputs, load_array


def export(
    codebook: BeamSource,
    format: str,
    path: PathLike,
    *,
    base: PathLike | None = None,
    array: ArraySource | None = None,
    renumber: bool = False,
    profile: PathLike | Profile | None = None,
    beam_values: Unit | None = None,
    beams_in: Literal["rows", "columns"] | None = None,
    beam_variable: str | None = None,
    round: bool = False,
    power: PowerRule | None = None,
) -> Codebook:
    """Write `codebook` to `path`, whole or not at all, and return the codebook as written.

    Parameters
    ----------
    codebook
        A codebook, or any file that hwcast reads as one.
    format
        One of the names that `hwcast export --help` lists.
    base
        The file whose other sectors are kept: the router's own board file for `talon-brd`, which
        needs it, or a beam table for the Sivers formats. It is never overwritten.
    array
        For the ns-3 formats, the elements' patterns, in place of the profile's model.
    renumber
        Give the sectors the IDs 1, 2, 3, … in their order.
    profile, beam_values, beams_in, beam_variable, round, power
        For plain weights, as in `load_codebook`.
    """
    exporter = find_exporter(format)
    given = {"base": base, "array": array}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    for name in options:
        if name not in exporter.options:
            takers = [key for key, other in EXPORTERS.items() if name in other.options]
            listed = f"{', '.join(takers[:-1])} and {takers[-1]}"
            raise InputError(f"--{name} applies to {listed} only, not to {format}")
    check_output(
        path,
        base,
        *array_inputs(array),
        codebook if isinstance(codebook, str | os.PathLike) else None,
    )
    codebook = load_codebook(codebook, profile, power=power, **BeamOptions.among(locals()))
    if exporter is EXPORTERS["talon-brd"] and base is None:
        raise InputError(
            "talon-brd patches your router's own board file: copy /lib/firmware/wil6210.brd from "
            "the router, and pass it as --base"
        )
    if array is not None:
        options["array"] = load_array(codebook.profile, array)
    written = _renumbered(codebook) if renumber else codebook
    try:
        content = exporter.encode(written, **options)
    except InputError as error:
        if codebook.provenance.get("source") != "plain weights" or codebook.profile.device:
            raise
        raise InputError(
            f"{error}. For plain weights, give --profile and, if need be, --round"
        ) from None
    with atomic_path(path) as draft, draft.open("wb") as file:
        for piece in [content] if isinstance(content, bytes | str) else content:
            file.write(piece.encode() if isinstance(piece, str) else piece)
    pairs = zip(codebook.sectors, written.sectors, strict=True)
    if moves := [f"{old.id} → {new.id}" for old, new in pairs if old.id != new.id]:
        log.info(f"Renumbered: {', '.join(moves)}.")
    return written


def _renumbered(codebook: Codebook) -> Codebook:
    sectors = [s.model_copy(update={"id": n}) for n, s in enumerate(codebook.sectors, 1)]
    ids = dict.fromkeys([*codebook.profile.sector_ids, *(sector.id for sector in sectors)])
    profile = codebook.profile.model_copy(update={"sector_ids": tuple(ids)})
    return codebook.model_copy(update={"profile": profile, "sectors": tuple(sectors)})
