"""Patterns as a text table: a row per direction, or per direction and element.

A column `pan` with no unit marks the layout published in seemoo-lab/talon-sector-patterns, whose
magnitudes are powers.
"""

import os
import re
from dataclasses import replace

import numpy as np

from hwcast.channels.sampled.patterns import MAX_DIRECTIONS, SPHERICAL, Patterns, check_size
from hwcast.formats.patterns import names
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.tables.complex_columns import ComplexColumn, complex_columns, in_element_order
from hwcast.formats.tables.table import MAX_BYTES, Table, parse_table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.formats.tables.table_rows import text_blocks
from hwcast.model.errors import InputError, log, silence
from hwcast.model.files import read_text
from hwcast.model.types import ComplexArray, FloatArray, PathLike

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
_ROW = re.compile(r"^[ \t\",;|]*[-+−.0-9]", re.M)


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read the rows nearest the carrier, in the file's order, and note how values were read."""
    if os.path.getsize(path) > _SMALL_BYTES:
        _check_length(path)
    text, frequency_hz = _chosen_block(read_text(path, MAX_BYTES), request)
    table = parse_table(text, path, _EXPECTED)
    roles = _roles(table)
    if "frequency" in roles:
        unit = names.named(table.headers[roles["frequency"]]).unit
        frequencies = request.in_hertz(table.numbers(roles["frequency"]), unit)
        frequency_hz = request.nearest(frequencies)
        rows = np.flatnonzero(frequencies == frequency_hz).tolist()
        table = replace(
            table, rows=[table.rows[n] for n in rows], lines=[table.lines[n] for n in rows]
        )
    angles = {
        role: names.in_degrees(table.numbers(roles[role]), table.headers[roles[role]], path)
        for role in names.direction_roles(roles)
    }
    azimuths, elevations, facing = names.directions(angles, path)
    fields, components, form = _values(table, set(roles.values()))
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
        is_gain=form != "other" and not components,
        has_phase=form in ("fields", "phases"),
    )


def read_fields(path: PathLike) -> tuple[FloatArray, ComplexArray]:
    """Return a cut's azimuths in degrees and its (azimuths, elements) fields, with NaN for gaps."""
    patterns = read_patterns(path, PatternRequest())
    return patterns.azimuths_deg, patterns.fields[0]


def _check_length(path: PathLike) -> None:
    """Refuse a table with a row per direction as soon as it has too many."""
    try:
        with silence():
            head = parse_table(next(text_blocks(path)), path, _EXPECTED)
            if {"frequency", "element"} & _roles(head).keys():
                return
    except InputError:  # The whole file gives the better message.
        return
    rows = -head.lines[0]  # Titles may start with a digit.
    for block in text_blocks(path):
        if "freq" in block.lower() and _BLOCK.search(block):
            return
        if (rows := rows + len(_ROW.findall(block))) > MAX_DIRECTIONS:
            raise InputError(
                f"has over {MAX_DIRECTIONS:,} directions, hwcast's limit. Export a coarser grid"
            )


def _chosen_block(text: str, request: PatternRequest) -> tuple[str, float | None]:
    """Blank the blocks that a line such as `# Frequency 28 GHz` gives to another frequency."""
    labels = list(_BLOCK.finditer(text))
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


def _values(table: Table, skip: set[int]) -> tuple[ComplexArray, tuple[str, ...], str]:
    """Return (components, rows, columns) values, the components' names, and what the values are.

    That is "fields", "phases", "gains", or "other" for real numbers that are neither.
    """
    # Remarks are harmless, but another column of numbers, such as a distance, may part the rows.
    remarks = [n for n in range(table.width) if not any(looks_numeric(r[n]) for r in table.rows)]
    skip = skip | {n for n in remarks if not any(map(str.isdigit, table.headers[n]))}
    table = _with_phase_units(table, complex_columns(table, skip))
    columns = complex_columns(table, skip)
    if not columns:
        raise InputError("has angles but no values; add columns such as re0, im0, re1, im1")
    check_size(1, (len(columns) + 1) // 2)
    parts = {part for column in columns for part in column.parts}
    cells = (row[column.first] for column in columns for row in table.rows)
    if parts <= {"magnitude", "complex"} and not any(map(looks_complex, cells)):
        return _without_phase(table, columns)
    kinds = [names.component_of(table.headers[column.first]) for column in columns]
    components = SPHERICAL if set(kinds) == set(SPHERICAL) else ()
    groups = [[c for c, k in zip(columns, kinds, strict=True) if k == name] for name in components]
    groups = [in_element_order(group) for group in groups or [columns]]
    if len(groups[0]) != len(groups[-1]):
        raise InputError("should have both a theta and a phi component for each element")
    check_size(1, len(groups[0]))
    read = _phasors if parts == {"phase"} else _fields
    fields = np.array([np.stack([read(table, c) for c in group], axis=1) for group in groups])
    if odd := [column for column in columns if column.form != columns[0].form]:
        raise InputError(
            f"column {table.headers[odd[0].first]!r} is not written like "
            f"{table.headers[columns[0].first]!r}; remove the columns that hold no element's field"
        )
    return fields, components, "phases" if parts == {"phase"} else "fields"


def _with_phase_units(table: Table, columns: list[ComplexColumn]) -> Table:
    phases = [column.parts["phase"] for column in columns if "phase" in column.parts]
    bare = [index for index, unit in phases if unit is None]
    if not bare:
        return table
    values = np.array([table.numbers(index, gaps=True) for index in bare])
    unit = names.phase_unit(values, table.headers[bare[0]], table.source)
    return table.with_headers(
        f"{h}_{unit}" if n in bare else h for n, h in enumerate(table.headers)
    )


def _fields(table: Table, column: ComplexColumn) -> ComplexArray:
    fields = column.read(table, gaps=True)
    for row in np.flatnonzero(np.isinf(fields) | (np.abs(fields) > 1e100))[:1]:
        raise table.fault(row, column.first, "belongs to a value beyond 1e100")
    return np.where(np.isnan(fields), np.nan, fields)


def _phasors(table: Table, column: ComplexColumn) -> ComplexArray:
    index, unit = column.parts["phase"]
    phases = table.numbers(index, gaps=True)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.exp(1j * (np.radians(phases) if unit == "deg" else phases)))


def _without_phase(
    table: Table, columns: list[ComplexColumn]
) -> tuple[ComplexArray, tuple[str, ...], str]:
    values = np.stack([table.numbers(column.first, gaps=True) for column in columns], axis=1)[None]
    units = {unit for column in columns for _, unit in column.parts.values()}
    if units == {"db"}:
        return 10 ** (values.clip(max=1000) / 20) + 0j, (), "gains"
    is_field = all(re.search("mag|abs|amp", table.headers[column.first]) for column in columns)
    return values.clip(-1e99, 1e99) + 0j, (), "gains" if is_field else "other"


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
    seen: dict[tuple[float, float, str], int] = {}
    places: dict[tuple[float, float, int], int] = {}
    rows = []
    for key in zip(azimuths.tolist(), elevations.tolist(), labels, strict=True):
        seen[key] = seen.get(key, -1) + 1
        rows.append(places.setdefault((key[0], key[1], seen[key]), len(places)))
    check_size(len(places), len(elements))
    if len(elements) > 1 and 3 * len(rows) < len(places) * len(elements) + len(places):
        raise InputError("its elements share too few directions; give all the same angles")
    fields = np.full((len(values), len(places), len(elements)), np.nan + 0j)
    fields[:, rows, [elements[label] for label in labels]] = values[:, :, 0]
    azimuths, elevations, _ = np.array(list(places)).T
    return azimuths, elevations, fields
