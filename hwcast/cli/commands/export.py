"""`hwcast export`."""

from pathlib import Path
from typing import Any

import click

from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.beams import codebook_options
from hwcast.cli.options.common import FILE, json_option
from hwcast.cli.output import note, say, say_json
from hwcast.formats.codebooks.exporters import EXPORTERS
from hwcast.workflows.arrays import ArrayFiles
from hwcast.workflows.export import export

_WIDTH = max(map(len, EXPORTERS))
_FORMATS = "\n".join(f"  {name:{_WIDTH}}  {e.summary}" for name, e in EXPORTERS.items())


@click.command(epilog=f"\b\nFormats:\n{_FORMATS}")
@click.argument("source", metavar="CODEBOOK", type=FILE)
@click.option("--format", "name", required=True, metavar="NAME", help="One of the formats below.")
@click.option(
    "--base",
    type=FILE,
    metavar="FILE",
    help="The file whose other sectors are kept: your router's wil6210.brd for talon-brd "
    "(required), or a beam table for sivers and sivers-text. It is never overwritten.",
)
@codebook_options
@array_option
@click.option("--renumber", is_flag=True, help="Number the sectors 1, 2, 3, … in their order.")
@click.option("-o", "--output", type=FILE, required=True, metavar="FILE", help="The file to write.")
@json_option
def command(
    source: Path,
    loading: dict[str, Any],
    name: str,
    base: Path | None,
    array: ArrayFiles | None,
    renumber: bool,
    output: Path,
    as_json: bool,
) -> None:
    """Write a codebook for a router, a radio or a simulator.

    A codebook that the target cannot represent is refused, with the reason.
    """
    codebook = export(source, name, output, base=base, array=array, renumber=renumber, **loading)
    ids = [sector.id for sector in codebook.sectors]
    if as_json:
        say_json(
            {
                "output": str(output),
                "format": name.lower(),
                "sectors": ids,
                "simulated": codebook.simulated,
            }
        )
        return
    what = f"sector {ids[0]}" if len(ids) == 1 else f"{len(ids)} sectors"
    label = ", designed on simulated channels," if codebook.simulated else ""
    # With -o /dev/stdout, the exported file is the result, and nothing may follow it.
    tell = note if output.parent in (Path("/dev"), Path("/dev/fd")) else say
    tell(f"Wrote {what}{label} to {output} as {name.lower()}.")
