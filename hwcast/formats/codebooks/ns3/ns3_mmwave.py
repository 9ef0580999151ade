"""Writing the codebook files of nyuwireless-unipd/ns3-mmwave, for `FileBeamformingCodebook`."""

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.model.array_model import FittedArray
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.types import FloatArray, IntArray

_ELEMENTS = {"isotropic": "ns3::IsotropicAntennaModel", "tr38901": "ns3::ThreeGppAntennaModel"}
_TOLERANCE_WAVELENGTHS = 1e-4


def encode(codebook: Codebook) -> str:
    """Return the panel's settings, then a line of weights per sector in ns-3's element order."""
    profile, model = codebook.profile, codebook.profile.array
    positions = profile_array(profile).positions_wavelengths
    refusal = InputError(
        f"ns3-mmwave has only full, evenly spaced panels, and the array of profile {profile.name} "
        "is not one; ns3-parametric takes any array"
    )
    if isinstance(model, FittedArray) or positions is None:
        raise refusal
    (column, across), (row, up) = _steps(positions[:, 1]), _steps(positions[:, 2])
    rows, columns = int(row.max()) + 1, int(column.max()) + 1
    numbers = column + columns * row
    grid = np.stack([0 * row, across * column, up * row], axis=1)
    is_full = rows * columns == profile.antennas == len(set(numbers))
    if not is_full or np.ptp(positions - grid, axis=0).max() > _TOLERANCE_WAVELENGTHS:
        raise refusal

    # ns-3's elements are perfect, so each weight carries its element's own gain and phase.
    own = 10 ** (np.array(model.gain_offsets_db or 0.0) / 20)
    own = own * np.exp(1j * np.radians(model.phase_offsets_deg or 0.0))
    if not np.allclose(own, 1):
        log.info("ns-3's elements are all alike, so the weights include the profile's offsets.")
    if not isinstance(model.element, str):
        warn("ns3-mmwave cannot take the profile's element pattern, so its gains will differ.")
    if [sector.id for sector in codebook.sectors] != list(range(len(codebook.sectors))):
        log.info("The file has no IDs: ns-3 numbers the sectors from 0, in their order.")
    beams = (codebook.weights * own)[:, np.argsort(numbers)]
    element = model.element if isinstance(model.element, str) else "isotropic"
    lines = [
        "ns3::UniformPlanarArray",
        f"AntennaElement,{_ELEMENTS[element]}",
        f"AntennaVerticalSpacing,{up or across or 0.5:.9g}",
        f"AntennaHorizontalSpacing,{across or up or 0.5:.9g}",
        f"NumRows,{rows}",
        f"NumColumns,{columns}",
        str(len(beams)),
        str(profile.antennas),
        *(";".join(f"({w.real:z.9f},{w.imag:z.9f})" for w in beam) for beam in beams),
    ]
    return "\n".join(lines) + "\n"


def _steps(places: FloatArray) -> tuple[IntArray, float]:
    """Return each element's count of steps from the least place, and the step, or 0 for none."""
    count = int((np.diff(np.sort(places)) > _TOLERANCE_WAVELENGTHS).sum())
    step = float(np.ptp(places)) / count if count else 0.0
    return np.rint((places - places.min()) / (step or 1)).astype(np.int64), step
