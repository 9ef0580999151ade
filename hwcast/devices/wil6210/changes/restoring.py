"""Working out, from what a router holds now, which of this account's changes can be undone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.changes.history import History, PatchedBoard, Stack, peel
from hwcast.devices.wil6210.changes.saved_state import SavedBoard, SavedState, Selection
from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon import talon_board
from hwcast.model.errors import InputError, warn
from hwcast.model.registers import SectorRegisters

LIVE = "the radio"


@dataclass
class Restoration:
    """What a restore does. With `force`, it overwrites other people's changes too.

    Attributes
    ----------
    undo
        What to put back.
    history, locks
        What stays in the journal.
    covered
        The sectors under someone else's change, in `LIVE` and in each board file.
    unchanged
        The radio's sectors that hold their original values already. Their layers stay, since
        that could be another account's doing as well as a restart's.
    unchecked
        The radio's sectors that are put back with no proof that this account's value is in them.
    """

    force: bool
    undo: SavedState = field(default_factory=SavedState)
    history: History = field(default_factory=History)
    locks: dict[str, int] = field(default_factory=dict)
    covered: dict[str, list[int]] = field(default_factory=dict)
    unchanged: list[int] = field(default_factory=list)
    unchecked: list[int] = field(default_factory=list)


def plan(router: Router, history: History, locks: Mapping[str, int], force: bool) -> Restoration:
    """Compare the router with this account's changes. It changes nothing."""
    result = Restoration(force)
    upgraded: dict[int, SectorRegisters] = {}
    for board in history.boards:
        upgraded |= _plan_board(result, board, BoardFile(router.shell, board.path).read())
    held = router.read_sectors(history.sectors)
    _plan_sectors(result, history, held, upgraded, _foreign(router, history))
    _plan_locks(result, locks, router.read_selected(locks))
    if result.unchecked and not force:
        warn(
            f"An older hwcast pushed sector {', '.join(map(str, result.unchecked))} without "
            "recording what it wrote, so it is put back unchecked. If another account has pushed "
            "there since, its beam goes too, and it must not restore with --force."
        )
    return result


def overtaken(router: Router, change: SavedState) -> SavedState:
    """Return the part of an unfinished change over which someone else has written since."""
    held = router.read_sectors(change.written)
    written = {
        n: values
        for n, values in change.written.items()
        if held[n] not in (change.sectors[n], *values)
    }
    boards = []
    for board in change.boards:
        with suppress(InputError):  # Nobody's push is in a missing or corrupt file.
            now = talon_board.decode(BoardFile(router.shell, board.path).read() or b"")
            before = talon_board.decode(board.content)
            if patches := {n: v for n, v in board.patches.items() if now[n] not in (before[n], *v)}:
                boards.append(board.model_copy(update={"patches": patches}))
    sectors = {n: change.sectors[n] for n in written}
    return SavedState(sectors=sectors, written=written, boards=tuple(boards))


def _foreign(router: Router, history: History) -> dict[int, SectorRegisters]:
    """Return the board file's value of each sector that version 1 pushed and did not persist.

    A radio that holds that value does not hold the push.
    """
    live = {n for n, stack in history.sectors.items() if not stack[0].written}
    if live := live - history.persisted.keys():
        with suppress(InputError):  # A missing or corrupt file shows nothing.
            board = BoardFile(router.shell, router.url.options.board).read()
            return {n: value for n, value in talon_board.decode(board or b"").items() if n in live}
    return {}


def _plan_board(
    result: Restoration, board: PatchedBoard, current: bytes | None
) -> dict[int, SectorRegisters]:
    """Return the file's sectors if something other than a push, such as an upgrade, replaced it."""
    base = current if current is not None and talon_board.is_intact(current) else board.content
    try:
        held = talon_board.decode(base)
        upgraded = not board.is_version_of(base)
    except InputError:  # A sound file of a layout that hwcast cannot have patched.
        held, upgraded = {}, True
    if upgraded:
        warn(
            f"Something else has changed {board.path} since hwcast patched it. Those changes "
            "stay; only sectors that still hold hwcast's values are put back."
        )
    if not held:
        return {}
    rest, wanted = {}, {}
    for n, stack in board.sectors.items():
        stack, wanted[n] = peel(stack, held[n])
        if stack and result.force and not upgraded:
            wanted[n] = stack[0].before
        elif stack and not upgraded:
            rest[n] = stack
            if wanted[n] != stack[0].before:
                result.covered.setdefault(board.path, []).append(n)
    target = talon_board.patch(base, wanted)
    if target != current:
        patches = {n: (held[n],) for n in wanted if wanted[n] != held[n]}
        saved = SavedBoard(path=board.path, hex=target.hex(), patches=patches)
        result.undo = result.undo.then(SavedState(boards=(saved,)))
    if rest:
        left = PatchedBoard(path=board.path, hex=target.hex(), sectors=rest)
        result.history = History(boards=(*result.history.boards, left))
    return held if upgraded else {}


def _plan_sectors(
    result: Restoration,
    history: History,
    held: Mapping[int, SectorRegisters],
    upgraded: Mapping[int, SectorRegisters],
    foreign: Mapping[int, SectorRegisters],
) -> None:
    covered_in_board = {n for sector_ids in result.covered.values() for n in sector_ids}
    persisted = history.persisted
    rest: dict[int, Stack] = {}
    wanted = {}
    for n, stack in history.sectors.items():
        value = held[n]
        # Version 1 did not record live writes, so only the board file can show a later push.
        if stack[-1].written or n not in covered_in_board:
            below = peel(tuple(layer for layer in stack if layer.written), value)[1]
            known = {
                stack[0].before,
                *(v for top in persisted.get(n, ())[-1:] for v in top.written),
            }
            is_unproven = not stack[0].written and below not in known
            stack, value = peel(stack, value, foreign.get(n))
            if is_unproven and not stack:
                result.unchecked.append(n)
        if stack and n in persisted and persisted[n][-1].is_on_top(value):
            stack, value = peel(persisted[n], value)  # The interface has restarted.
        if stack and value != upgraded.get(n):
            if result.force:
                value = stack[0].before
            else:
                rest[n] = stack
        if n in rest and value != stack[0].before:
            result.covered.setdefault(LIVE, []).append(n)
        elif value == held[n]:
            result.unchanged.append(n)
        if value != held[n]:
            wanted[n] = value
    result.undo = result.undo.then(
        SavedState(sectors=wanted, written={n: (held[n],) for n in wanted})
    )
    result.history = History(sectors=rest, boards=result.history.boards)


def _plan_locks(result: Restoration, locks: Mapping[str, int], selected: Mapping[str, int]) -> None:
    """A station on another sector than the one locked has someone else's lock, or none."""
    ours = {mac: n for mac, n in locks.items() if result.force or selected.get(mac, n) == n}
    result.locks = {mac: n for mac, n in ours.items() if n in result.covered.get(LIVE, ())}
    freed = {mac: Selection(sector=ours[mac], locked=False) for mac in ours.keys() - result.locks}
    result.undo = result.undo.then(SavedState(selections=freed))
