"""Q-D traces as JSON Lines: `qdOutput.json`, one object per link."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hwcast.formats.channels.traces.qd_trace import FIELDS, SUBFOLDERS, Link, Trace
from hwcast.formats.sample import Sample
from hwcast.formats.tables.table_rows import text_blocks
from hwcast.model.errors import InputError
from hwcast.model.support.files import MAX_FILE_BYTES, naming
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import FloatArray, PathLike

# Scenarios with sensing targets spell the keys in camel case. Folding makes both alike.
_LINK_KEYS = ("TX", "RX", "PAA_TX", "PAA_RX")
_RAY_KEYS = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]\ufeff\x1a]*")


def recognises(sample: Sample) -> bool:
    """Tell such a trace by its keys, and a scenario's folder by the file's name."""
    if sample.is_folder:
        return find_in(sample.path) is not None
    is_json = sample.text.lstrip().startswith(("{", "["))
    return is_json and bool(re.search(r'"(?:paa_?tx|aodel|aoaaz)"', sample.text, re.I))


def find_in(folder: PathLike) -> Path | None:
    """Return the file in or under a scenario's folder."""
    places = (Path(folder, name, "qdOutput.json") for name in SUBFOLDERS)
    return next(filter(os.path.isfile, places), None)


def read_trace(path: PathLike) -> Trace:
    """Read every link."""
    trace: dict[Link, list[FloatArray]] = {}
    receivers: Counter[tuple[int, int]] = Counter()
    with naming(path):
        if os.path.isfile(path) and os.path.getsize(path) > MAX_FILE_BYTES:
            raise InputError(f"is larger than {MAX_FILE_BYTES:,} bytes, the limit for its kind")
        for line, entry in _objects(path):
            with naming(f"line {line}"):
                link, steps = _link(entry)
                if link in trace:
                    raise InputError(f"repeats the link from node {link.tx} to node {link.rx}")
                receivers[link.tx, link.tx_array] += 1
                check_csi_size(receivers[link.tx, link.tx_array], 1, 1, 1)
            trace[link] = steps
        if not trace:
            raise InputError("holds no links")
    return trace


def _objects(path: PathLike) -> Iterator[tuple[int, Any]]:
    """Yield each object with its line, also where a tool has indented them or made a list."""
    decoder, blocks = json.JSONDecoder(), text_blocks(path)
    text, line, start, end = "", 1, 0, 0
    while gap := _BETWEEN_OBJECTS.match(text, end):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            entry, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            # The object may go on. Doubling the text keeps a long one from being parsed often.
            more = next(blocks, "")
            while len(more) < len(text) - start and (block := next(blocks, "")):
                more += block
            if more:
                text, start, end = text[start:] + more, 0, 0
                continue
            if start == len(text):
                return
            line += text.count("\n", start, getattr(error, "pos", start))
            reason = getattr(error, "msg", "too long or too deep")
            raise InputError(
                f"line {line} is not valid JSON ({reason}); is the file cut short?"
            ) from None
        yield line, entry


def _folded(key: str) -> str:
    return key.lower().replace("_", "")


def _link(entry: Any) -> tuple[Link, list[FloatArray]]:
    if not isinstance(entry, dict):
        raise InputError("is not a JSON object")
    values = {_folded(key): value for key, value in entry.items()}
    if "target" in values:
        raise InputError("holds a sensing target's rays alone; give qdOutput.json instead")
    for key in (*_LINK_KEYS, *_RAY_KEYS):
        if _folded(key) not in values:
            raise InputError(f"has no key {key!r}")
    ends = [values[_folded(key)] for key in _LINK_KEYS]
    if not all(type(end) in (int, float) and 0 <= end < 1e9 and not end % 1 for end in ends):
        raise InputError(f"{', '.join(_LINK_KEYS)} must be whole numbers from 0")
    fields = [values[_folded(key)] for key in _RAY_KEYS]
    try:  # MATLAB writes NaN as null, which NumPy turns back.
        steps = [np.array(step, dtype=np.float64) for step in zip(*fields, strict=True)]
    except (OverflowError, TypeError, ValueError):
        steps = []
    if not steps or any(step.ndim != 2 or len(step) != FIELDS for step in steps):
        raise InputError(
            f"each of {', '.join(_RAY_KEYS)} must list numbers by [time step][ray], all alike"
        )
    return Link(*map(int, ends)), steps
