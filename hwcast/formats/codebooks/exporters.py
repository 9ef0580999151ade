"""The export formats by name.

An exporter is a module with `encode(codebook, **options)`, which returns the file's content, or
raises `InputError` if the target cannot represent the codebook. It is imported when first used.
"""

from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple, TypeAlias

from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import ComplexArray

Content: TypeAlias = bytes | str | Iterator[str]
"""A whole file, or the pieces of a large one."""


class Exporter(NamedTuple):
    """A module of `hwcast.formats`, what it writes, and the options that its `encode` takes."""

    module: str
    summary: str
    options: tuple[str, ...] = ()

    def encode(self, codebook: Codebook, **options: Any) -> Content:
        content: Content = import_module(f"hwcast.formats.{self.module}").encode(
            codebook, **options
        )
        return content


EXPORTERS = {
    "talon-brd": Exporter(
        "talon.talon_board", "Talon AD7200 board file, patched from --base", ("base",)
    ),
    "talon-registers": Exporter("talon.talon_registers", "Talon AD7200 register words, as CSV"),
    "talon-sh": Exporter(
        "talon.talon_script", "Shell script that writes the sectors on a Talon AD7200"
    ),
    "ns3-parametric": Exporter(
        "codebooks.ns3.ns3_parametric", "ns-3 WiGig array and weights", ("array",)
    ),
    "ns3-numerical": Exporter(
        "codebooks.ns3.ns3_numerical", "ns-3 WiGig gains by azimuth", ("array",)
    ),
    "ns3-mmwave": Exporter("codebooks.ns3.ns3_mmwave", "ns3-mmwave panel and weights"),
    "oran-pcap": Exporter("codebooks.oran_pcap", "O-RAN C-plane section extension 1, as a capture"),
    "oai-dbt": Exporter("codebooks.oai_dbt", "OpenAirInterface digital beam table"),
    "sivers": Exporter(
        "codebooks.sivers_table", "Sivers EVK 64-row beam table, as bytes", ("base",)
    ),
    "sivers-text": Exporter(
        "codebooks.sivers_text", "The same table, as the text that Sivers' driver loads", ("base",)
    ),
    "csv": Exporter("codebooks.weights_csv", "Codes and weights, a row per sector and antenna"),
    "npz": Exporter("codebooks.codebook_npz", "Arrays for NumPy"),
    "mat": Exporter("codebooks.codebook_mat", "Arrays for MATLAB and Octave"),
    "h5": Exporter("codebooks.codebook_h5", "Arrays in HDF5"),
}


def find_exporter(name: str) -> Exporter:
    """Return the exporter of this name."""
    if name.lower() not in EXPORTERS:
        raise InputError(f"there is no export format named {name!r}; {suggest(name, EXPORTERS)}")
    return EXPORTERS[name.lower()]


def check_ids(codebook: Codebook, allowed: range, reason: str) -> None:
    """Refuse a codebook with sector IDs that the target lacks, and say what would help."""
    refused = [sector.id for sector in codebook.sectors if sector.id not in allowed]
    if refused:
        count = len(codebook.sectors)
        fits = count < allowed.stop
        raise InputError(
            f"sector {refused[0]}: IDs must be {allowed[0]} to {allowed[-1]}, because {reason}; "
            + ("--renumber numbers the sectors from 1" if fits else f"{count} sectors are too many")
        )


def radio_weights(codebook: Codebook) -> ComplexArray:
    """Return x for a radio that takes weights and not codes, saying if that matters."""
    if codebook.profile.states is not None:
        warn(
            "This format holds weights, here as the profile's measured states radiate them. Unless "
            "the radio corrects for those states itself, load the codes instead: --format csv."
        )
    return codebook.weights
