"""Reading a codebook from any format that holds one."""

from hwcast.formats.registry import FORMATS, recognise
from hwcast.model.codebook import Codebook
from hwcast.model.files import naming
from hwcast.model.types import PathLike


def load_codebook(path: PathLike) -> Codebook:
    """Read a native codebook, a Talon board file or register table, or an ns-3 parametric file."""
    name, found = recognise(path)
    if name == "binary" and str(path).lower().endswith(".brd"):
        found = FORMATS["talon-brd"]  # Its reader says best what is damaged.
    with naming(path):
        codebook: Codebook = found.reader("codebook").read_codebook(path)
    return codebook
