"""`hwcast study`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hwcast.cli import output
from hwcast.cli.options.channels import reading_options
from hwcast.cli.options.common import FILE, json_option
from hwcast.formats.documents.study_toml import builtin_paths, load_study, study_text

if TYPE_CHECKING:
    from hwcast.workflows.studies.results import Row, StudyResults

_HEADERS = {
    "min_snr": "Min SNR",
    "min_snr_db": "Min SNR (dB)",
    "sum_se_bps_hz": "Sum SE (bit/s/Hz)",
}


@click.command("study", epilog=f"Shipped studies: {', '.join(builtin_paths())}.")
@click.argument("source", metavar="NAME|FILE|FOLDER")
@click.option("--quick", is_flag=True, help="Use the study's quick setting.")
@click.option("--realizations", type=int, metavar="N", help="Override the number of realizations.")
@click.option(
    "--profile",
    "profiles",
    multiple=True,
    metavar="NAME|FILE",
    help="Override the study's profiles, which for a folder is talon. Repeatable.",
)
@click.option(
    "--solver", "solvers", multiple=True, metavar="NAME", help="Run only this solver. Repeatable."
)
@click.option("--seed", type=int, metavar="N", help="Override the study's seed.")
@click.option(
    "-o",
    "--output",
    "folder",
    type=FILE,
    metavar="FOLDER",
    help="Where results go, and where a study resumes from.  [default: NAME-results]",
)
@click.option("--jobs", type=int, metavar="N", help="Local processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option("--show", is_flag=True, help="Print the study's TOML, and run nothing.")
@json_option
@reading_options
def command(
    source: str,
    quick: bool,
    realizations: int | None,
    profiles: tuple[str, ...],
    solvers: tuple[str, ...],
    seed: int | None,
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    show: bool,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Compare solvers and hardware over many channels.

    The study is a shipped one, a TOML file, or a folder of CSI files. It writes CSV tables and
    plots. Run it again to resume it after an interruption, or to extend it.
    """
    if show:
        load_study(source, quick=quick)
        output.say(study_text(source).rstrip())
        return
    from hwcast.plots.study import write_plots
    from hwcast.workflows.studies.request import study

    with output.progress("Cells") as report:
        try:
            results = study(
                source,
                folder,
                solver=solvers or None,
                profile=profiles or None,
                realizations=realizations,
                seed=seed,
                quick=quick,
                csi_options=reading,
                jobs=jobs,
                scheduler=scheduler,
                progress=report,
            )
        except KeyboardInterrupt:
            output.note("Finished cells are kept. Run the same command again to resume.")
            raise
    plots = write_plots(results)
    if as_json:
        output.say_json(
            {
                "study": results.study.name,
                "folder": str(results.folder),
                "simulated": results.simulated,
                "cells": len(results.rows),
                "missing": results.missing,
                "plots": [str(path) for path in plots],
                "summary": results.summary,
            }
        )
    else:
        _say_summary(results)
        output.say(f"Wrote results.csv, summary.csv and {len(plots)} plots in {results.folder}")


def _say_summary(results: "StudyResults") -> None:
    from hwcast.plots.study import spelled

    study, rows = results.study, results.summary
    output.say(f"Study: {study.name}" + (f" ({study.description})" if study.description else ""))
    output.say(f"Cells: {len(results.rows):,}" + ", on simulated channels" * results.simulated)
    output.say()
    names = results.factors if "solver" in results.factors else [*results.factors, "solver"]
    lines = [
        [
            *("" if row[name] is None else spelled(row[name]) for name in names),
            row["realizations"],
            *(_with_interval(row, metric) for metric in _HEADERS),
            f"{row['time_s']:.3f}",
        ]
        for row in rows
    ]
    align = "".join("rl"[any(isinstance(row[name], str) for row in rows)] for name in names)
    output.say_table([*names, "n", *_HEADERS.values(), "Time (s)"], lines, align + "rrrrr")
    output.say()
    output.say("Figures are means over n realizations, ± their 95% confidence intervals.")


def _with_interval(row: "Row", metric: str) -> str:
    mean, error = row[metric], row[f"{metric}_ci95"]
    form = ".2f" if metric == "min_snr_db" or 0.1 <= mean < 1e6 else ".2e"
    return f"{mean:{form}}" + ("" if math.isnan(error) else f" ± {error:{form}}")
