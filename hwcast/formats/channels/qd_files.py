"""A Q-D trace in either form, given its file or a folder above it."""

import os

from hwcast.formats.channels import qd_json, qd_text, qd_trace
from hwcast.formats.channels.read_options import ReadOptions, Request
from hwcast.formats.sample import Sample
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.types import PathLike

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
    place = path
    if os.path.isdir(path):
        json_file, text_folder = qd_json.find_in(path), qd_text.find_in(path)
        place = (options.node_arrays and text_folder) or json_file or text_folder or path
    if not qd_json.recognises(Sample(place)) or os.path.isdir(place):
        return qd_text.read_trace(place, options.node_arrays)
    options.allow_only(qd_trace.OPTIONS, "this Q-D trace as JSON Lines")
    return qd_json.read_trace(place)
