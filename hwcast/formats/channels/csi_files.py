"""Reading channels from any format that holds them, recognised by its content."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hwcast.channels.arrays import ArrayResponse
from hwcast.formats.channels import (
    csi_array,
    csi_table,
    hwcast_csi,
    mikrotik_aoa,
    qd_json,
    qd_text,
    qd_trace,
)
from hwcast.formats.channels.mikrotik_calibration import is_calibration, read_calibration
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.channels.variable_choice import choose_variable
from hwcast.formats.codebooks.codebook_files import codebook_format
from hwcast.formats.containers import opening
from hwcast.formats.tables import table
from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.formats.talon import sweep_log
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.files import naming, read_bytes, read_text, text_encoding
from hwcast.model.profile import Profile
from hwcast.model.types import PathLike

TITLES = {
    hwcast_csi.FORMAT: "hwcast CSI file",
    **opening.CONTAINERS,
    "qd-text": "Q-D trace as text",
    "qd-json": "Q-D trace as JSON Lines",
    "mikrotik-aoa": "MikroTik [AOA] log",
    "table": "text table",
}
"""The formats that can hold channels."""
TRACES = ("qd-text", "qd-json")

REFUSALS = {
    "sweep-log": "is a sweep log, which holds powers; 'hwcast measure --log' recovers CSI from it",
    "array-response": "is an array response, not CSI; give it to --array, or add a user column",
    "export": "is an exported codebook, not CSI",
    "json": "is JSON, but not a Q-D trace; docs/formats.md lists what hwcast reads",
    "toml": "is a TOML file, such as a profile or a study, not CSI",
    "prose": "is text with no rows of numbers; docs/formats.md lists what hwcast reads",
    "binary": "is in no format that hwcast reads, or is damaged; docs/formats.md lists them",
}
"""Why each other kind of file cannot give channels."""
_HEAD_CHARACTERS = 2**16
_EXPORT_HEADER = re.compile(r"sector.*weight.?re|weight.?re.*sector|beam.?id\W+w0", re.I)
_EXPORT_STARTS = (b"\xd4\xc3\xb2\xa1", b"#!/bin/sh\n# Loads ")  # oran-pcap, talon-sh
_AZIMUTH_HEADER = re.compile(r'(?:^|[,;\t| ])"?(?:pan|azimuth\W?_?\W?(?:deg|°))(?![a-z_])', re.I)
_USER_HEADER = re.compile(
    r"(?<![a-z])(?:user|name|ue|station|sta|client|peer|mac|id)(?![a-z])", re.I
)


def file_format(path: PathLike) -> str:
    """Name a file's format: a key of `TITLES`, a codebook's format, or what else it seems."""
    with naming(path):
        if os.path.isdir(path):
            return "qd-text" if qd_text.find_in(path).is_dir() else "qd-json"
        if kind := opening.container_format(path):
            return kind
        data = read_bytes(path)
        if data.startswith(_EXPORT_STARTS):
            return "export"
        text = data.decode(text_encoding(data), errors="replace").lstrip("\ufeff")
        # A kernel log may begin with anything, so the whole text is searched.
        if mikrotik_aoa.looks_like(text):
            return "mikrotik-aoa"
        head = text[:_HEAD_CHARACTERS].replace("\r\n", "\n").replace("\r", "\n")
        if qd_json.looks_like(head):
            return "qd-json"
        if qd_text.looks_like(path, head):
            return "qd-text"
        return codebook_format(path) or _other_format(head)


def read_channels(
    path: PathLike,
    profile: Profile | None,
    array: Callable[[], ArrayResponse],
    options: ReadOptions,
) -> Csi:
    """Read a file's channels as they are. `array` gives the response that rays go through."""
    kind = file_format(path)
    with naming(path):
        if kind not in TITLES:
            raise InputError(REFUSALS.get(kind, f"is a codebook ({kind}), not CSI"))
        what = f"this {TITLES[kind]}"
        if kind == hwcast_csi.FORMAT:
            options.allow_only((), what)
            return hwcast_csi.read_csi(path)
        if kind == "mikrotik-aoa":
            options.allow_only(("calibration",), what)
            if profile is not None and profile.device and not options.any_antennas:
                warn(
                    f"{path}: was measured on a MikroTik, so its beams will not suit profile "
                    f"{profile.name}'s hardware. Give --profile mikrotik-wap60g."
                )
            offsets = None if options.calibration is None else read_calibration(options.calibration)
            return mikrotik_aoa.read_csi(path, offsets)
        if kind in TRACES:
            options.allow_only((*qd_trace.OPTIONS, *["node_arrays"] * (kind == "qd-text")), what)
            if profile is None:
                raise InputError(
                    "holds rays, which need an array to become channels; give --profile"
                )
            qd_trace.check_carrier(path, profile)
            return qd_trace.trace_csi(read_trace(path, options), profile, array(), options)
        if kind == "table":
            csi = csi_table.parse_csi(read_text(path, table.MAX_BYTES), path, profile, options)
        else:
            options.allow_only((*csi_array.OPTIONS, *["variable"] * (kind != "npy")), what)
            csi = _from_container(path, kind, profile, options)
    return replace(csi, description=f"{csi.description or TITLES[kind]} {Path(path).name}")


def read_trace(path: PathLike, options: ReadOptions) -> qd_trace.Trace:
    """Open a Q-D trace in either form, given its file or a folder above it."""
    place = qd_text.find_in(path) if os.path.isdir(path) else path
    if file_format(place) == "qd-text":
        return qd_text.read_trace(place, options.node_arrays)
    return qd_json.read_trace(place)


def _from_container(
    path: PathLike, kind: str, profile: Profile | None, options: ReadOptions
) -> Csi:
    with opening.open_variables(path, kind) as variables:
        if opening.is_exported_codebook(variables):
            raise InputError(REFUSALS["export"])
        if is_calibration(variables) and options.variable is None:
            raise InputError("is a MikroTik calibration, not CSI; give it to --calibration")
        antennas = None if profile is None or options.any_antennas else profile.antennas
        variable = choose_variable(variables, options.variable, antennas)
        return csi_array.array_csi(variable, profile, options)


def _other_format(head: str) -> str:
    if "\0" in head:
        return "binary"
    if sweep_log.looks_like(head):
        return "sweep-log"
    if head.lstrip().startswith("{"):
        return "json"
    lines = [line for line in head.split("\n") if line.strip(" \t,;")][:50]
    settings = sum(bool(re.match(r"\s*[\w.-]+\s*=\s*\S|\s*\[+[a-z]", line)) for line in lines)
    if 2 * settings > sum(not line.lstrip().startswith("#") for line in lines):
        return "toml"
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if _EXPORT_HEADER.search(line):
            return "export"
        # A header numbers its elements; a title that speaks of azimuths has few numbers.
        numbers = [
            len(re.findall("[0-9][0-9.]*(?:e-?[0-9]+)?", text)) for text in (line, following)
        ]
        if _AZIMUTH_HEADER.search(line) and 6 * numbers[0] >= max(numbers[1], 1):
            return "table" if _USER_HEADER.search(line) else "array-response"
    return "table" if any(map(_has_numbers, lines)) else "prose"


def _has_numbers(line: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', line[:1000])
    return 3 * sum(map(looks_numeric, words)) >= max(len(words), 1)
