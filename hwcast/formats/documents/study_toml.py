"""Studies as TOML: the shipped ones by name, and a user's own by path."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, StrictInt, field_validator

from hwcast.formats.documents.toml_document import read_document
from hwcast.model.errors import InputError
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.limits import MAX_SEED
from hwcast.model.support.schema import Schema, suggest
from hwcast.model.support.types import PathLike

FORMAT = "hwcast-study"
FORMAT_VERSION = 1
MAX_BYTES = 2**20
MAX_CELLS = 1_000_000
DIGITAL = "digital"

Item = TypeVar("Item")


def _listed(value: object) -> object:
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise ValueError("the list is empty; give at least one value, or leave the key out")
    return value


Axis = Annotated[tuple[Item, ...], BeforeValidator(_listed)]
"""One value or a list of them."""


class Grid(Schema):
    """The hardware and group sizes. Every combination is a setup; None is the profile's value."""

    profile: Axis[str] = ("talon",)
    antennas: Axis[StrictInt | None] = (None,)
    rf_chains: Axis[Any] = (None,)
    phase_levels: Axis[StrictInt | None] = (None,)
    max_active: Axis[StrictInt | None] = (None,)
    rx_antennas: Axis[StrictInt | None] = (None,)
    users: Axis[StrictInt | None] = (None,)

    @field_validator("rf_chains")
    @classmethod
    def _check_chains(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        for value in values:
            if value not in (None, DIGITAL) and type(value) is not int:
                raise ValueError(f'give whole numbers or "{DIGITAL}", not {value!r}')
        return values


class SolverChoice(Schema):
    """A solver, run once for every combination of its efforts and settings."""

    name: str
    effort: Axis[float] = (1.0,)
    set: dict[str, Axis[Any]] = Field(default_factory=dict)
    realizations: StrictInt | None = Field(default=None, ge=1)
    """Run this solver on the first few realizations only."""


class Plot(Schema):
    """The column along the x axis, and the one whose values each get a panel."""

    x: str | None = None
    panels: str | None = None


class Study(Schema):
    """A Monte Carlo grid. docs/guide/studies.md explains each field."""

    name: str
    description: str = ""
    realizations: StrictInt | None = Field(default=None, ge=1, le=MAX_CELLS)
    seed: StrictInt = Field(default=0, ge=0, le=MAX_SEED)
    model: Literal["room", "geometric"] | None = None
    csi: str | None = None
    csi_options: dict[str, Any] = Field(default_factory=dict)
    grid: Grid = Grid()
    solvers: Axis[SolverChoice] = (SolverChoice(name="default"),)
    plot: Plot = Plot()

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"[^\x00-\x1f\x7f/\\]{1,200}", name):
            raise ValueError(
                "it names the results folder, so give 1 to 200 characters with no slash or line "
                f"break, not {name!r:.60}"
            )
        return name

    @field_validator("solvers", mode="before")
    @classmethod
    def _expand_names(cls, value: object) -> object:
        entries = value if isinstance(value, list | tuple) else [value]
        return [{"name": entry} if isinstance(entry, str) else entry for entry in entries]

    def changed(self, **changes: Any) -> "Study":
        """Return a copy with some fields changed. A `grid` changes only the axes that it has."""
        values = self.model_dump()
        if isinstance(changes.get("grid"), dict):
            changes["grid"] = values["grid"] | changes["grid"]
        return Study.parse(values | changes)

    def with_solvers(self, names: Iterable[str]) -> "Study":
        """Return a copy that runs only these solvers, each with the settings that it has here."""
        solvers: list[SolverChoice] = []
        for name in names:
            solvers += [c for c in self.solvers if c.name == name] or [SolverChoice(name=name)]
        changed = self.changed(solvers=solvers)
        lost = {key for c in self.solvers for key in c.set}
        lost -= {key for c in changed.solvers for key in c.set}
        return changed.changed(plot={key: name for key, name in self.plot if name not in lost})


def builtin_paths() -> dict[str, Path]:
    """Return each shipped study's file, by name."""
    folder = Path(__file__).resolve().parents[2] / "studies"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def study_path(source: PathLike) -> Path:
    """Return the file or folder behind a shipped study's name or a path."""
    if isinstance(source, str) and source.lower() in builtin_paths():
        return builtin_paths()[source.lower()]
    if os.path.exists(source) or Path(source).suffix or os.sep in str(source):
        return Path(source)
    raise InputError(
        f"there is no study, file or folder named {str(source)!r}; "
        + suggest(str(source), builtin_paths())
    )


def load_study(source: PathLike, *, quick: bool = False) -> Study:
    """Return the study given by a shipped name, a TOML file or a folder of CSI files."""
    path = study_path(source)
    if not path.is_dir():
        return read_study(path, quick=quick)
    if quick:
        raise InputError("a folder has no quick setting; --realizations N takes N of its files")
    return Study.parse({"name": path.resolve().name or "csi", "csi": str(path)})


def study_text(source: PathLike) -> str:
    """Return a study file as it is written."""
    path = study_path(source)
    if path.is_dir():
        raise InputError(f"{path}: is a folder, which has no study file to show")
    return read_text(path, MAX_BYTES)


def read_study(path: PathLike, *, quick: bool = False) -> Study:
    """Read a study file. One without `format` and `version` is version 1.

    Paths in it are relative to its own folder. With `quick`, its `[quick]` table takes effect.
    """
    with naming(path):
        example = "hwcast study paper-fig2 --show"
        document = read_document(path, FORMAT, FORMAT_VERSION, MAX_BYTES, example)
        lighter = document.pop("quick", None)
        _check_places(document)
        study = Study.parse(document)
        if lighter is not None:
            with naming("[quick]"):
                if not isinstance(lighter, dict):
                    raise InputError("must be a table of the keys to change")
                shorter = study.changed(**{"name": f"{study.name}-quick", **lighter})
            study = shorter if quick else study
        elif quick:
            raise InputError("has no [quick] table; add one, or use --realizations")
    folder = Path(path).parent
    profiles = [str(folder / p) if (folder / p).is_file() else p for p in study.grid.profile]
    csi = study.csi and str(folder / os.path.expanduser(study.csi))
    options = {
        key: str(folder / str(value)) if key in ("array", "calibration") else value
        for key, value in study.csi_options.items()
    }
    return study.changed(csi=csi, csi_options=options, grid={"profile": profiles})


def _check_places(document: dict[str, Any]) -> None:
    """Name the remedy for a misplaced key: in TOML, every key below a heading belongs to it."""
    for key in document:
        if key in Grid.model_fields:
            raise InputError(f"{key} belongs under [grid]")
    grid = document.get("grid")
    for key in grid if isinstance(grid, dict) else ():
        if key in Study.model_fields:
            raise InputError(f"{key} belongs at the top, above [grid]")
        if key not in Grid.model_fields:
            raise InputError(f"[grid] has no key {key!r}; {suggest(key, Grid.model_fields)}")
