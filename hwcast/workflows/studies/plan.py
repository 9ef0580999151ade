"""Expanding a study into its cells, and checking all that can be checked before any runs."""

import glob
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hwcast.channels.simulated import ROOM_USERS
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.documents.study_results import Labels
from hwcast.formats.documents.study_toml import DIGITAL, MAX_CELLS, Grid, SolverChoice, Study
from hwcast.model.errors import InputError, log
from hwcast.model.files import naming
from hwcast.model.limits import check_csi_size
from hwcast.model.profile import Profile
from hwcast.model.schema import suggest
from hwcast.model.version import VERSION
from hwcast.solvers.registry import DEFAULT_SOLVER, EFFORT_RANGE, SOLVERS
from hwcast.workflows.inputs import load_csi
from hwcast.workflows.studies.cell import Draw, Task

DEFAULT_REALIZATIONS = 20
CSI_SUFFIXES = (".h5", ".hdf5", ".npy", ".npz", ".mat", ".csv")


class Variant(NamedTuple):
    """A solver with one value for each setting."""

    solver: str
    effort: float
    options: Mapping[str, Any]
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


def plan(study: Study) -> list[Cell]:
    """List the cells realization by realization, so that a study cut short is still balanced."""
    files = _csi_files(study)
    count = len(files) or study.realizations or DEFAULT_REALIZATIONS
    _check_size(study, count)
    setups = _setups(study)
    variants = _distinct_variants(study, count)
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


def tasks(study: Study, cells: list[Cell]) -> Iterator[Task]:
    """Turn cells into tasks one at a time, so that few files are in memory at once."""
    for (source, profile), sharing in itertools.groupby(cells, lambda c: (c.source, c.profile)):
        channels = (
            source
            if isinstance(source, Draw)
            else load_csi(source, profile, **study.csi_options).channels
        )
        for cell in sharing:
            solver, effort, options, *_ = cell.variant
            yield Task(cell.key, profile, channels, solver, options, effort, cell.seed)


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


def _setups(study: Study) -> list[Setup]:
    axes = study.grid.model_dump()
    setups: dict[str, Setup] = {}
    for values in itertools.product(*axes.values()):
        changes = dict(zip(axes, values, strict=True))
        base, users = load_profile(changes.pop("profile")), changes.pop("users")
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


def _distinct_variants(study: Study, count: int) -> list[Variant]:
    """Of entries that come to the same settings, keep the one with the most realizations."""
    variants: dict[str, Variant] = {}
    for variant in itertools.chain.from_iterable(map(_variants, study.solvers)):
        rivals = variants.get(variant.digest, variant), variant
        variants[variant.digest] = max(rivals, key=lambda rival: rival.realizations or count)
    return list(variants.values())


def _variants(choice: SolverChoice) -> Iterator[Variant]:
    solver = DEFAULT_SOLVER if choice.name == "default" else choice.name
    if solver not in SOLVERS:
        raise InputError(f"there is no solver named {solver!r}; {suggest(solver, SOLVERS)}")
    schema = import_module(SOLVERS[solver]).Settings
    names = [name.replace("-", "_") for name in choice.set]
    low, high = EFFORT_RANGE
    for effort, *values in itertools.product(choice.effort, *choice.set.values()):
        with naming(f"solver {solver}"):
            if not low <= effort <= high:
                raise InputError(f"effort must be a number from {low:g} to {high:g}, not {effort}")
            settings = schema.parse(dict(zip(names, values, strict=True))).model_dump(mode="json")
        options = {name: settings[name] for name in names}
        yield Variant(
            solver, effort, options, choice.realizations, _digest(solver, effort, settings)
        )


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
    return labels | {"solver": variant.solver, "effort": variant.effort, **variant.options}


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]
