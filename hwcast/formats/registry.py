"""Every kind of file that hwcast recognises, by its content, and the modules that read it.

A format is a module and a line of `FORMATS`. Another package adds one through the entry point
group `hwcast.formats`, whose entries are `Format` objects. Modules are imported when first needed.
"""

from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from typing import Any, Literal, NamedTuple, TypeAlias

from hwcast.formats.sample import Sample, declares, matches, starts
from hwcast.model.errors import InputError, warn
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike

Content: TypeAlias = Literal["channels", "codebook", "weights", "array"]
Test: TypeAlias = Callable[[Sample], object] | str

ENTRY_POINTS = "hwcast.formats"
PICKLE_REMEDY = (
    "hwcast never unpickles, since that can run code. Save the values as one numeric array, "
    "with numpy.save"
)
_LISTED = "docs/reference/formats.md lists what hwcast reads"
_WRITTEN = "it is one that hwcast writes but does not read"
_AS_TABLE = (
    "for --array, write each port's fields as a table with the columns theta_deg, phi_deg, "
    "re_etheta, im_etheta, re_ephi and im_ephi"
)
_NOT: dict[Content, str] = {
    "channels": "not CSI",
    "codebook": "not a codebook that hwcast reads",
    "weights": "not a codebook that hwcast reads",
    "array": "not an array response that hwcast reads",
}


class Format(NamedTuple):
    """How to tell a format, and the modules that read what it holds.

    A module's name that starts with a dot is within `hwcast.formats`.

    Attributes
    ----------
    test
        A function of a `Sample`, or its place as `module:function`. The function's name defaults
        to `recognises`, and the module to the first reader.
    channels
        A module with `read_channels(path, request) -> Csi`, and the `OPTIONS` that it heeds.
    codebook
        A module with `read_codebook(path) -> Codebook`.
    weights
        A module with `read_weights(path, profile, options)`, for beams with no hardware named.
    array
        A module with `read_patterns(path, request) -> Patterns`, or with `read_array(path)`, which
        returns a finished array response.
    remedy
        What to do with such a file, said when it does not hold what is wanted.
    """

    title: str
    test: Test = ""
    channels: str = ""
    codebook: str = ""
    weights: str = ""
    array: str = ""
    remedy: str = ""

    def recognises(self, sample: Sample) -> bool:
        """Whether a file passes the test."""
        if callable(self.test):
            return bool(self.test(sample))
        place = self.test or self.channels or self.codebook or self.weights or self.array
        name, _, function = place.partition(":")
        return bool(getattr(module(name), function or "recognises")(sample))

    def reader(self, content: Content) -> Any:
        """Return the module that reads `content`, or refuse with the remedy."""
        if not getattr(self, content):
            raise self.refusal(_NOT[content])
        return module(getattr(self, content))

    def refusal(self, reason: str) -> InputError:
        """Return an error that names this format, the reason and the remedy."""
        article = "an" if self.title.startswith((*"aeiouAEIOU", "HDF", "HFSS", "ns")) else "a"
        return InputError(f"is {article} {self.title}, {reason}; {self.remedy or _LISTED}")


def module(name: str) -> Any:
    """Import a format's module."""
    return import_module(name, "hwcast.formats")


def _container(title: str, test: Test) -> Format:
    return Format(
        title,
        test,
        channels=".channels.csi_array",
        weights=".codebooks.plain.arrays",
        array=".patterns.array_variables",
    )


def _patterns(title: str, reads: str, test: Test = "") -> Format:
    return Format(title, test, array=reads, remedy="give it to --array")


def _unread(title: str, remedy: str, *beginnings: bytes) -> Format:
    return Format(title, starts(*beginnings), remedy=remedy)


# The first whose test passes is taken, so the more particular come first.
FORMATS = {
    "npy": _container("NumPy array", starts(b"\x93NUMPY")),
    "npz": _container("NumPy archive", starts(b"PK\3\4", b"PK\5\6")),
    "mat5": _container("MATLAB v5 to v7 file", lambda s: s.head[124:128] in (b"\0\1IM", b"\1\0MI")),
    "hwcast-csi": Format("hwcast CSI file", channels=".channels.hwcast_csi"),
    "hwcast-array": _patterns("hwcast array response", ".patterns.hwcast_array"),
    "mat73": _container("MATLAB v7.3 file", ".containers.mat73"),
    "octave-hdf5": _container("Octave HDF5 file", ".containers.octave_hdf5"),
    "hdf5": _container("HDF5 file", ".containers.hdf5"),
    "pickle": _unread(
        "Python pickle",
        PICKLE_REMEDY,
        *(b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5", b"cnumpy", b"(dp0\n", b"(lp0\n"),
    ),
    "compressed": _unread(
        "compressed file", "unpack it first", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"
    ),
    "workbook": _unread("spreadsheet workbook", "save the sheet as CSV", b"\xd0\xcf\x11\xe0"),
    "octave": _unread("Octave binary file", "write it with save -v7", b"Octave-1-"),
    "octave-text": _container("Octave text file", ".containers.octave_text"),
    "git-lfs": _unread("Git LFS pointer", "fetch it with git lfs pull", b"version https://git-lfs"),
    "damaged-mat": _unread(
        "damaged or cut-short MATLAB file", "copy it again", b"MATLAB 5.0", b"MATLAB 7.3"
    ),
    "mat4": _container("MATLAB v4 file", ".containers.mat4"),
    "talon-brd": Format(
        "Talon board file",
        lambda s: module(".talon.talon_board").looks_like_board(s.head),
        codebook=".talon.talon_board",
    ),
    "export": _unread("exported codebook", _WRITTEN, b"\xd4\xc3\xb2\xa1", b"#!/bin/sh\n# Loads "),
    "cst-ffs": _patterns(
        "CST far-field source",
        ".patterns.simulators.cst_ffs",
        matches(r"(?i)\A\W{0,20}CST\sFar.?field\sSource"),
    ),
    "feko-ffe": _patterns(
        "FEKO far field",
        ".patterns.simulators.feko_ffe",
        matches(r"(?i)\A(?s:.{0,500}?)##File\sType\W+Far.?Field"),
    ),
    "hfss-ffd": _patterns("HFSS far field", ".patterns.simulators.hfss_ffd"),
    "cst-ascii": _patterns("CST far-field export", ".patterns.simulators.cst_ascii"),
    "hfss-index": _patterns(
        "HFSS index of far fields", ".patterns.ports", ".patterns.simulators.hfss_index"
    ),
    "grasp-cut": Format("GRASP cut", ".patterns.simulators.unread:is_grasp_cut", remedy=_AS_TABLE),
    "nec": Format(
        "NEC output file",
        matches(r"NUMERICAL ELECTROMAGNETICS? CODE|- RADIATION PATTERNS -"),
        remedy=_AS_TABLE,
    ),
    "touchstone": Format(
        "Touchstone measurement",
        ".touchstone.files",
        channels=".touchstone.channels",
        remedy="give it to --csi, or name a folder with a file per state as a profile's states",
    ),
    "insite-paths": Format("Wireless InSite paths file", channels=".channels.traces.insite_paths"),
    "insite": Format(
        "Wireless InSite output other than paths",
        lambda s: s.text and s.path.suffix.lower() == ".p2m",
        remedy="request the output 'Propagation paths', and give its .paths.p2m file to --csi",
    ),
    "sivers-text": Format(
        "Sivers beam book",
        matches(r"^\W{0,3}START_TABLE FREQ:"),
        remedy="give it to 'hwcast export --format sivers-text' as --base",
    ),
    "hwcast-study-results": Format(
        "record of a study's results", ".documents.study_results:find_journal"
    ),
    "hwcast-logbook": Format(
        "logbook of readings",
        declares("hwcast-logbook"),
        remedy="give it to 'hwcast measure --readings'",
    ),
    "hwcast-journal": Format("push journal", declares("hwcast-journal")),
    "hwcast-simulator": Format("state of a simulated router", declares("hwcast-simulator")),
    "hwcast-codebook": Format(
        "hwcast codebook",
        matches(r'"format"\s*:\s*"hwcast-codebook"|\A\s*\{(?s:.*)"(?:sectors|provenance)"\s*:'),
        codebook=".codebooks.native",
    ),
    "mikrotik-aoa": Format("MikroTik [AOA] log", channels=".channels.mikrotik.mikrotik_aoa"),
    "qd-json": Format(
        "Q-D trace as JSON Lines", ".channels.traces.qd_json", ".channels.traces.qd_files"
    ),
    "qd-text": Format("Q-D trace as text", ".channels.traces.qd_text", ".channels.traces.qd_files"),
    "json": Format("JSON file", matches(r"\A\s*\{"), codebook=".codebooks.native"),
    "talon-registers": Format("Talon register table", codebook=".talon.talon_registers"),
    "ns3-mmwave": Format(
        "ns3-mmwave codebook",
        matches(r'\A(?:.*\n){0,9}?[\s",;]*ns3::\w*Array'),
        weights=".codebooks.plain.ns3_mmwave",
    ),
    "ns3-parametric": Format(
        "ns-3 parametric codebook",
        lambda s: module(".codebooks.ns3.ns3_text").kind_of(s.text) == "ns3-parametric",
        codebook=".codebooks.ns3.ns3_codebook",
        array=".codebooks.ns3.ns3_parametric",
    ),
    "ns3-numerical": Format(
        "ns-3 numerical codebook",
        lambda s: module(".codebooks.ns3.ns3_text").kind_of(s.text) == "ns3-numerical",
        remedy="it holds each sector's gain by azimuth and no weights. 'hwcast inspect' describes "
        "it, and 'hwcast plot' draws it",
    ),
    "sweep-log": Format(
        "Talon sweep log",
        lambda s: module(".talon.sweep_log").looks_like(s.text),
        remedy="it holds powers, from which 'hwcast measure --log' recovers CSI",
    ),
    "hwcast-study": Format(
        "hwcast study",
        matches(
            r"""^[ \t]*(format\s*=\s*["']hwcast-study["']|(realizations|solvers|csi)\s*=|"""
            r"\[grid\]|\[\[solvers\]\])"
        ),
        remedy="run it with 'hwcast study'",
    ),
    "hwcast-profile": Format(
        "TOML file, such as a profile", ".documents.toml_document", remedy="give it to --profile"
    ),
    "beam-table": Format(
        "table of beams",
        ".tables.kinds:is_beams",
        weights=".codebooks.plain.table",
        remedy="give it to 'hwcast evaluate', or to 'hwcast measure' as --codebook",
    ),
    "array-response": Format(
        "array response",
        ".tables.kinds:is_response",
        weights=".codebooks.plain.table",
        array=".patterns.array_csv",
        remedy="give it to --array, or add a user column",
    ),
    "table": Format(
        "text table",
        ".tables.kinds:has_numbers",
        channels=".channels.table.csi_table",
        weights=".codebooks.plain.table",
        array=".patterns.array_csv",
    ),
    "pattern-folder": _patterns("folder of element patterns", ".patterns.ports"),
    "folder": Format(
        "folder with no Q-D trace (Tx0Rx1.txt or qdOutput.json)",
        lambda s: s.is_folder,
        remedy="name a file, or give --file-per-user if each in it is a user",
    ),
    "prose": Format("text with no rows of numbers", lambda s: s.text),
    "binary": Format("file that is damaged, or in no format that hwcast reads", lambda s: True),
}


def recognise(path: PathLike) -> tuple[str, Format]:
    """Return the name and the format of a file or folder."""
    with naming(path):
        sample = Sample(path)
        return next((name, found) for name, found in _formats() if found.recognises(sample))


def reader(path: PathLike, content: Content) -> Any:
    """Return the module that reads `content` from this file, or refuse with the remedy."""
    with naming(path):
        return recognise(path)[1].reader(content)


def _formats() -> Iterator[tuple[str, Format]]:
    """Other packages' formats come first, as they may be a kind of table or of HDF5 file."""
    yield from _added_formats().items()
    yield from FORMATS.items()


@cache
def _added_formats() -> dict[str, Format]:
    from importlib.metadata import entry_points

    added = {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            if entry.name in FORMATS or not isinstance(found := entry.load(), Format):
                raise TypeError("it must be a hwcast.formats.registry.Format, under a new name")
            added[entry.name] = found
        except Exception as error:  # Another package's fault must not stop every read.
            warn(f"The format {entry.name} ({entry.value}) is left out: {error}")
    return added
