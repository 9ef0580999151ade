"""What a push would send, for a dry run."""

from collections.abc import Mapping

from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon import talon_board
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.model.registers import SectorRegisters


def outline(
    router: Router,
    sectors: Mapping[int, SectorRegisters],
    selected: Mapping[str, int],
    persist: bool,
) -> list[str]:
    """Return the commands, under a comment for each stage. The router is only read."""
    router.read_sectors([0])  # This settles the route.
    reads = [vendor.read_sector(n) for n in sectors]
    selections = [vendor.read_selected(station) for station in selected]
    stages = {
        "Save the sectors to the journal": reads,
        "Write them": [vendor.write_sector(*sector) for sector in sectors.items()],
        "Read them back": reads,
        "Save the selected sectors to the journal": selections,
        "Lock them": [vendor.lock_selected(*entry) for entry in selected.items()],
        "Read the selection back": selections,
    }
    lines = []
    for title, requests in stages.items():
        if requests:
            lines += [f"# {title}", *map(router.route.outline, requests)]
    if persist:
        board = BoardFile(router.shell, router.url.options.board)
        patched = talon_board.patch(board.read_valid(), sectors)
        lines += ["# Save the board file to the journal, and replace it", *board.outline(patched)]
    return lines
