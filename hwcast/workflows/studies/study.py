"""Monte Carlo studies that survive interruption."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from hwcast.formats.documents.study_results import (
    JOURNAL_NAME,
    Record,
    append_record,
    read_journal,
    start_journal,
)
from hwcast.formats.documents.study_toml import Study, load_study
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import check_output, read_head, text_encoding
from hwcast.model.support.types import PathLike
from hwcast.workflows.studies.plan import Cell, Supplied, plan, tasks
from hwcast.workflows.studies.pools import on_cluster, on_local_cores
from hwcast.workflows.studies.results import OUTPUT_NAMES, StudyResults


def run_study(
    study: PathLike | Study,
    output: PathLike | None = None,
    *,
    supplied: Supplied | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> StudyResults:
    """Run the cells of a study that `output` does not hold yet, and write its tables there.

    `hwcast.study` explains the parameters.
    """
    if not isinstance(study, Study):
        study = load_study(study)
    if jobs is not None and (scheduler is not None or jobs < 1):
        raise InputError("--jobs takes a number from 1, and does not go with --scheduler")
    cells = plan(study, supplied)
    folder = Path(f"{study.name}-results" if output is None else output)
    is_new = not folder.exists()
    records = _open(folder, study)
    waiting = {cell.key: cell for cell in cells if cell.key not in records}
    if len(waiting) < len(cells):
        log.info(f"{len(cells) - len(waiting):,} of {len(cells):,} cells are already in {folder}.")
    refusals: Counter[str] = Counter()
    try:
        if waiting:
            jobs = min(jobs or _cores(), len(waiting))
            todo = tasks(study, list(waiting.values()), packed=jobs > 1 or scheduler is not None)
            outcomes = (
                on_local_cores(todo, jobs) if scheduler is None else on_cluster(todo, scheduler)
            )
            with closing(outcomes):
                for done, (key, figures, refusal) in enumerate(outcomes, 1):
                    if refusal:
                        refusals[refusal] += 1
                    else:
                        labels = waiting[key].group | waiting[key].sample
                        record = Record(key=key, labels=labels, **figures)
                        append_record(folder / JOURNAL_NAME, record)
                        records[key] = record
                    if progress:
                        progress(len(cells) - len(waiting) + done, len(cells))
    finally:  # An interrupted study leaves the tables of what it has.
        results = _collect(study, folder, cells, records)
        if is_new and not records:
            with suppress(OSError):
                (folder / JOURNAL_NAME).unlink()
                folder.rmdir()
    for reason, count in refusals.items():
        if not results.rows:
            raise InputError(reason)
        warn(f"{count} cell(s) have no result: {reason}")
    return results


def _cores() -> int:
    from hwcast.solvers.kernels.jit import thread_count

    return thread_count()


def _open(folder: Path, study: Study) -> dict[str, Record]:
    """Return the cells that the folder holds, making it a study's folder if it is not one."""
    journal = folder / JOURNAL_NAME
    if study.csi is not None and Path(study.csi).resolve() == folder.resolve():
        raise InputError(f"{folder}: holds the study's CSI; name another folder for the results")
    if journal.exists():
        check_output(journal)
        records = read_journal(journal)
        if text_encoding(read_head(journal, 400)) != "utf-8":  # An editor has saved it.
            start_journal(journal, records.values())
        return records
    for name in OUTPUT_NAMES:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: exists, and no {JOURNAL_NAME} shows it to be a study's; "
                "name another folder with -o"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    start_journal(journal)
    return {}


def _collect(
    study: Study, folder: Path, cells: list[Cell], records: dict[str, Record]
) -> StudyResults:
    finished = [
        (cell.group, cell.sample, records[cell.key]) for cell in cells if cell.key in records
    ]
    results = StudyResults.of(study, folder, finished, missing=len(cells) - len(finished))
    if finished:
        results.write_tables()
    return results
