"""What a router held before a change: the content of its journal."""

from typing import Annotated, Self

from pydantic import Field

from hwcast.devices.talon.discovery import MAC_PATTERN
from hwcast.formats.talon import talon_board, talon_sectors
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.model.schema import Schema

SectorId = Annotated[int, Field(ge=0, lt=talon_sectors.SECTORS)]
Mac = Annotated[str, Field(pattern=f"^{MAC_PATTERN}$")]


class Selection(Schema):
    """The sector in use towards a station, and whether hwcast had locked it."""

    sector: int = Field(ge=0, le=0xFFFF)
    locked: bool


class SavedBoard(Schema):
    """A board file before hwcast patched it, and every value patched into it since."""

    path: str = Field(pattern=r"^/[^\x00-\x1f]+$")
    hex: str = Field(pattern=r"^([0-9a-f]{2})+$")
    patches: dict[SectorId, tuple[SectorRegisters, ...]]

    @property
    def content(self) -> bytes:
        return bytes.fromhex(self.hex)

    def reverted(self, current: bytes | None) -> bytes:
        """Return `current` without hwcast's patches.

        That is the saved file, unless something else has changed the file since, such as a
        firmware upgrade, whose work must stay. A missing or corrupt file gives the saved one.
        """
        if current is None or not talon_board.is_intact(current):
            return self.content
        try:
            held = talon_board.decode(current)
        except InputError:  # A sound file of a layout that hwcast cannot have patched.
            return current
        saved = talon_board.decode(self.content)
        ours = [n for n, values in self.patches.items() if held[n] in values]
        return talon_board.patch(current, {n: saved[n] for n in ours})

    def then(self, later: "SavedBoard") -> "SavedBoard":
        """Join the record of a later patch to this one."""
        patches = {
            n: tuple(dict.fromkeys(self.patches.get(n, ()) + later.patches.get(n, ())))
            for n in self.patches | later.patches
        }
        return SavedBoard(path=self.path, hex=self.reverted(later.content).hex(), patches=patches)


class SavedState(Schema):
    """The earlier value of everything that a change touches."""

    sectors: dict[SectorId, SectorRegisters] = Field(default_factory=dict)
    selections: dict[Mac, Selection] = Field(default_factory=dict)
    boards: tuple[SavedBoard, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.sectors or self.selections or self.boards)

    def then(self, later: "SavedState") -> Self:
        """Join what a later change saved. Where both saved a thing, the earlier value stands."""
        boards = {board.path: board for board in self.boards}
        for board in later.boards:
            boards[board.path] = boards[board.path].then(board) if board.path in boards else board
        return type(self)(
            sectors=later.sectors | self.sectors,
            selections=later.selections | self.selections,
            boards=tuple(boards.values()),
        )
