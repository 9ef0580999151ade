"""What `hwcast inspect` says of a study's file or results."""

from collections import Counter
from pathlib import Path

from hwcast.formats.documents import study_results, study_toml
from hwcast.formats.sample import Sample
from hwcast.model.support.types import PathLike
from hwcast.workflows.inspecting.description import Description


def describe_study(path: PathLike) -> Description:
    """Describe a study file."""
    study = study_toml.read_study(Path(path))
    grid = {name: list(values) for name, values in study.grid if values != (None,)}
    facts = {
        "name": study.name,
        "description": study.description,
        "channels": study.csi or f"simulated, {study.model or 'room'} model",
        "realizations": study.realizations,
        "seed": study.seed,
    }
    solvers = [
        {"solver": c.name, "effort": list(c.effort), "settings": c.model_dump(mode="json")["set"]}
        for c in study.solvers
    ]
    note = "Run it with: hwcast study FILE"
    return Description(
        study_toml.FORMAT, "hwcast study", facts | grid, {"solvers": solvers}, (note,)
    )


def describe_results(path: PathLike) -> Description:
    """Describe a results folder, or any table in it."""
    journal = study_results.find_journal(Sample(path))
    assert journal is not None
    records = study_results.read_journal(journal).values()
    counts = Counter(record.labels.get("solver") for record in records)
    facts = {
        "cells": len(records),
        "simulated": any(record.labels.get("simulated") for record in records),
        "cpu_time_s": round(sum(record.time_s for record in records), 2),
    }
    solvers = [{"solver": solver, "cells": count} for solver, count in counts.items()]
    note = "Run the study again with this folder as -o to resume it, or to redraw its plots."
    return Description(
        study_results.FORMAT, "results of a study", facts, {"solvers": solvers}, (note,)
    )
