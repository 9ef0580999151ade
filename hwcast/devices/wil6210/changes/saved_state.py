"""What a router held before a change: the content of its journal."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, model_validator

from hwcast.devices.wil6210.discovery import MAC_PATTERN
from hwcast.formats.talon import talon_board, talon_sectors
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.schema import Schema

SectorId = Annotated[int, Field(ge=0, lt=talon_sectors.SECTORS)]
Mac = Annotated[str, Field(pattern=f"^{MAC_PATTERN}$")]
Values = Annotated[tuple[SectorRegisters, ...], Field(min_length=1)]


class Selection(Schema):
    """The sector in use towards a station, and whether hwcast had locked it."""

    sector: int = Field(ge=0, le=0xFFFF)
    locked: bool


class BoardCopy(Schema):
    """A board file's place on the router, and its content at some time."""

    path: str = Field(pattern=r"^/[^\x00-\x1f]+$")
    hex: str = Field(pattern=r"^([0-9a-f]{2})+$")

    @property
    def content(self) -> bytes:
        return bytes.fromhex(self.hex)


class SavedBoard(BoardCopy):
    """A board file before hwcast patched it, and every value patched into it since."""

    patches: dict[SectorId, Values]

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
    """The earlier value of everything that a change touches.

    `written` has the values that the change may have left in each sector, the latest last.
    """

    sectors: dict[SectorId, SectorRegisters] = Field(default_factory=dict)
    written: dict[SectorId, Values] = Field(default_factory=dict)
    selections: dict[Mac, Selection] = Field(default_factory=dict)
    boards: tuple[SavedBoard, ...] = ()

    @model_validator(mode="after")
    def _check_written(self) -> Self:
        if self.written.keys() - self.sectors.keys():
            raise ValueError("a sector is written but not saved")
        return self

    def __bool__(self) -> bool:
        return bool(self.sectors or self.selections or self.boards)

    def then(self, later: "SavedState") -> Self:
        """Join what a later change saved. Where both saved a thing, the earlier value stands."""
        boards = {board.path: board for board in self.boards}
        for board in later.boards:
            boards[board.path] = boards[board.path].then(board) if board.path in boards else board
        return type(self)(
            sectors=later.sectors | self.sectors,
            written=self.written | later.written,
            selections=later.selections | self.selections,
            boards=tuple(boards.values()),
        )

    def without(self, sector_ids: Collection[int]) -> Self:
        """Leave these live sectors out."""
        return type(self)(
            sectors={n: old for n, old in self.sectors.items() if n not in sector_ids},
            written={n: new for n, new in self.written.items() if n not in sector_ids},
            selections=self.selections,
            boards=self.boards,
        )

    def after_reboot(self) -> Self:
        """Only what went into a board file is left, there and in the radio."""
        sectors: dict[int, SectorRegisters] = {}
        written: dict[int, Values] = {}
        for board in self.boards:
            before = talon_board.decode(board.content)
            sectors |= {n: before[n] for n in board.patches}
            written |= board.patches
        return type(self)(sectors=sectors, written=written, boards=self.boards)
