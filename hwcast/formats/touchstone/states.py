"""A shifter's states from a two-port Touchstone file per state, with its codes in its name."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwcast.formats.touchstone.files import NUMBER, SUFFIX, files_in, in_order
from hwcast.formats.touchstone.network import sampled
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.weights.states import StateTable

_LABELS = {
    "element": re.compile(r"e|el|elem|element|ant|antenna|ch|chan|channel|port|tx"),
    "gain": re.compile(r"g|gain|att|atten|attenuation|amp|vga"),
    "phase": re.compile(r"p|ph|phase|ps|s|state|code|v|deg"),
}
_EXAMPLE = "name them like phase12.s2p or el3_gain0_phase12.s2p"
_FLOOR = 1e-10


def files_named(folder: Path, name: str) -> list[Path]:
    """Return the Touchstone files that a profile in `folder` names by a folder or a pattern."""
    path = folder / name
    if os.path.isdir(path):
        files = files_in(path)
    elif os.path.exists(path) or not re.search(r"[*?[]", name):
        return [path] if SUFFIX.fullmatch(path.suffix) else []
    else:
        found = (folder / match for match in glob.glob(name, root_dir=folder))
        files = in_order(file for file in found if SUFFIX.fullmatch(file.suffix))
    if not files:
        raise InputError(f"{path}: holds no Touchstone files, such as phase0.s2p, for the states")
    return files


def read_states(files: Sequence[Path], profile: Profile) -> StateTable:
    """Return S21 at the carrier, with the strongest state at 0 dB and the first at 0°."""
    if len(files) < 2:
        raise InputError("states need a Touchstone file each: name their folder, or 'raw/*.s2p'")
    counts = {"element": profile.antennas, "phase": profile.phase_levels}
    counts["gain"] = len(profile.gain_steps_db or ())
    codes = {role: _codes(role, found, counts[role]) for role, found in _fields(files).items()}
    states = list(zip(*codes.values(), strict=True))
    if len(set(states)) < len(files):
        raise InputError(f"two files name one state; {_EXAMPLE}")
    values = np.zeros(len(files), dtype=np.complex128)
    for row, (_, s) in enumerate(sampled(files, np.array([profile.carrier_ghz * 1e9]))):
        if s.shape[1] != 2 or not np.isfinite(s[0, 1, 0]):
            raise InputError(f"{files[row]}: a state needs a two-port file with a finite S21")
        values[row] = s[0, 1, 0]
    if not 0 < (peak := np.abs(values).max()) < 1e100:
        raise InputError("S21 is zero in every file, or absurd; port 1 must be the shifter's input")
    first, last = states.index(min(states)), states.index(max(states))
    log.info(
        f"States run from {files[first].name} (phase code {codes['phase'][first]}) to "
        f"{files[last].name} ({codes['phase'][last]}). The strongest, with an S21 of "
        f"{20 * np.log10(peak):.1f} dB, counts as full drive."
    )
    measured = {
        "gain_db": (20 * np.log10(np.maximum(np.abs(values) / peak, _FLOOR))).tolist(),
        "phase_deg": (np.degrees(np.angle(values) - np.angle(values[first])) % 360).tolist(),
    }
    return StateTable.parse(codes | measured)


def _fields(files: Sequence[Path]) -> dict[str, list[float]]:
    """Return the numbers that differ between the names, by what the word before each calls it."""
    names = [NUMBER.split(f"{file.parent.name}/{file.stem}".lower()) for file in files]
    shapes = [[text.removesuffix("-") for text in parts[::2]] for parts in names]
    if odd := next((f for f, shape in zip(files, shapes, strict=True) if shape != shapes[0]), None):
        raise InputError(
            f"{odd.name} and {files[0].name} differ in more than their numbers; {_EXAMPLE}, or "
            "pick some with a pattern such as 'raw/V*.s2p'"
        )
    fields = []
    for place in range(1, len(names[0]), 2):
        signs = [-1 if parts[place - 1].endswith("-") else 1 for parts in names]
        signs = signs if 1 in signs else [1] * len(files)  # A dash in every name is no minus.
        numbers = [sign * float(parts[place]) for sign, parts in zip(signs, names, strict=True)]
        if len(set(numbers)) > 1:
            word = "".join(re.findall("[a-z]+", names[0][place - 1])[-1:])
            role = next((role for role, label in _LABELS.items() if label.fullmatch(word)), "")
            fields.append((role, numbers))
    if len(fields) == 1 and fields[0][0] not in ("element", "gain"):
        return {"phase": fields[0][1]}
    roles = dict(fields)
    if "" in roles or "phase" not in roles or len(roles) < len(fields):
        raise InputError(f"its files' names do not say which number is the phase code; {_EXAMPLE}")
    return roles


def _codes(role: str, numbers: list[float], count: int) -> list[int]:
    """Number a whole set in rising order, be it volts or degrees. A partial one must be codes."""
    rising = {number: rank for rank, number in enumerate(sorted(set(numbers)))}
    if len(rising) == (count or len(rising)):
        return [rising[number] for number in numbers]
    if not all(number.is_integer() and 0 <= number < count for number in rising):
        key = {"element": "antennas", "gain": "gain_steps_db", "phase": "phase_levels"}[role]
        raise InputError(
            f"its files' names give {len(rising)} values of {role}, but the profile's {key} "
            f"gives {count}; make them agree, or name each file by its code, from 0"
        )
    if 0 not in rising:
        warn(f"The files give only some values of {role}, which are taken to count from 0.")
    return [int(number) for number in numbers]
