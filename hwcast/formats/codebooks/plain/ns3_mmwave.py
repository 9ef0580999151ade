"""The codebook files of nyuwireless-unipd/ns3-mmwave, `src/mmwave/model/Codebooks`.

An array type, `key,value` lines, the counts of beams and of elements, then a line of `(re,im)`
per beam. ns-3 numbers a panel's elements along each row, from the lowest row up.
"""

import re

import numpy as np

from hwcast.formats.codebooks.plain.beams import MAX_WEIGHTS, BeamOptions, PlainBeams, check_size
from hwcast.model.array_model import PlanarArray, PositionedArray
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.files import read_text
from hwcast.model.support.types import IntArray, PathLike

_SETTING = re.compile(r'"?([A-Za-z]\w*)"?\s*[,;\t|]\s*"?([^";\t|]*)')
_PAIR = re.compile(r"\(([^(),]*),([^(),]*)\)")


def element_order(rows: int, columns: int) -> IntArray:
    """Return ns-3's number for each element of a `PlanarArray`."""
    column, row = np.divmod(np.arange(rows * columns), rows)
    return np.asarray(column + columns * (rows - 1 - row))


def read_weights(path: PathLike, profile: Profile | None, options: BeamOptions) -> PlainBeams:
    """Read the beams, with the elements renumbered as a profile's panel has them."""
    text = read_text(path, 64 * MAX_WEIGHTS).replace("−", "-")
    lines = [(n, line.strip(' \t,;|"')) for n, line in enumerate(text.split("\n"), 1)]
    settings = {m[1].lower(): m[2].strip() for _, line in lines if (m := _SETTING.match(line))}
    counts = [int(line) for _, line in lines if re.fullmatch("[0-9]{1,9}", line)]
    if len(counts) != 2:
        raise InputError("needs a line with the count of beams, then one with that of elements")
    check_size(*counts)
    try:
        rows, columns = int(settings["numrows"]), int(settings["numcolumns"])
        up, across = (
            float(settings[f"antenna{way}spacing"].replace(",", "."))
            for way in ("vertical", "horizontal")
        )
    except (KeyError, ValueError):
        raise InputError("needs NumRows, NumColumns and the two spacings, as numbers") from None
    if rows < 1 or rows * columns != counts[1]:
        raise InputError(f"has {counts[1]} elements, but a panel of {rows} × {columns}")
    beams = [_beam(number, line, counts[1]) for number, line in lines if line.startswith("(")]
    if len(beams) != counts[0]:
        raise InputError(f"announces {counts[0]} beams, but has {len(beams)}; is it cut short?")

    element = "tr38901" if "threegpp" in settings.get("antennaelement", "").lower() else "isotropic"
    shape = {"rows": rows, "columns": columns, "spacing_wavelengths": across if columns > 1 else up}
    array: PlanarArray | PositionedArray = PlanarArray.parse({"element": element, **shape})
    if up != across and min(rows, columns) > 1:
        places = [(0, across * c, -up * r) for c in range(columns) for r in range(rows)]
        array = PositionedArray.parse({"element": element, "positions_wavelengths": places})
    if rows > 1:
        log.info(f"{path}: its {rows} × {columns} elements are renumbered down each column.")
    return PlainBeams(np.array(beams)[:, element_order(rows, columns)], array=array)


def _beam(number: int, line: str, elements: int) -> list[complex]:
    try:
        weights = [complex(float(real), float(imag)) for real, imag in _PAIR.findall(line)]
    except ValueError as error:
        raise InputError(f"line {number}: {error!s:.80}") from None
    if len(weights) != elements:
        raise InputError(f"line {number} has {len(weights)} weights like (re,im), not {elements}")
    return weights
