"""Profiles as TOML: the built-in ones by name, and a user's own by path."""

import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

import tomli_w

from hwcast.formats.documents.states_csv import read_states, review_states
from hwcast.formats.documents.toml_document import read_document
from hwcast.model.array_model import ELEMENTS, ArrayModel
from hwcast.model.errors import InputError
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.support.files import naming, write_atomic
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import PathLike
from hwcast.model.weights.states import StateTable

FORMAT = "hwcast-profile"
FORMAT_VERSION = 2
MAX_BYTES = 2**26
_NUMBER_LINES = re.compile(r"\[\n( +)((?: *[-+.e\d]+,\n)+) *\]")


@cache
def builtin_paths() -> dict[str, Path]:
    """Return each built-in profile's file, by name."""
    package = Path(__file__).resolve().parents[2]
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "firmware_profiles"
    if not folder.is_dir():
        folder = package.parent / "firmware_profiles"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def profile_path(profile: PathLike) -> Path:
    """Return the file behind a built-in profile's name or a path."""
    if isinstance(profile, str) and profile.lower() in builtin_paths():
        return builtin_paths()[profile.lower()]
    if os.path.exists(profile) or Path(profile).suffix or os.sep in str(profile):
        return Path(profile)
    raise InputError(
        f"there is no profile or file named {str(profile)!r}; "
        + suggest(str(profile), builtin_paths())
    )


def read_profile(path: PathLike) -> Profile:
    """Read and validate a profile file. One without `format` and `version` is version 1."""
    with naming(path):
        example = "hwcast profiles talon --toml"
        document = read_document(path, FORMAT, FORMAT_VERSION, MAX_BYTES, example)
        document = _with_element(document, Path(path).parent)
        profile = Profile.parse(_with_states(document, Path(path).parent))
    review_states(profile, path)
    return profile


def _with_states(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the name of a table of states, or of Touchstone files, by what they hold."""
    if not isinstance(name := document.get("states"), str):
        return document
    from hwcast.formats.touchstone import states

    if not (files := states.files_named(folder, name)):
        return document | {"states": read_states(folder / name)}
    nominal = Profile.parse(document | {"states": None})
    with naming(folder / name):
        return document | {"states": states.read_states(files, nominal)}


def _with_element(
    document: dict[str, Any], folder: Path, carrier_ghz: object = None
) -> dict[str, Any]:
    """Replace the name of an element's file, and the keys on how to read it, by its gains."""
    array = document.get("array")
    if not isinstance(array, dict) or not isinstance(name := array.get("element"), str):
        return document
    if name in ELEMENTS or not (Path(name).suffix or os.path.exists(folder / name)):
        return document
    from hwcast.formats.patterns.element import read_element
    from hwcast.formats.patterns.request import PatternRequest

    array = dict(array)
    choices = [array.pop(f"element_{key}", None) for key in ("facing", "polarisation")]
    carrier_ghz = document.get("carrier_ghz", carrier_ghz)
    carrier_hz = (
        carrier_ghz * 1e9
        if isinstance(carrier_ghz, int | float) and 0 < carrier_ghz < 1e6
        else None
    )
    element = read_element(folder / name, PatternRequest(carrier_hz, None, *choices))
    return document | {"array": array | {"element": element}}


def profile_text(profile: Profile) -> str:
    """Return a profile as TOML that needs no other file."""
    values = profile.model_dump(mode="json", exclude_none=True)
    values["sector_ids"] = id_ranges(profile.sector_ids)
    text = tomli_w.dumps({"format": FORMAT, "version": FORMAT_VERSION} | values)
    return _NUMBER_LINES.sub(_wrapped, text)


def write_profile(profile: Profile, path: PathLike) -> None:
    """Write `profile_text`, whole or not at all."""
    write_atomic(path, profile_text(profile))


def _wrapped(lines: re.Match[str]) -> str:
    """Put a list's numbers side by side."""
    numbers = " ".join(lines[2].split()).rstrip(",")
    if len(numbers) < 70:
        return f"[{numbers}]"
    wrapped = textwrap.wrap(numbers, 92, break_on_hyphens=False)
    return "[\n" + "".join(f"{lines[1]}{line}\n" for line in wrapped) + f"{lines[1][4:]}]"


def id_ranges(ids: tuple[int, ...]) -> str:
    """Spell sector IDs as a profile does, such as "1-30, 59"."""
    runs: list[list[int]] = []
    for sector_id in ids:
        if runs and runs[-1][1] + 1 == sector_id:
            runs[-1][1] = sector_id
        else:
            runs.append([sector_id, sector_id])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


_read_builtin = cache(read_profile)


def load_profile(
    profile: PathLike | Profile = "talon",
    *,
    antennas: int | None = None,
    rf_chains: int | None = None,
    wiring: Literal["full", "subarray"] | None = None,
    phase_levels: int | None = None,
    can_switch_off: bool | None = None,
    max_active: int | None = None,
    power: PowerRule | None = None,
    element_power_dbm: float | None = None,
    gain_steps_db: Sequence[float] | None = None,
    states: StateTable | Mapping[str, Any] | None = None,
    iq_bits: int | None = None,
    gain_group_size: int | None = None,
    gain_spread_db: float | None = None,
    sector_ids: Sequence[int] | str | None = None,
    rx_antennas: int | None = None,
    rx_phase_levels: int | None = None,
    carrier_ghz: float | None = None,
    bandwidth_mhz: float | None = None,
    rate_table: Literal["802.11ad"] | None = None,
    simulated_snr_db: float | None = None,
    array: ArrayModel | dict[str, Any] | None = None,
    name: str | None = None,
    description: str | None = None,
    device: str | None = None,
    sources: Mapping[str, str] | None = None,
) -> Profile:
    """Return a profile given by name, path or value, with any of its fields changed.

    docs/reference/profiles.md explains the fields. None leaves one as it is.
    """
    overrides = Profile.among(locals())
    if not isinstance(profile, Profile):
        path = profile_path(profile)
        profile = _read_builtin(path) if path in builtin_paths().values() else read_profile(path)
    if isinstance(overrides.get("array"), dict):
        overrides["array"] = _with_element(overrides, Path(), profile.carrier_ghz)["array"]
    return profile.override(**overrides)
