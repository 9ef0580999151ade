"""Putting saved state back on a router. Every step can safely be repeated."""

from collections.abc import Callable, Mapping
from functools import partial

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.changes.saved_state import SavedBoard, SavedState
from hwcast.devices.wil6210.router import Router
from hwcast.devices.wil6210.router_lock import RouterLock
from hwcast.formats.talon.talon_vendor import BROADCAST, UNLOCKED
from hwcast.model.errors import DeviceError, log, warn

_ATTEMPTS = 3


def undo(
    router: Router, saved: SavedState, kept_locks: Mapping[str, int], lock: RouterLock
) -> None:
    """Put back as much of `saved` as can be, then fail if any of it could not.

    `kept_locks` are the locks of earlier changes, which stay.
    """
    steps = [
        partial(_undo_sectors, router, saved, lock),
        partial(_undo_selections, router, saved, kept_locks, lock),
        *(partial(_undo_board, router, board, lock) for board in saved.boards),
    ]
    errors = [error for step in steps if (error := _persevere(step))]
    if errors:
        raise errors[0]


def set_locks(
    router: Router, wanted: Mapping[str, int], kept_locks: Mapping[str, int], lock: RouterLock
) -> None:
    """Lock or unlock these stations, and leave no lock behind for one that has left."""
    if left := router.lock_selected(wanted, lock):
        # The firmware may keep a lock in the slot of a station that has left, and only the
        # broadcast address reaches that.
        log.info(f"Station {', '.join(left)} has left, so every station's sector is unlocked.")
        router.lock_selected({BROADCAST: UNLOCKED}, lock)
        again = {mac: n for mac, n in {**kept_locks, **wanted}.items() if n != UNLOCKED}
        router.lock_selected(again, lock)


def _persevere(step: Callable[[], None]) -> DeviceError | None:
    failure = None
    for _ in range(_ATTEMPTS):
        try:
            step()
        except LinkLostError:
            raise
        except DeviceError as error:
            failure = error
        else:
            return None
    return failure


def _undo_sectors(router: Router, saved: SavedState, lock: RouterLock) -> None:
    # A sector that refused the change may refuse this write too, and does not need it.
    held = router.read_sectors(saved.sectors)
    router.write_sectors({n: old for n, old in saved.sectors.items() if held[n] != old}, lock)


def _undo_selections(
    router: Router, saved: SavedState, kept_locks: Mapping[str, int], lock: RouterLock
) -> None:
    earlier = {mac: s.sector if s.locked else UNLOCKED for mac, s in saved.selections.items()}
    set_locks(router, earlier, kept_locks, lock)


def _undo_board(router: Router, saved: SavedBoard, lock: RouterLock) -> None:
    board = BoardFile(router.shell, saved.path)
    board.remove_draft(lock)
    current = board.read()
    wanted = saved.reverted(current)
    if wanted != saved.content:
        warn(
            f"Something else has changed {saved.path} since hwcast saved it. Those changes stay; "
            "only sectors that still hold hwcast's values are put back."
        )
    if wanted != current:
        try:
            board.replace(wanted, lock)
        except LinkLostError:
            raise
        except DeviceError:
            board.remove_draft(lock)
            raise
