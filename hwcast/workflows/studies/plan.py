"""Expanding a study into its cells, and checking all that can be checked before any runs.

A cell's key covers its hardware, channels, solver settings, seed and hwcast's version, so it runs
again when any of them changes. Realization n has the same seed in every setup. The files of a CSI
folder are realizations in order of name, and all are read and checked first.
"""

import glob
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hwcast.channels.simulated import ROOM_USERS
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.documents.study_results import Labels
from hwcast.formats.documents.study_toml import DIGITAL, MAX_CELLS, Grid, SolverChoice, Study
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.schema import suggest
from hwcast.model.support.version import VERSION
from hwcast.solvers.own.solver import OwnSolver
from hwcast.solvers.registry import Solver, find, recorded_settings
from hwcast.workflows.inputs import load_csi
from hwcast.workflows.studies.cell import Draw, Task
from hwcast.workflows.studies.parcel import Parcel
from hwcast.workflows.studies.results import COLUMNS
from hwcast.workflows.studies.survey import Survey

DEFAULT_REALIZATIONS = 20
CSI_SUFFIXES = (".h5", ".hdf5", ".npy", ".npz", ".mat", ".csv")


class Supplied(NamedTuple):
    """Functions and profiles from a Python caller, under the names that the study has for them."""

    solvers: dict[str, OwnSolver]
    profiles: dict[str, Profile]


class Variant(NamedTuple):
    """A solver with one value for each setting."""

    solver: Solver
    effort: float
    options: Mapping[str, Any]
    labels: Labels
    realizations: int | None
    digest: str


class Setup(NamedTuple):
    """The hardware and, for simulated channels, the number of users."""

    profile: Profile
    users: int
    digest: str


@dataclass(frozen=True, eq=False)
class Cell:
    """One row of the results. `group` has the labels that it shares with its other realizations."""

    key: str
    group: Labels
    sample: Labels
    profile: Profile
    source: Draw | Path
    variant: Variant
    seed: int


def plan(study: Study, supplied: Supplied | None = None) -> list[Cell]:
    """List the cells realization by realization, so that a study cut short is still balanced."""
    files, supplied = _csi_files(study), supplied or Supplied({}, {})
    count = len(files) or study.realizations or DEFAULT_REALIZATIONS
    _check_size(study, count)
    setups = _setups(study, supplied)
    variants = _distinct_variants(study, count, supplied)
    groups = {
        (setup.digest, variant.digest): _group(setup, variant, with_sizes=not files)
        for setup in setups
        for variant in variants
    }
    _check_plot(study)
    cells = []
    for index, setup in itertools.product(range(count), setups):
        # Seeds depend on the realization alone, so solvers and hardware meet the same channels.
        words = np.random.SeedSequence([study.seed, index]).generate_state(2, np.uint64) >> 1
        channel_seed, solver_seed = map(int, words)
        source: Draw | Path
        sample: Labels
        if files:
            source = files[index]
            csi = load_csi(source, setup.profile, **study.csi_options)
            identity: object = csi.sha256()
            sample = {"rx_antennas": csi.rx_antennas, "users": csi.users}
            sample |= {"realization": index, "channels": source.name, "simulated": csi.simulated}
        else:
            source = identity = Draw(study.model or "room", setup.users, channel_seed)
            sample = {"realization": index, "channels": source.model, "simulated": True}
        for variant in variants:
            if index < (variant.realizations or count):
                key = _digest(VERSION, setup.digest, variant.digest, identity, solver_seed)
                group = groups[setup.digest, variant.digest]
                cells.append(Cell(key, group, sample, setup.profile, source, variant, solver_seed))
    return cells


def tasks(study: Study, cells: list[Cell], *, packed: bool = False) -> Iterator[Task]:
    """Turn cells into tasks one at a time, so that few files are in memory at once."""
    own = {c.variant.solver for c in cells if isinstance(c.variant.solver, OwnSolver)}
    parcels: dict[Solver, Parcel] = {solver: Parcel.of(solver) for solver in own if packed}
    for (source, profile), sharing in itertools.groupby(cells, lambda c: (c.source, c.profile)):
        channels = (
            source
            if isinstance(source, Draw)
            else load_csi(source, profile, **study.csi_options).channels
        )
        for cell in sharing:
            solver, effort, options, *_ = cell.variant
            sent = parcels.get(solver, solver)
            yield Task(cell.key, profile, channels, sent, options, effort, cell.seed)


def _check_size(study: Study, realizations: int) -> None:
    setups = math.prod(map(len, study.grid.model_dump().values()))
    runs = sum(
        math.prod(map(len, [choice.effort, *choice.set.values()]))
        * min(choice.realizations or realizations, realizations)
        for choice in study.solvers
    )
    if setups * runs > MAX_CELLS:
        raise InputError(
            f"the study has {setups * runs:,} cells, and the limit is {MAX_CELLS:,}; "
            "use a smaller grid or fewer realizations"
        )


def _check_plot(study: Study) -> None:
    names = [*Grid.model_fields, "transmitter", "solver", "effort"]
    names += [name.replace("-", "_") for choice in study.solvers for name in choice.set]
    for key, name in study.plot.model_dump(exclude_none=True).items():
        if name not in names:
            raise InputError(f"plot.{key}: there is no column {name!r}; {suggest(name, names)}")


def _csi_files(study: Study) -> list[Path]:
    with naming("csi_options"):
        ReadOptions.parse({key: v for key, v in study.csi_options.items() if key != "array"})
    if study.csi is None:
        if study.csi_options:
            raise InputError("csi_options needs csi, the folder of files that it applies to")
        return []
    if study.model or study.grid.users != (None,) or study.grid.rx_antennas != (None,):
        raise InputError(
            "CSI files bring their own channels, so remove model, users and rx_antennas"
        )
    if os.path.isdir(study.csi):
        visible = [p for p in Path(study.csi).iterdir() if p.is_file() and p.name[0] != "."]
        files = [path for path in visible if path.suffix.lower() in CSI_SUFFIXES]
        others = sorted(path.name for path in set(visible) - set(files))
        if files and others:
            log.info("Skipped %d file(s) that are not CSI, such as %s.", len(others), others[0])
    elif os.path.exists(study.csi):
        files = [Path(study.csi)]
    else:
        files = [Path(match) for match in glob.glob(study.csi)]
    if not files:
        raise InputError(
            f"{study.csi}: no CSI files found. Give a folder of {', '.join(CSI_SUFFIXES)} files, "
            'or in a study file a pattern such as csi = "runs/*.txt"'
        )
    if (study.realizations or 0) > len(files):
        log.info("Each file is one realization, so there are only %d.", len(files))
    return sorted(files)[: study.realizations]


def _setups(study: Study, supplied: Supplied) -> list[Setup]:
    axes = study.grid.model_dump()
    setups: dict[str, Setup] = {}
    for values in itertools.product(*axes.values()):
        changes = dict(zip(axes, values, strict=True))
        name, users = changes.pop("profile"), changes.pop("users")
        base = load_profile(supplied.profiles.get(name, name))
        if changes["rf_chains"] == DIGITAL:
            changes["rf_chains"] = changes["antennas"] or base.antennas
        profile = base.override(**changes)
        users = ROOM_USERS if users is None else users
        check_csi_size(users, 1, profile.rx_antennas, profile.antennas)
        hardware = profile.model_dump(mode="json", exclude={"description", "sources"})
        digest = _digest(hardware, users)
        setups[digest] = Setup(profile, users, digest)
    labelled = {
        (*_hardware(s.profile).values(), s.profile.rx_antennas, s.users) for s in setups.values()
    }
    if len(labelled) < len(setups):
        raise InputError("two of the study's profiles differ but have one name; rename one")
    return list(setups.values())


def _distinct_variants(study: Study, count: int, supplied: Supplied) -> list[Variant]:
    """Of entries that come to the same settings, keep the one with the most realizations."""
    variants: dict[str, Variant] = {}
    for variant in (each for choice in study.solvers for each in _variants(choice, supplied)):
        rivals = variants.get(variant.digest, variant), variant
        variants[variant.digest] = max(rivals, key=lambda rival: rival.realizations or count)
    return list(variants.values())


def _variants(choice: SolverChoice, supplied: Supplied) -> Iterator[Variant]:
    solver = supplied.solvers.get(choice.name) or find(choice.name)
    names = [name.replace("-", "_") for name in choice.set]
    code = Survey(solver.function).digest if isinstance(solver, OwnSolver) else None
    for effort, *values in itertools.product(choice.effort, *choice.set.values()):
        options = dict(zip(names, values, strict=True))
        settings = recorded_settings(solver, options, 0, effort)
        del settings["effort"]
        if taken := [name for name in names if name in COLUMNS]:
            raise InputError(
                f"solver {solver.name}: the results have a column {taken[0]!r} already; "
                "rename that setting"
            )
        identity: list[object] = [solver.name, effort, settings]
        if code is not None:
            identity += [code, Survey(dict(sorted(options.items()))).digest]
        labels = {name: _label(settings[name], options[name]) for name in names}
        yield Variant(solver, effort, options, labels, choice.realizations, _digest(*identity))


def _label(recorded: Any, given: object) -> Any:
    """Return a setting as one cell of a table, which differs if the setting does."""
    if isinstance(recorded, list | dict):
        return json.dumps(recorded)
    if recorded == f"<{type(given).__name__}>":
        return f"{getattr(given, '__name__', type(given).__name__)} {Survey(given).digest[:6]}"
    return recorded


def _hardware(profile: Profile) -> Labels:
    kind = "analog" if profile.rf_chains == 1 else "hybrid"
    return {
        "profile": profile.name,
        "transmitter": DIGITAL if profile.is_digital else kind,
        "antennas": profile.antennas,
        "rf_chains": profile.rf_chains,
        "phase_levels": profile.phase_levels,
        "max_active": profile.max_active,
    }


def _group(setup: Setup, variant: Variant, *, with_sizes: bool) -> Labels:
    labels = _hardware(setup.profile)
    if with_sizes:
        labels |= {"rx_antennas": setup.profile.rx_antennas, "users": setup.users}
    return labels | {"solver": variant.solver.name, "effort": variant.effort, **variant.labels}


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]
