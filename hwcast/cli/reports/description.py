"""Printing what `hwcast inspect` found, and what a file of channels now holds."""

import math
from itertools import groupby
from pathlib import Path
from typing import Any

from hwcast.channels.sampled.patterns import Patterns
from hwcast.cli.output import say, say_json, say_table
from hwcast.model.csi import Csi
from hwcast.workflows.inspecting.description import Description, csi_facts, pattern_facts

_MAX_ROWS = 70
_WORDS = {"snr": "SNR", "id": "ID", "ids": "IDs", "url": "URL", "sha256": "SHA-256", "csi": "CSI"}
_UNITS = {"dbm": "dBm", "db": "dB", "deg": "°", "ghz": "GHz", "s": "s"}


def say_description(path: Path, description: Description) -> None:
    """Print a line per fact, then the tables, then the notes. What is empty is left out."""
    say(f"{path}: {description.title}")
    facts = {_label(k): text for k, v in description.facts.items() if (text := _spelled(k, v))}
    for label, text in facts.items():
        say(f"  {label:<{max(map(len, facts))}}  {text}")
    for rows in filter(None, description.tables.values()):
        keys = [key for key in rows[0] if any(_spelled(key, row[key]) for row in rows)]
        is_number = [any(type(row[key]) in (int, float) for row in rows) for key in keys]
        say()
        say_table(
            [_label(key) for key in keys],
            [[_spelled(key, row[key]) or "-" for key in keys] for row in rows[:_MAX_ROWS]],
            "".join("lr"[right] for right in is_number),
        )
        if len(rows) > _MAX_ROWS:
            say(f"… and {len(rows) - _MAX_ROWS:,} more, which --json lists.")
    for index, note in enumerate(description.notes):
        say("\n" * (index == 0) + note)


def say_written(path: Path, csi: Csi, as_json: bool) -> None:
    """Report a file of channels that a command has written."""
    facts = csi_facts(csi)
    if as_json:
        say_json({"output": str(path)} | facts | {"names": csi.names})
        return
    sizes = [
        f"{facts['users']:,} {'simulated ' * csi.simulated}user{'s' * (facts['users'] > 1)}"
        + f" in {csi.users:,} rows" * (csi.users > facts["users"]),
        f"{csi.subcarriers:,} subcarriers" * (csi.subcarriers > 1),
        f"{csi.rx_antennas} rx × {csi.tx_antennas:,} tx antennas",
    ]
    say(f"Wrote {path}: {', '.join(filter(None, sizes))}")
    if csi.description:
        say(f"Source: {csi.description}")


def say_patterns_written(path: Path, patterns: Patterns, as_json: bool) -> None:
    """Report a file of element patterns that a command has written."""
    facts = pattern_facts(patterns)
    if as_json:
        say_json({"output": str(path)} | facts)
    else:
        say(f"Wrote {path}: {facts['elements']:,} elements in {facts['rows']:,} directions")


def _label(key: str) -> str:
    *words, last = key.split("_")
    words.append(f"({_UNITS[last]})" if words and last in _UNITS else last)
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text[0].upper() + text[1:]


def _spelled(key: str, value: Any) -> str:
    if key == "simulated" and not value:  # A bare array may be simulated and not say so.
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if key.endswith(("_db", "_dbm", "_deg")):
            return f"{round(value, 1) + 0.0:.1f}" if math.isfinite(value) else ""
        return f"{value:.6g}"
    if isinstance(value, dict):
        items = ((k, _spelled(str(k), v), isinstance(v, dict | list)) for k, v in value.items())
        return ", ".join(f"{k} = ({t})" if many else f"{k} = {t}" for k, t, many in items if t)
    if isinstance(value, list):
        if key == "shape":
            return " × ".join(map(str, value)) or "scalar"
        if all(type(item) is int for item in value):
            return _runs(value)
        return ", ".join(_spelled(key, item) for item in value)
    return "" if value is None else " ".join(str(value).split())


def _runs(numbers: list[int]) -> str:
    """Spell 1, 2, 3, 7 as "1-3, 7", and cut a long list short."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(parts[:12]) + f", … ({len(numbers):,} in all)" * (len(parts) > 12)
