"""One set of patterns from what --array names: a file, a folder, an index, or a file per port."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hwcast.channels.sampled.patterns import Patterns, check_size
from hwcast.formats.patterns.angles import with_true_angles
from hwcast.formats.patterns.joining import joined, with_one_origin
from hwcast.formats.patterns.names import natural
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.simulators.hfss_index import Port, read_index
from hwcast.formats.registry import reader, recognise
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import naming, read_head
from hwcast.model.support.limits import MAX_ANTENNAS
from hwcast.model.support.types import PathLike

SIMULATORS = ("hfss-index", "cst-ffs", "feko-ffe", "hfss-ffd", "cst-ascii")
"""Of the formats in one folder, the first is read."""
_PORT_FORMATS = (*SIMULATORS, "array-response", "table", "mat5", "mat73", "npz", "hdf5")
_MAX_FILES = 8 * MAX_ANTENNAS
_PROGRESS_BYTES = 2**24


def recognises(sample: Sample) -> bool:
    """Whether this is a folder of a simulator's patterns, or of tables of them."""
    files = _files_in(sample.path)[:50] if sample.is_folder else []
    return any(_kind(file) in (*SIMULATORS, "array-response") for file in files)


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read a folder, an index or a single file."""
    return read_ports(find_ports([path]), request, str(path))


def source_name(paths: Sequence[PathLike]) -> str:
    """Name the files in a message."""
    names = sorted(map(str, paths), key=natural)
    return names[0] if len(names) == 1 else f"{names[0]} … {Path(names[-1]).name}"


def find_ports(paths: Sequence[PathLike]) -> list[Port]:
    """Return the files to read: in an index's order, or else in natural order, 2 before 10."""
    files = sorted({file for path in paths for file in _files_in(Path(path))}, key=natural)
    if len(files) > _MAX_FILES:
        raise InputError(f"is more than {_MAX_FILES:,} files; name those of one array")
    if len(paths) == 1 and files == [Path(paths[0])]:
        kind = recognise(files[0])[0]
    else:
        kinds = _kinds(files, paths)
        kind = next((kind for kind in _PORT_FORMATS if kind in kinds.values()), "")
        if not kind:
            for file in files[:1]:
                reader(file, "array")
            raise InputError("holds no element patterns; docs/guide/patterns.md lists the formats")
        skipped = [file for file in files if kinds[file] != kind]
        files = [file for file in files if kinds[file] == kind]
        if skipped and kind != "hfss-index":
            log.info(f"Left out {source_name(skipped)}: not in the format of {files[0].name}.")
    if kind == "hfss-index":
        ports, *others = map(read_index, files)
        if any({port.path for port in other} != {port.path for port in ports} for other in others):
            raise InputError(f"holds the indexes {source_name(files)}; name one")
        return ports
    return _indexed(files) if kind == "hfss-ffd" and len(files) > 1 else list(map(Port, files))


def files_behind(paths: Sequence[PathLike]) -> list[Path]:
    """Return every file that reading these paths may touch."""
    files = [file for path in paths for file in _files_in(Path(path))]
    if any(_kind(file) in ("hfss-index", "hfss-ffd") for file in files[:1]):
        beside = [*_files_in(files[0].parent), *files[0].parent.glob("*/*.[fF][fF][dD]")]
        files += [f for f in beside if f.suffix.lower() == ".ffd" or _is_index(f)]
    return files


def read_ports(ports: Sequence[Port], request: PatternRequest, source: str) -> Patterns:
    """Read and join the files, with their phases referred to one origin."""
    size = sum(os.path.getsize(port.path) for port in ports if os.path.isfile(port.path))
    module = reader(ports[0].path, "array")
    parts: list[Patterns] = []
    for done, port in enumerate(ports):
        if size > _PROGRESS_BYTES and done % max(len(ports) // 4, 1) == 0:
            log.info(f"Reading {size / 1e6:,.0f} MB of patterns: {done}/{len(ports)} files")
        parts.append(_read_port(module, port, request))
        same = [part for part in parts if part.frequency_hz == parts[-1].frequency_hz]
        coming = len(ports) - len(parts) if port.origin_m else 0
        check_size(len(parts[-1].azimuths_deg), sum(part.elements for part in same) + coming)
    if frequencies := [part.frequency_hz for part in parts if part.frequency_hz]:
        chosen = request.nearest(frequencies)
        parts = [part for part in parts if abs((part.frequency_hz or chosen) / chosen - 1) < 1e-6]
        if others := len(ports) - len(parts):
            log.info(f"{source}: left out {others} of its files, which lack {chosen / 1e9:g} GHz.")
        carrier = request.carrier_hz or chosen
        if abs(chosen / carrier - 1) > 0.02:
            warn(
                f"{source}: its nearest frequency is {chosen / 1e9:g} GHz, but the profile's "
                f"carrier is {carrier / 1e9:g} GHz. Beams hold at {chosen / 1e9:g} GHz."
            )
        else:
            log.info(f"{source}: read at {chosen / 1e9:g} GHz.")
    patterns = with_true_angles(joined(parts), source)
    if len(patterns.ports) > 1:
        names = (
            patterns.ports
            if len(patterns.ports) < 5
            else (*patterns.ports[:3], "…", patterns.ports[-1])
        )
        log.info(f"{source}: {patterns.elements} elements, in the order {', '.join(names)}.")
    patterns = with_one_origin(patterns, request.carrier_hz, source)
    if patterns.is_simulated and patterns.has_phase and patterns.positions_wavelengths is None:
        _check_origin(patterns, ports[0], source)
    return patterns


def _read_port(module: Any, port: Port, request: PatternRequest) -> Patterns:
    with naming(port.path):
        if not hasattr(module, "read_patterns"):
            raise InputError("is not one port's pattern; give it to --array alone")
        patterns: Patterns = module.read_patterns(port.path, request)
        if port.origin_m is not None:
            patterns = replace(patterns, origins_m=np.array([port.origin_m]))
    if patterns.elements == 1 and not patterns.ports:
        return replace(patterns, ports=(port.name or port.path.name,))
    return patterns


def _check_origin(patterns: Patterns, first: Port, source: str) -> None:
    """Patterns that are alike in phase too are each referred to their own element."""
    is_bare = first.origin_m is None and recognise(first.path)[0] == "hfss-ffd"
    if 1 < len(alike := patterns.polarised_alike) < patterns.elements:
        patterns = replace(patterns, fields=patterns.fields[:, :, alike])
    if patterns.likeness() < 0.4 + 0.6 / patterns.elements:  # Two neighbours are alike anyway.
        if is_bare and patterns.elements > 1:
            log.info(f"{source}: has no index, and its phases suggest one origin for all ports.")
        return
    fault = "its patterns are alike in phase, as if each were referred to its own element"
    if is_bare:
        raise InputError(
            f"{fault}, and no index gives their positions. Put HFSS's index beside them: the "
            "header 'Source Name  File Name  X  Y  Z', and a line for each port, in metres"
        )
    warn(f"{source}: {fault}. If so, beams are wrong; export all ports with one origin.")


def _indexed(files: list[Path]) -> list[Port]:
    """Give `.ffd` files their positions, from an index beside or above them that lists them all."""
    folder = files[0].parent
    above = folder.absolute().parent.glob("*.[xX][mM][lL]")
    for file in chain(_files_in(folder), above):
        if _is_index(file):
            try:
                listed = {port.path.absolute(): port for port in read_index(file)}
            except InputError as error:
                log.info(str(error))
                continue
            if all(path.absolute() in listed for path in files):
                return [listed[path.absolute()]._replace(path=path) for path in files]
    return list(map(Port, files))


def _is_index(file: Path) -> bool:
    return file.suffix.lower() in (".txt", ".xml", ".json") and _kind(file) == "hfss-index"


def _files_in(path: Path) -> list[Path]:
    if os.path.isdir(path):
        try:
            return sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not os.path.lexists(path) and re.search(r"[*?]", str(path)):
        return list(map(Path, glob.glob(str(path).replace("[", "[[]")))) or [path]
    return [path]


def _kinds(files: list[Path], named: Sequence[PathLike]) -> dict[Path, str]:
    """Name each file's format. Tables are the last to be tried, so one header answers for all."""
    kinds, header = {}, b""
    for file in files:
        with suppress(InputError):
            if header and os.path.isfile(file) and read_head(file, len(header)) == header:
                kinds[file] = "array-response"
                continue
        kinds[file] = recognise(file)[0] if file in named else _kind(file)
        if kinds[file] == "array-response":
            line = read_head(file, 2**10).partition(b"\n")[0]
            header = line if line.count(b",") + line.count(b"\t") > 1 else b""
    return kinds


def _kind(file: Path) -> str:
    """Name the format of a file that merely lies in the folder."""
    try:
        return recognise(file)[0]
    except InputError:
        return ""
