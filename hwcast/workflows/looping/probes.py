"""Probe beams as a file, for a lab that measures with its own tools."""

import io
from pathlib import Path

import numpy as np

from hwcast.formats.codebooks.exporters import find_exporter
from hwcast.formats.codebooks.plain.beams import check_size
from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.model.support.files import check_output, naming, write_atomic
from hwcast.model.support.types import PathLike
from hwcast.sounding.probing.probes import probe_list

_SUFFIXES = (".csv", ".json", ".npy", ".npz", ".mat", ".h5")


def write_probes(
    profile: Profile,
    path: PathLike,
    count: int | None = None,
    seed: int = 0,
    *,
    as_codes: bool = False,
) -> Codebook:
    """Write probes numbered from 1, in the form that the file's suffix names, and return them."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: its name must end in one of {', '.join(_SUFFIXES)}")
    if as_codes and suffix != ".csv":
        raise InputError("--codes is for .csv; .json, .npz, .mat and .h5 always hold the codes")
    check_output(path)
    count = count or min(max(3 * profile.antennas, 32), 2**20 // profile.antennas)
    with naming(path):
        check_size(count, profile.antennas)
    ids = range(1, count + 1)
    sectors = map(Sector.from_beam, ids, probe_list(profile, count, seed))
    roomy = profile.model_copy(update={"sector_ids": tuple({*profile.sector_ids, *ids})})
    codebook = Codebook.build(roomy, sectors, source="probes", seed=seed)
    if suffix == ".json":
        codebook.save(path)
    elif suffix == ".csv":
        write_atomic(path, _table(codebook, as_codes))
    elif suffix == ".npy":
        np.save(content := io.BytesIO(), codebook.weights)
        write_atomic(path, content.getvalue())
    else:
        arrays = find_exporter(suffix[1:]).encode(codebook)
        assert isinstance(arrays, bytes)
        write_atomic(path, arrays)
    return codebook


def _table(codebook: Codebook, as_codes: bool) -> str:
    """Return a row of settings per beam. An element that is off has empty cells, or code -1."""
    profile = codebook.profile
    beams = [sector.beam(profile) for sector in codebook.sectors]
    degrees = np.arange(profile.phase_levels) * 360 / profile.phase_levels
    # Each element is on one chain, and off on the others.
    parts = [("phase", "deg", degrees, np.array([beam.phases for beam in beams]).max(axis=2))]
    if profile.weight_set.has_gains:
        gains = np.array([beam.gains for beam in beams]).max(axis=2)
        parts.append(("gain", "db", profile.weight_set.gains_db.round(4), gains))
    headers = ["beam"]
    columns: list[list[object]] = [[sector.id for sector in codebook.sectors]]
    for name, unit, values, codes in parts:
        headers += [f"{name}{n}_{'code' if as_codes else unit}" for n in range(profile.antennas)]
        columns += (codes if as_codes else np.where(codes == OFF, np.nan, values[codes])).T.tolist()
    return write_csv(headers, zip(*columns, strict=True))
