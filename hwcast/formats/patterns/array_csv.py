"""Patterns as a text table: a row per direction, or per direction and element.

A column `pan` with no unit marks the layout published in seemoo-lab/talon-sector-patterns, whose
magnitudes are powers.
"""

import os
import re
from contextlib import suppress
from itertools import accumulate, compress, islice

import numpy as np

from hwcast.channels.sampled.patterns import MAX_DIRECTIONS, SPHERICAL, Patterns, check_size
from hwcast.formats.patterns import names
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.table_values import read_values
from hwcast.formats.tables.plain_table import plain_table
from hwcast.formats.tables.table import MAX_BYTES, Table, parse_table
from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.formats.tables.table_rows import plain_columns, text_blocks
from hwcast.model.errors import InputError, log, silence
from hwcast.model.support.files import read_text
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike

_EXPECTED = [
    f"{name}{unit}"
    for name in ("azimuth", "elevation", "az", "el", "theta", "phi", "pan", "tilt")
    for unit in ("", "_deg", "_rad")
]
_BLOCK = re.compile(
    r"^[#%/\" \t]*freq[a-z]*[ \t:=,;\"]*([0-9][0-9.]*(?:e\+?[0-9]+)?) *([kmg]?hz)?[ \t,;\"]*$",
    re.I | re.M,
)
_TALON_ELEMENTS = 32
_SMALL_BYTES = 2**22
_TOO_LONG = "has over {:,} directions, hwcast's limit. Export a coarser grid"
_ROW = re.compile(r"^[ \t\",;|]*[-+−.0-9]", re.M)


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read the rows nearest the carrier, in the file's order, and note how values were read."""
    if os.path.getsize(path) > _SMALL_BYTES:
        _check_length(path)
    text, frequency_hz = _chosen_block(read_text(path, MAX_BYTES), request)
    with suppress(InputError):  # Only the full reader can name the line.
        if plain := plain_table(text, path, _EXPECTED, lambda head: _roles(head).get("element")):
            return _patterns(plain, frequency_hz, request)
    if len(text) > _SMALL_BYTES:
        log.info(f"Reading {len(text) / 1e6:,.0f} MB of patterns; 'hwcast convert' saves them.")
    return _patterns(parse_table(text, path, _EXPECTED), frequency_hz, request)


def _patterns(table: Table, frequency_hz: float | None, request: PatternRequest) -> Patterns:
    path = table.source
    roles = _roles(table)
    if "frequency" in roles:
        unit = names.named(table.headers[roles["frequency"]]).unit
        frequencies = request.in_hertz(table.numbers(roles["frequency"]), unit)
        frequency_hz = request.nearest(frequencies)
        table = table.only(np.flatnonzero(frequencies == frequency_hz))
    angles = {
        role: names.in_degrees(table.numbers(roles[role]), table.headers[roles[role]], path)
        for role in names.direction_roles(roles)
    }
    fields, components, form = read_values(table, set(roles.values()))
    is_spherical = components == SPHERICAL
    azimuths, elevations, facing = names.directions(angles, path, is_spherical=is_spherical)
    if "element" in roles:
        azimuths, elevations, fields = _widened(
            table, roles["element"], azimuths, elevations, fields
        )
    is_published = not np.ptp(elevations) or fields.shape[2] == _TALON_ELEMENTS
    if "pan" in table.headers and is_published and form == "fields" and "element" not in roles:
        log.info(f"{path}: headed 'pan', so magnitudes are read as power and square-rooted.")
        fields = np.sqrt(np.abs(fields)) * np.exp(1j * np.angle(fields))
    elif form == "phases":
        log.info(f"{path}: holds phases alone, so all elements are taken to be equally strong.")
    elif form == "fields" and fields.shape[2] > 1:
        log.info(f"{path}: its values are read as fields, as they are.")
    return Patterns(
        azimuths,
        elevations,
        fields,
        components,
        facing,
        frequency_hz=frequency_hz,
        is_simulated=any("retheta" in name for name in table.headers),  # HFSS's name for Eθ
        is_gain=form != "other" and not components,
        has_phase=form in ("fields", "phases"),
    )


def read_fields(path: PathLike) -> tuple[FloatArray, ComplexArray]:
    """Return a cut's azimuths in degrees and its (azimuths, elements) fields, with NaN for gaps."""
    patterns = read_patterns(path, PatternRequest())
    return patterns.azimuths_deg, patterns.fields[0]


def _check_length(path: PathLike) -> None:
    """Refuse a table as soon as it has too many directions or elements."""
    if os.path.getsize(path) > MAX_BYTES:
        return  # Reading refuses it at once.
    lines = accumulate(block.count("\n") for block in text_blocks(path))
    if all(count <= MAX_DIRECTIONS for count in lines):
        return
    try:
        with silence():
            roles = _roles(head := parse_table(next(text_blocks(path)), path, _EXPECTED))
    except InputError:  # The whole file gives the better message.
        return
    if {"frequency", "element"} & roles.keys():
        _check_long(path, head, roles)
        return
    rows = -head.lines[0]  # Titles may start with a digit.
    for block in text_blocks(path):
        if "freq" in block.lower() and _BLOCK.search(block):
            return
        if (rows := rows + len(_ROW.findall(block))) > MAX_DIRECTIONS:
            raise InputError(_TOO_LONG.format(MAX_DIRECTIONS))


def _check_long(path: PathLike, head: Table, roles: dict[str, int]) -> None:
    """Count the distinct directions and elements at the first row's frequency."""
    first = head.rows[0][roles["frequency"]] if "frequency" in roles else None
    directions: set[tuple[str, ...]] = set()
    elements: set[str] = set()
    for block in islice(text_blocks(path), 1, None):
        if len(columns := plain_columns(block, head.delimiter)) != head.width:
            continue
        kept = [True] * len(columns[0])
        if first is not None:
            kept = [cell.strip(' "') == first for cell in columns[roles["frequency"]]]
        angles = (columns[roles[role]] for role in names.direction_roles(roles))
        directions.update(compress(zip(*angles, strict=True), kept))
        if "element" in roles:
            elements.update(compress(columns[roles["element"]], kept))
        if len(directions) > MAX_DIRECTIONS:
            raise InputError(_TOO_LONG.format(MAX_DIRECTIONS))
        check_size(len(directions) or 1, len(elements) or 1)


def _chosen_block(text: str, request: PatternRequest) -> tuple[str, float | None]:
    """Blank the blocks that a line such as `# Frequency 28 GHz` gives to another frequency."""
    last = max(text.rfind("q"), text.rfind("Q"))  # Finding a letter is far quicker.
    labels = list(_BLOCK.finditer(text, 0, text.find("\n", max(last, 0)) % (len(text) + 1)))
    if not labels or not all(looks_numeric(label[1]) for label in labels):
        return text, None
    frequencies = [
        float(request.in_hertz(np.array([float(label[1])]), label[2] and label[2].lower())[0])
        for label in labels
    ]
    chosen, kept = request.nearest(frequencies), text[: labels[0].start()]
    stops = [*(label.start() for label in labels[1:]), len(text)]
    for label, stop, frequency in zip(labels, stops, frequencies, strict=True):
        block = text[label.end() : stop]
        kept += block if frequency == chosen else re.sub(r"(?m)^[ \t\"]*[-+−.0-9].*", "", block)
    return kept, chosen


def _roles(table: Table) -> dict[str, int]:
    """Return the columns of direction, frequency and element."""
    found: dict[str, int] = {}
    for index, name in enumerate(table.headers):
        role = names.named(name).role
        if role and found.setdefault(role, index) != index and role != "angle":
            raise InputError(
                f"columns {found[role] + 1} and {index + 1} both give the {role}; remove one"
            )
    used = names.direction_roles(found)
    if not used:
        shown = ", ".join(table.headers[:8]) or "not named"
        raise InputError(
            f"has no column 'azimuth_deg'; its columns are {shown}. Patterns need "
            f"{names.DIRECTION_NAMES}"
        )
    return {role: found[role] for role in (*used, "frequency", "element") if role in found}


def _widened(
    table: Table, column: int, azimuths: FloatArray, elevations: FloatArray, values: ComplexArray
) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Turn a row per direction and element into a row per direction, or per repeat of it."""
    if values.shape[2] > 1:
        raise InputError(
            f"has a column {table.headers[column]!r}, so each row should hold one element's "
            f"value, not {values.shape[2]}; remove the other columns"
        )
    labels = table.texts(column)
    if "" in labels:
        raise table.fault(labels.index(""), column, "names no element")
    elements = {name: n for n, name in enumerate(sorted(set(labels), key=names.natural))}
    element = np.array([elements[label] for label in labels])
    direction = _numbered(azimuths + 1j * elevations)[1]
    keys = direction * len(elements) + element
    order = np.argsort(keys, kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    firsts, rows = _numbered(direction * len(keys) + repeat)
    check_size(len(firsts), len(elements))
    if len(elements) > 1 and 3 * len(rows) < len(firsts) * len(elements) + len(firsts):
        raise InputError("its elements share too few directions; give all the same angles")
    fields = np.full((len(values), len(firsts), len(elements)), np.nan + 0j)
    fields[:, rows, element] = values[:, :, 0]
    return azimuths[firsts], elevations[firsts], fields


def _numbered(keys: ComplexArray | IntArray) -> tuple[IntArray, IntArray]:
    """Return where each distinct key first stands, in order, and each key's place among those."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[groups]
