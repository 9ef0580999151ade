"""Joining channels from several files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hwcast.channels.importing.adjustments import SCALE
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.support.limits import check_csi_size


def join_users(parts: Sequence[Csi], sources: Sequence[str], names: Sequence[str]) -> Csi:
    """Stack sets of channels that are one user each, with their rows as that user's snapshots."""
    for csi, source in zip(parts, sources, strict=True):
        if len(set(csi.names)) > 1:
            warn(
                f"{source}: its {csi.users:,} rows are taken for snapshots of one user. If they "
                "are subcarriers or receive antennas, say so with --layout."
            )
            break
    rows = [name for name, csi in zip(names, parts, strict=True) for _ in csi.names]
    return replace(join_snapshots(parts, sources), names=tuple(rows))


def join_snapshots(snapshots: Sequence[Csi], sources: Sequence[str]) -> Csi:
    """Stack the rows of several sets of channels. Rows that share a name are one user."""
    first = snapshots[0]
    if len(snapshots) == 1:
        return first
    for csi, source in zip(snapshots, sources, strict=True):
        if csi.channels.shape[1:] != first.channels.shape[1:]:
            raise InputError(
                f"{source}: has (subcarriers, rx, tx) = {csi.channels.shape[1:]}, but "
                f"{sources[0]} has {first.channels.shape[1:]}; the files must agree in these"
            )
        if csi.level_unit != first.level_unit:
            raise InputError(
                f"{source}: is in {csi.level_unit or 'SNR'}, but {sources[0]} is in "
                f"{first.level_unit or 'SNR'}; bring them to one scale with convert --noise-dbm"
            )
    check_csi_size(sum(csi.users for csi in snapshots), *first.channels.shape[1:])
    azimuths = [csi.azimuths_deg for csi in snapshots if csi.azimuths_deg is not None]
    scales = [csi.metadata[SCALE] for csi in snapshots if SCALE in csi.metadata]
    return Csi(
        np.concatenate([csi.channels for csi in snapshots]),
        names=tuple(name for csi in snapshots for name in csi.names),
        azimuths_deg=np.concatenate(azimuths) if len(azimuths) == len(snapshots) else None,
        simulated=any(csi.simulated for csi in snapshots),
        description=f"{len(snapshots)} files: {', '.join(sources[:5])}"
        + ", …" * (len(sources) > 5),
        metadata=({SCALE: scales[0]} if scales else {})
        | ({"level_unit": first.level_unit} if first.level_unit else {}),
    )
