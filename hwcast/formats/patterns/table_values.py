"""The columns of a pattern table that hold its elements' values."""

import re

import numpy as np

from hwcast.channels.sampled.patterns import check_size
from hwcast.formats.patterns import names
from hwcast.formats.tables.complex_columns import ComplexColumn, complex_columns, in_element_order
from hwcast.formats.tables.table import Table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.model.errors import InputError, log
from hwcast.model.support.types import ComplexArray

_VOLTS = re.compile(r"\s*[\[(]([fpnuµμmk]?) ?V(?:/m|_per_meter)?[\])]\s*$", re.I)
_PREFIXES = {"": 0, "k": 3, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_COUNTER = re.compile(r"|unnamed_0|row|time|time_s|timestamp")
_DERIVED = re.compile(r"total|gain|dir|axial")
_PART = re.compile(r"(?<![a-z])(?:re|real|im|imag|[iq]|mag|abs|amp|ph|phase)(?![a-z])")
_CURVE = re.compile(r" - .*(?:Phi|Theta|Freq)='")


def read_values(table: Table, skip: set[int]) -> tuple[ComplexArray, tuple[str, ...], str]:
    """Return (components, rows, columns) values, the components' names, and what the values are.

    That is "fields", "phases", "gains", or "other" for real numbers that are neither.
    """
    if any(map(_CURVE.search, table.titles)):
        raise InputError(
            "is an HFSS report with a column per curve; export it without separate columns for "
            "curves, or export the fields as .ffd"
        )
    # HFSS picks a unit for each column of each report.
    volts = [_VOLTS.search(title) for title in table.titles]
    scales = [10.0 ** _PREFIXES[unit[1].casefold() if unit else ""] for unit in volts]
    titles = (_VOLTS.sub("", title) for title in table.titles)
    table = table.with_headers(re.sub("(?i)(real|imaginary)part", r" \1", t) for t in titles)
    skip = skip | _asides(table, skip)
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
    components = names.components_among(kinds) if len(set(kinds)) == 2 else ()
    groups = [[c for c, k in zip(columns, kinds, strict=True) if k == name] for name in components]
    groups = [in_element_order(group) if group[1:] else group for group in groups or [columns]]
    if len(groups[0]) != len(groups[-1]):
        raise InputError(f"should have a {' and a '.join(components)} component for each element")
    check_size(1, len(groups[0]))

    def read(column: ComplexColumn) -> ComplexArray:
        return _phasors(table, column) if parts == {"phase"} else _fields(table, column, scales)

    fields = np.array([np.stack([read(column) for column in group], axis=1) for group in groups])
    if odd := [column for column in columns if column.form != columns[0].form]:
        raise InputError(
            f"column {table.headers[odd[0].first]!r} is not written like "
            f"{table.headers[columns[0].first]!r}; remove the columns that hold no element's field"
        )
    return fields, components, "phases" if parts == {"phase"} else "fields"


def _asides(table: Table, skip: set[int]) -> set[int]:
    """Return the columns that hold no element's values, and cannot part the rows either.

    Another column of numbers, such as a distance that varies, may part them, so it is refused.
    """
    free = {n: name for n, name in enumerate(table.headers) if n not in skip}
    plain = {n for n, name in free.items() if not re.search("[0-9]", name)}
    remarks = {n for n in plain if not any(looks_numeric(row[n]) for row in table.rows)}
    asides = {n for n, name in free.items() if _COUNTER.fullmatch(name)}
    pair = names.components_among({names.component_of(name) for name in free.values()})
    for n in plain - remarks if pair or plain != free.keys() else ():
        if (kind := names.component_of(free[n])) in pair:  # Gain(Theta) may stand beside Eθ.
            if _DERIVED.search(free[n]) and any(map(_is_real_part, free.values())):
                asides.add(n)
        elif (pair and (kind or _DERIVED.search(free[n]))) or _is_setting(table, n):
            asides.add(n)
    if titles := [table.titles[n] for n in sorted(asides) if table.titles[n]]:
        log.info(f"{table.source}: left out {', '.join(titles)}, as no element's field.")
    return remarks | asides


def _is_real_part(name: str) -> bool:
    return bool({"re", "real"}.intersection(names.words_of(name)))


def _is_setting(table: Table, index: int) -> bool:
    """Whether a column repeats one real number, and is not named like a part of a value."""
    first, name = table.rows[0][index], table.headers[index]
    if looks_complex(first) or _PART.search(name) or table.rows[-1][index] != first:
        return False
    return len(set(table.texts(index))) == 1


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


def _fields(table: Table, column: ComplexColumn, scales: list[float]) -> ComplexArray:
    fields = column.read(table, gaps=True)
    for row in np.flatnonzero(np.isinf(fields) | (np.abs(fields) > 1e100))[:1]:
        raise table.fault(row, column.first, "belongs to a value beyond 1e100")
    scale = {part: scales[index] for part, (index, _) in column.parts.items()}
    size = scale.get("magnitude", scale.get("complex", 1.0))
    fields.real *= scale.get("real", size)
    fields.imag *= scale.get("imaginary", size)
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
