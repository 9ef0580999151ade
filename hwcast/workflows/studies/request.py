"""`hwcast.study`: a study, with what its caller adds or changes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hwcast.formats.documents.study_toml import Study, load_study
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.solvers.own.solver import OwnSolver
from hwcast.solvers.registry import SolverSource, find, is_built_in
from hwcast.workflows.studies.plan import Supplied
from hwcast.workflows.studies.results import StudyResults
from hwcast.workflows.studies.study import run_study


def study(
    source: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    solver: SolverSource | Sequence[SolverSource] | Mapping[str, SolverSource] | None = None,
    profile: PathLike | Profile | Sequence[PathLike | Profile] | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    quick: bool = False,
    csi_options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StudyResults:
    """Compare solvers and hardware over many channels, and write the tables into a folder.

    Cells that the folder holds are not run again, unless their function has changed.
    `hwcast.plot` draws the result.

    Parameters
    ----------
    source
        A shipped study's name, a TOML file, a folder of CSI files, or a dictionary with the keys
        of a study file.
    output
        The folder; by default the study's name plus `-results`.
    solver
        Names or functions to run in place of the study's solvers, each with any settings that the
        study has under its name. A dictionary gives functions other names than their own.
    profile, realizations, seed, csi_options
        In place of the study's own.
    quick
        Use the study's `[quick]` table.
    jobs
        Local processes; by default one per core. With more than one, a script must call this
        under `if __name__ == "__main__":`.
    scheduler
        The address of a Dask scheduler to use in place of local cores.
    progress
        Called with the number of cells finished and their total.
    """
    supplied = Supplied({}, {})
    if isinstance(source, Mapping):
        if quick:
            raise InputError("quick applies to a study file; give fewer realizations instead")
        document = {"name": "study", **source}
        if "solvers" in source:
            document["solvers"] = [_entry(each, supplied) for each in _listed(source["solvers"])]
        found = Study.parse(document)
    else:
        found = load_study(source, quick=quick)
    changes: dict[str, Any] = {"realizations": realizations, "seed": seed}
    if profile is not None:
        changes["grid"] = {"profile": [_profile_name(each, supplied) for each in _listed(profile)]}
    changes["csi_options"] = {**found.csi_options, **(csi_options or {})}
    found = found.changed(**{key: value for key, value in changes.items() if value is not None})
    if isinstance(solver, Mapping):
        found = found.with_solvers([_named(each, supplied, name) for name, each in solver.items()])
    elif solver is not None:
        found = found.with_solvers([_named(each, supplied) for each in _listed(solver)])
    return run_study(
        found, output, supplied=supplied, jobs=jobs, scheduler=scheduler, progress=progress
    )


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _entry(entry: Any, supplied: Supplied) -> Any:
    """Put its name in place of a function in one of a study's `solvers`."""
    if isinstance(entry, Mapping) and callable(entry.get("name")):
        return {**entry, "name": _named(entry["name"], supplied)}
    return _named(entry, supplied) if callable(entry) else entry


def _named(solver: SolverSource, supplied: Supplied, name: str | None = None) -> str:
    if isinstance(solver, str):
        if name not in (None, solver):
            raise InputError(f"only a function can be renamed, so write {solver!r}: {solver!r}")
        return solver
    own = find(solver).name
    name = own if name is None else name
    if is_built_in(name):
        raise InputError(f"{name!r} is one of hwcast's solvers; give the function another name")
    if supplied.solvers.setdefault(name, OwnSolver(name, solver)).function != solver:
        raise InputError(
            f"two functions are named {name!r}; tell them apart, as in solver={{'a': f, 'b': g}}"
        )
    return name


def _profile_name(profile: PathLike | Profile, supplied: Supplied) -> str:
    if not isinstance(profile, Profile):
        return str(profile)
    name = f"{profile.name} ({len(supplied.profiles) + 1})"
    supplied.profiles[name] = profile
    return name
