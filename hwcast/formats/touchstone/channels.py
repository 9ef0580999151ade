"""Channels from a multiport Touchstone file, or from a file per element."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hwcast.channels.importing.adjustments import RAW_GAINS, SCALE, listed_numbers
from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.channels.rays import subcarriers_hz
from hwcast.formats.channels.read_options import ReadOptions, Request, flag_of
from hwcast.formats.touchstone.files import files_in
from hwcast.formats.touchstone.network import declared_ports, sampled
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import FloatArray, PathLike

OPTIONS = ("tx_ports", "rx_ports", "subcarriers")


@dataclass(frozen=True)
class ElementFiles:
    """A file per element. It passes for its first file's path."""

    paths: tuple[Path, ...]

    def __fspath__(self) -> str:
        return os.fspath(self.paths[0])

    def __str__(self) -> str:
        return f"{self.paths[0]} … {self.paths[-1].name}"


def element_files(path: PathLike) -> Sequence[Path]:
    """Return the files that make up one array, in the order of its elements."""
    if isinstance(path, ElementFiles):
        return path.paths
    return files_in(path) if os.path.isdir(path) else [Path(path)]


def are_elements(paths: Sequence[PathLike], profile: Profile | None, options: ReadOptions) -> bool:
    """Whether these Touchstone files are too small to be anything but parts of one array."""
    with naming(paths[0]):
        ports = declared_ports(paths[0]) or 2
    each = len(_listed(options, "tx_ports", ports)) or ports - 1
    return each < (2 if profile is None or options.any_antennas else profile.antennas)


def read_channels(path: PathLike, request: Request) -> Csi:
    """Return raw gains, with a user for each receiving port."""
    profile, _, options = request
    profile = None if options.any_antennas else profile
    files = element_files(path)
    check_csi_size(1, 1, 1, len(files))
    if len({os.path.realpath(file) for file in files}) < len(files):
        raise InputError("a file is named twice, but each is one element")
    parts, tx, rx = [], list[int](), list[int]()
    for frequencies_hz, s in sampled(files, _frequencies_hz(profile, options)):
        if not tx:
            tx, rx = _roles(s.shape[1], len(files), profile, options)
            check_csi_size(len(rx), len(s), 1, len(tx) * len(files))
            middle_ghz = float(frequencies_hz.mean() / 1e9)
        parts.append(s[:, rx][:, :, tx])
        if not parts[-1].any() and s[:, tx][:, :, rx].any():
            raise InputError(
                f"nothing passes from port {tx[0] + 1} to port {rx[0] + 1} in "
                f"{files[len(parts) - 1].name}, only the other way; swap --tx-ports and --rx-ports"
            )
    source = files[0].name
    if len(files) > 1:
        source = f"{len(files)} files, {source} to {files[-1].name}"
        log.info(f"The elements are in the order of the numbers in the names: {source}.")
    return Csi(
        np.concatenate(parts, axis=2).transpose(1, 0, 2)[:, :, None],
        names=tuple(f"port{port + 1}" for port in rx),
        description=f"Touchstone {source}, at {middle_ghz:.7g} GHz",
        metadata={SCALE: RAW_GAINS},
    )


def _frequencies_hz(profile: Profile | None, options: ReadOptions) -> FloatArray | None:
    if profile is None and options.subcarriers:
        raise InputError("--subcarriers needs a --profile, for the band")
    return None if profile is None else subcarriers_hz(profile, options.subcarriers or 1)


def _roles(
    ports: int, files: int, profile: Profile | None, options: ReadOptions
) -> tuple[list[int], list[int]]:
    """Return the elements' ports and the users', from 0."""
    if ports == 1:
        raise InputError("has one port, so it holds a reflection and no channel; measure S21")
    tx, rx = (_listed(options, name, ports) for name in ("tx_ports", "rx_ports"))
    if not tx and not rx:
        count = None if profile is None else profile.antennas
        if ports == 2 or files > 1:
            count = min(max((count or 1) // files, 1), ports - 1)
        if count is None or count >= ports:
            short = f", which leave no user beside the profile's {count} antennas" * bool(count)
            raise AmbiguousInput(
                f"has {ports} ports{short}. Name the elements' ports with --tx-ports, such as "
                f"1-{ports - 1}; the others are users. An array's own couplings are no channel"
            )
        tx = list(range(count))
        if ports > 2:
            elements = f"Ports 1 to {count} are" if count > 1 else "Port 1 is"
            log.info(f"{elements} taken for the array, and the rest for users; see --tx-ports.")
    tx = tx or [port for port in range(ports) if port not in rx]
    rx = rx or [port for port in range(ports) if port not in tx]
    if not tx or not rx or set(tx) & set(rx):
        raise InputError("--tx-ports and --rx-ports must each get a port, and share none")
    if files == 1 and len(tx) == 1 and profile is not None and profile.antennas > 1:
        log.info("One file with one element: for an array, give a folder with a file per element.")
    return tx, rx


def _listed(options: ReadOptions, name: str, ports: int) -> list[int]:
    given = getattr(options, name)
    if given is None:
        return []
    numbers = listed_numbers(given) if isinstance(given, str) else list(given)
    if (
        not numbers
        or len(set(numbers)) < len(numbers)
        or not 1 <= min(numbers) <= max(numbers) <= ports
    ):
        raise InputError(f"{flag_of(name)} takes distinct ports from 1 to {ports}, such as 1-4,6")
    return [number - 1 for number in numbers]
