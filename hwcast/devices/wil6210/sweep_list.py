"""Which sectors a router sweeps. No command tells, so it is inferred."""

from contextlib import suppress

from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon import talon_board, talon_sectors
from hwcast.model.errors import DeviceError, InputError


def swept_sectors(router: Router) -> list[int]:
    """Return those in use in the board file, where the sweep comes from, or in the radio."""
    tables = [router.read_sectors(range(talon_sectors.SECTORS))]
    with suppress(InputError):  # A laptop's card may have a board file of another layout.
        board = BoardFile(router.shell, router.url.options.board).read()
        tables.append(talon_board.decode(board or b""))
    swept = {n for table in tables for n, registers in table.items() if not registers.is_unused}
    if not swept:
        raise DeviceError(f"{router.url}: all its sectors are unused, so it sweeps none")
    return sorted(swept)
