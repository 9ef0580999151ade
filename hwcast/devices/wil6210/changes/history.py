"""One account's finished changes to a router that other accounts may change too.

Each sector has a stack of layers, oldest first. A layer comes off only while the router holds
what it wrote. Otherwise someone else's change lies on top, whose journal has this account's
value as the one to go back to, so that change has to come off first.
"""

from collections.abc import Mapping
from typing import Annotated, TypeAlias

from pydantic import Field

from hwcast.devices.wil6210.changes.saved_state import BoardCopy, SavedBoard, SavedState, SectorId
from hwcast.formats.talon import talon_board
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.schema import Schema


class Layer(Schema):
    """A sector's earlier value, and those that this account may have left in its place.

    `written` is empty in a layer from a version 1 journal, which did not record it.
    """

    before: SectorRegisters
    written: tuple[SectorRegisters, ...] = ()

    def is_on_top(self, held: SectorRegisters, foreign: SectorRegisters | None = None) -> bool:
        """Without `written`, any value may be this account's, except one known to be `foreign`."""
        return held in self.written if self.written else held == self.before or held != foreign


Stack: TypeAlias = Annotated[tuple[Layer, ...], Field(min_length=1)]


def peel(
    stack: Stack, held: SectorRegisters, foreign: SectorRegisters | None = None
) -> tuple[Stack, SectorRegisters]:
    """Take off the layers that are on top. Return the others, and the value uncovered."""
    while stack and stack[-1].is_on_top(held, foreign):
        stack, held = stack[:-1], stack[-1].before
    return stack, held


class PatchedBoard(BoardCopy):
    """A board file as this account left it, and the layers in it."""

    sectors: dict[SectorId, Stack]

    def is_version_of(self, content: bytes) -> bool:
        """Whether a sound board file differs from this one in nothing but its sectors."""
        return talon_board.patch(self.content, talon_board.decode(content)) == content


class History(Schema):
    """The layers in the running radio, and in each board file."""

    sectors: dict[SectorId, Stack] = Field(default_factory=dict)
    boards: tuple[PatchedBoard, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.sectors or self.boards)

    @property
    def persisted(self) -> dict[int, Stack]:
        """The layers that the radio holds once it has loaded its board file."""
        return {n: stack for board in self.boards for n, stack in board.sectors.items()}

    def then(self, change: SavedState) -> "History":
        """Add a change's layers."""
        boards = {board.path: board for board in self.boards}
        for saved in change.boards:
            boards[saved.path] = _patched(boards.get(saved.path), saved)
        return History(
            sectors=_stacked(self.sectors, change.sectors, change.written),
            boards=tuple(board for board in boards.values() if board.sectors),
        )


def _patched(earlier: PatchedBoard | None, saved: SavedBoard) -> PatchedBoard:
    before = talon_board.decode(saved.content)
    stacks = earlier.sectors if earlier else {}
    if earlier and not earlier.is_version_of(saved.content):  # An upgrade replaced the file.
        stacks = {n: stack for n, stack in stacks.items() if stack[-1].is_on_top(before[n])}
    last = {n: values[-1] for n, values in saved.patches.items()}
    return PatchedBoard(
        path=saved.path,
        hex=talon_board.patch(saved.content, last).hex(),
        sectors=_stacked(stacks, {n: before[n] for n in saved.patches}, saved.patches),
    )


def _stacked(
    stacks: Mapping[int, Stack],
    before: Mapping[int, SectorRegisters],
    written: Mapping[int, tuple[SectorRegisters, ...]],
) -> dict[int, Stack]:
    """Put a layer on each sector. It joins the one below if nothing came between them."""
    joined = dict(stacks)
    for n, earliest in before.items():
        stack = joined.get(n, ())
        if stack and earliest in stack[-1].written:
            stack, earliest = stack[:-1], stack[-1].before
        layer = Layer(before=earliest, written=written.get(n, ()))
        joined[n] = stack if layer.written == (earliest,) else (*stack, layer)
    return {n: stack for n, stack in joined.items() if stack}
