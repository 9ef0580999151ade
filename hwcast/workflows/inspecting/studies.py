"""What `hwcast inspect` says of a study's file or results."""

import re
from collections import Counter
from pathlib import Path

from hwcast.formats.documents import study_results, study_toml
from hwcast.model.files import read_head, text_encoding
from hwcast.workflows.inspecting.description import Description

_STUDY_KEY = re.compile(
    rf"""^\s*(format\s*=\s*["']{study_toml.FORMAT}["']|(realizations|solvers|csi)\s*=|"""
    r"\[grid\]|\[\[solvers\]\])",
    re.MULTILINE,
)


def describe_study(path: Path) -> Description | None:
    """Describe a study file, or a results folder or any table in it. None for anything else."""
    journal = path / study_results.JOURNAL_NAME
    if journal.is_file():
        return _results(journal)
    if not path.is_file():
        return None
    journal = path.with_name(study_results.JOURNAL_NAME)
    if path.name in ("results.csv", "summary.csv") and journal.is_file():
        return _results(journal)
    head = read_head(path, 2**16)
    text = head.decode(text_encoding(head), errors="replace")
    if f'"{study_results.FORMAT}"' in text[:100]:
        return _results(path)
    return _study(path) if _STUDY_KEY.search(text) else None


def _study(path: Path) -> Description:
    study = study_toml.read_study(path)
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


def _results(journal: Path) -> Description:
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
