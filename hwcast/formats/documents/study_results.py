"""A study's journal of finished cells, from which it resumes.

The file is JSON lines: a header with the format and version, then one line per cell. A running
study only appends to it, so an interruption can cost no more than the line being written.
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from pydantic import NonNegativeFloat

from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError, warn
from hwcast.model.support.files import naming, read_bytes, text_encoding, write_atomic
from hwcast.model.support.schema import Schema, check_version
from hwcast.model.support.types import PathLike

FORMAT = "hwcast-study-results"
FORMAT_VERSION = 1
JOURNAL_NAME = "cells.jsonl"

Labels: TypeAlias = dict[str, bool | int | float | str | None]


class Record(Schema):
    """One solver's result on one channel. `key` is a hash of all that determines it."""

    key: str
    labels: Labels
    min_snr: NonNegativeFloat
    sum_se_bps_hz: NonNegativeFloat
    time_s: NonNegativeFloat


def read_journal(path: PathLike) -> dict[str, Record]:
    """Return the finished cells by key, leaving out lines that were cut short."""
    with naming(path):
        # Not `read_text`: a power failure can leave a line of NULs, which it would refuse.
        data = read_bytes(path)
        text = data.decode(text_encoding(data), errors="replace")
        first, *lines = text.strip().splitlines() or [""]
        try:
            header = json.loads(first)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict):
            raise InputError(f"is not a {FORMAT} file: its first line is not a JSON object")
        check_version(header, FORMAT, FORMAT_VERSION)
    records, damaged = {}, 0
    for line in filter(str.strip, lines):
        try:
            record = Record.parse(json.loads(line))
        except (ValueError, RecursionError):
            damaged += 1
        else:
            records[record.key] = record
    if damaged:
        warn(f"{path}: skipped {damaged} incomplete line(s); a study computes such cells again.")
    return records


def start_journal(path: Path, records: Iterable[Record] = ()) -> None:
    """Write a journal afresh, in the encoding that `append_record` continues."""
    lines = [{"format": FORMAT, "version": FORMAT_VERSION}, *(r.model_dump() for r in records)]
    write_atomic(path, "".join(json.dumps(line) + "\n" for line in lines))


def append_record(path: Path, record: Record) -> None:
    """Add a cell to a journal, and return once it is on disk."""
    try:
        with path.open("a+b") as file:
            file.seek(-1, os.SEEK_END)
            start = b"" if file.read(1) == b"\n" else b"\n"  # Close a line that was cut short.
            file.write(start + json.dumps(record.model_dump()).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def find_journal(sample: Sample) -> Path | None:
    """Return the journal, given itself, a results folder or a table in it."""
    if sample.is_folder or sample.path.name in ("results.csv", "summary.csv"):
        journal = (sample.path if sample.is_folder else sample.path.parent) / JOURNAL_NAME
        return journal if journal.is_file() else None
    return sample.path if f'"{FORMAT}"' in sample.text[:100] else None
