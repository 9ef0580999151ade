"""Everything that the pictures show."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse, GeometricResponse
from hwcast.channels.directions import Grid, Region
from hwcast.channels.paths import main_azimuths
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.codebooks.ns3 import ns3_numerical
from hwcast.formats.registry import recognise
from hwcast.model.array_model import LinearArray
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.scoring import power_db
from hwcast.model.support.types import FloatArray, IntArray, PathLike
from hwcast.solvers.radiation.lobes import gains_db
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.evaluating.compare import load_baseline
from hwcast.workflows.evaluating.envelope import (
    check_same_array,
    designed_region,
    known_part,
)
from hwcast.workflows.evaluating.evaluate import Evaluation, evaluate, sector_snr_db, user_numbers
from hwcast.workflows.inputs import load_csi


@dataclass(frozen=True, eq=False)
class Sectors:
    """Sector IDs, and their (directions, sectors) gains in dB over any grid.

    There is no `codebook` if the file held patterns only.
    """

    ids: tuple[int, ...]
    gains_db: Callable[[Grid], FloatArray]
    codebook: Codebook | None


@dataclass(frozen=True, eq=False)
class Scene:
    sectors: Sectors
    baseline: Sectors | None
    array: ArrayResponse
    region: Region | None
    csi: Csi | None
    result: Evaluation | None

    @cached_property
    def user_sectors(self) -> IntArray:
        """Each user's sector as a place in the codebook, or -1 if it is not served."""
        assert self.result is not None
        users, unserved = self.result.users, self.result.unserved
        return np.array(
            [-1 if u.name in unserved else self.sectors.ids.index(u.sector) for u in users]
        )

    @cached_property
    def user_azimuths_deg(self) -> FloatArray:
        """Each user's direction, estimated if the CSI has none. NaN where that fails."""
        if self.csi is None or self.result is None:
            return np.zeros(0)
        if self.csi.azimuths_deg is not None:
            azimuths = np.array([user.azimuth_deg for user in self.result.users])
            return np.asarray((azimuths + 180) % 360 - 180)
        first_rows = np.unique(user_numbers(self.csi), return_index=True)[1]
        return main_azimuths(self.csi.channels[first_rows], self.array)

    @cached_property
    def baseline_snr_db(self) -> FloatArray | None:
        """Each user's SNR on its best sector of the baseline."""
        ours, theirs = self.sectors.codebook, self.baseline.codebook if self.baseline else None
        if ours is None or theirs is None or self.csi is None:
            return None
        return np.asarray(sector_snr_db(theirs.weights, self.csi, ours.profile)[0].max(axis=0))


def gather(
    source: Codebook | PathLike,
    csi: PathLike | ArrayLike | Csi | None,
    array: ArraySource | None,
    baseline: Codebook | PathLike | None,
    region: Region | None,
) -> Scene:
    """Read whatever was given as a file."""
    codebook = None if holds_patterns_only(source) else _codebook(source)
    rival = None
    if baseline is not None and not holds_patterns_only(baseline):
        rival = load_baseline(baseline, codebook.profile) if codebook else _codebook(baseline)
    if baseline is not None and (codebook is None or rival is None):
        warn("An ns-3 numerical codebook has its own scale unless hwcast wrote it: compare shapes.")
    if codebook is None and csi is not None:
        raise InputError(f"{source}: holds patterns and no weights, so it cannot score users")
    if isinstance(array, ArrayResponse):
        response = array
    elif weighted := codebook or rival:
        response = load_array(weighted.profile, array)
    else:  # The patterns are given, so the array sets only how finely they are sampled.
        response = GeometricResponse(LinearArray(), 16)
    channels = result = None
    if codebook is not None:
        check_same_array(codebook, response)
        region = region or designed_region(codebook)
        if csi is not None:
            channels = load_csi(csi, codebook.profile, array=response)
            result = evaluate(codebook, channels)
    if region is not None:
        region = known_part(region, response) if codebook else Region(region.azimuth_deg)
    behind = None if baseline is None else _sectors(rival or baseline, response)
    return Scene(_sectors(codebook or source, response), behind, response, region, channels, result)


def holds_patterns_only(source: Codebook | PathLike) -> bool:
    return not isinstance(source, Codebook) and recognise(source)[0] == "ns3-numerical"


def _codebook(source: Codebook | PathLike) -> Codebook:
    """Return the codebook with its sectors in order of ID, as the scales show them."""
    codebook = source if isinstance(source, Codebook) else load_codebook(source)
    ordered = tuple(sorted(codebook.sectors, key=lambda sector: sector.id))
    return codebook.model_copy(update={"sectors": ordered})


def _sectors(source: Codebook | PathLike, array: ArrayResponse) -> Sectors:
    if isinstance(source, Codebook):
        weights, ids = source.weights, tuple(sector.id for sector in source.sectors)
        return Sectors(ids, lambda grid: gains_db(weights, array, grid), source)
    patterns = ns3_numerical.read_patterns(source)
    return Sectors(patterns.sector_ids, lambda grid: power_db(patterns.gain(grid.points[0])), None)
