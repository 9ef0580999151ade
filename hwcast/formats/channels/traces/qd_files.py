"""A Q-D trace in either form, given its file or a folder above it."""

import os
from pathlib import Path

from hwcast.formats.channels.read_options import ReadOptions, Request
from hwcast.formats.channels.traces import qd_json, qd_text, qd_trace
from hwcast.formats.sample import Sample
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.support.types import PathLike

FORMATS = ("qd-text", "qd-json")
OPTIONS = (*qd_trace.OPTIONS, "node_arrays")


def read_channels(path: PathLike, request: Request) -> Csi:
    """Send the rays through the request's array."""
    profile, array, options = request
    if profile is None:
        raise InputError("holds rays, which need an array to become channels; give --profile")
    qd_trace.check_carrier(path, profile)
    return qd_trace.trace_csi(read_trace(path, options), profile, array(), options)


def read_trace(path: PathLike, options: ReadOptions) -> qd_trace.Trace:
    """Open a trace. Of a folder's two forms JSON is taken, as only it tells arrays from steps."""
    if os.path.isdir(path):
        json_file, text = qd_json.find_in(path), qd_text.find_in(path)
    elif qd_json.recognises(Sample(path)):
        json_file, text = Path(path), None
    else:
        json_file, text = qd_json.find_in(Path(path).parent), Path(path)
    if text and (options.node_arrays or not json_file):
        return qd_text.read_trace(text, options.node_arrays)
    assert json_file is not None
    if text and text.is_file():
        return qd_text.read_trace(text, _node_arrays(json_file, text))
    options.allow_only(qd_trace.OPTIONS, "this Q-D trace as JSON Lines")
    return qd_json.read_trace(json_file)


def _node_arrays(json_file: Path, link_file: Path) -> tuple[int, int] | None:
    """Count the arrays at the ends of a link's file, from the same trace as JSON."""
    try:
        trace = qd_json.read_trace(json_file)
    except InputError:  # It is not the file that was asked for.
        return None
    links = [link for link in trace if link_file.name.lower() == f"tx{link.tx}rx{link.rx}.txt"]
    return (max(links).tx_array + 1, max(links).rx_array + 1) if links else None
