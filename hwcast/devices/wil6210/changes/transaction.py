"""Changing a router so that the change can always be undone.

One rule gives that: the earlier value of a thing is in the journal, on disk, before the router
is asked to change it, and leaves the journal only after it has been put back and read back.

Requests go in batches, so through `iw` a push takes as many round trips for 64 sectors as for one.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Any, Self

from hwcast.devices.guards.interrupts import HeldInterrupts, endings_raised
from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.changes import restoring
from hwcast.devices.wil6210.changes.journal import Journal
from hwcast.devices.wil6210.changes.saved_state import SavedBoard, SavedState, Selection
from hwcast.devices.wil6210.changes.undo import set_locks, undo
from hwcast.devices.wil6210.router import Router
from hwcast.devices.wil6210.router_lock import RouterLock
from hwcast.formats.talon import talon_board
from hwcast.formats.talon.talon_vendor import UNLOCKED
from hwcast.model.errors import DeviceError, HwcastError, log, warn
from hwcast.model.registers import SectorRegisters


class Transaction:
    """Sole use of a router for any number of changes, kept only by `commit`.

    ::

        with Transaction(router) as change:
            change.write(probes)
            change.put_back()
            change.write(designed)
            change.commit()

    Leaving the block in any other way rolls back to the state in which it was entered.
    Entering it first rolls back what an earlier process left unfinished.

    Attributes
    ----------
    recovered
        That earlier change, if there was one.
    """

    def __init__(self, router: Router, *, break_lock: bool = False) -> None:
        self.router = router
        self.journal = Journal(router)
        self.recovered = SavedState()
        self._break_lock = break_lock
        self._ended = True

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(endings_raised())
            owner = stack.enter_context(self.journal.exclusive())
            self._record = self.journal.load()
            self._locks = dict(self._record.locks)
            self._lock = RouterLock(self.router.shell, self.router.identity.mac, owner)
            self._ended = False
            try:
                undisturbed = self._lock.acquire(force=self._break_lock)
            except KeyboardInterrupt:
                with suppress(DeviceError):
                    self._lock.release()
                raise
            self._disturbed = bool(self.saved) and not undisturbed
            with ExitStack() as recovery:
                recovery.push(self._end)
                if self.saved:
                    warn(f"An earlier change to {self.router.url} did not finish; undoing it.")
                    self._spare_later_changes()
                    self.recovered = self.saved
                    self._undo(self.saved)
                recovery.pop_all()
            self._exclusive = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._exclusive:
            self._end(kind, error, traceback)

    @property
    def saved(self) -> SavedState:
        """The earlier state of all that this transaction has changed so far."""
        return self._record.unfinished

    @property
    def locks(self) -> Mapping[str, int]:
        """The sector that hwcast has locked for each station, now or earlier."""
        return self._locks

    def write(self, sectors: Mapping[int, SectorRegisters]) -> None:
        """Save these sectors, write them and read them back."""
        unsaved = [n for n in sectors if n not in self.saved.sectors]
        before = self.router.read_sectors(unsaved) | {
            n: old for n, old in self.saved.sectors.items() if n in sectors
        }
        written = {n: (*self.saved.written.get(n, ())[-1:], new) for n, new in sectors.items()}
        self._save(SavedState(sectors=before, written=written))
        self.router.write_sectors(sectors, self._lock)

    def select(self, sector_ids: Mapping[str, int]) -> None:
        """Lock the transmit sector towards each station, given by its address."""
        selected = self.router.read_selected(sector_ids)
        left = [station for station in sector_ids if station not in selected]
        if not left:
            self._save_selections(selected)
            left = self.router.lock_selected(sector_ids, self._lock)
        if left:
            raise DeviceError(f"{self.router.url}: station {', '.join(left)} has left; try again")
        self._locks |= sector_ids

    def unlock(self, stations: Collection[str]) -> None:
        """Let the firmware choose the sector again for these stations, even if they have left."""
        if not stations:
            return
        # Reaching a station that has left unlocks the others for a moment, so all are saved.
        self._save_selections(self.router.read_selected(sorted({*stations, *self._locks})))
        self._locks = {mac: n for mac, n in self._locks.items() if mac not in stations}
        set_locks(self.router, dict.fromkeys(stations, UNLOCKED), self._locks, self._lock)

    def persist(self, sectors: Mapping[int, SectorRegisters]) -> None:
        """Patch the router's own board file, so that these sectors outlast a restart."""
        board = BoardFile(self.router.shell, self.router.url.options.board)
        current = board.read_valid()
        patched = talon_board.patch(current, sectors)
        if patched != current:
            patches = {n: (registers,) for n, registers in sectors.items()}
            saved = SavedBoard(path=board.path, hex=current.hex(), patches=patches)
            self._save(SavedState(boards=(saved,)))
            board.replace(patched, self._lock)

    def put_back(self, sector_ids: Iterable[int] | None = None) -> None:
        """Undo the changes to these sectors, or every change so far, and stay open."""
        if sector_ids is None:
            self._undo(self.saved)
        else:
            saved = self.saved.sectors
            self._undo(SavedState(sectors={n: saved[n] for n in sector_ids if n in saved}))

    def restore(self, *, force: bool = False) -> restoring.Restoration:
        """Undo this account's changes, earlier transactions' too, but for those under another's."""
        self.put_back()
        plan = restoring.plan(self.router, self._record.finished, self._record.locks, force)
        self._locks = dict(plan.locks)
        self._update(finished=plan.history, unfinished=plan.undo, locks=plan.locks)
        self._undo(plan.undo)
        return plan

    def commit(self) -> None:
        """Keep the changes, and end the transaction. `hwcast restore` can still undo them."""
        self._lock.release()
        latest = {n: values[-1:] for n, values in self.saved.written.items()}
        finished = self._record.finished.then(self.saved.model_copy(update={"written": latest}))
        self._update(finished=finished, unfinished=SavedState(), locks=self._locks)
        self._ended = True

    def _spare_later_changes(self) -> None:
        """After a reboot or a broken lock, leave what someone else wrote since to `restore`."""
        if self._disturbed and (covered := restoring.overtaken(self.router, self.saved)):
            rest = self.saved.without(covered.sectors)
            self._update(finished=self._record.finished.then(covered), unfinished=rest)
        self._disturbed = False

    def _save(self, earlier: SavedState) -> None:
        if self._ended:
            raise RuntimeError("the transaction is not open")
        if earlier:
            self._update(unfinished=self.saved.then(earlier))

    def _save_selections(self, selected: Mapping[str, int]) -> None:
        selections = {
            station: Selection(sector=n, locked=self._locks.get(station) == n)
            for station, n in selected.items()
        }
        self._save(SavedState(selections=selections))

    def _update(self, **fields: Any) -> None:
        earlier, record = self._record, self._record.model_copy(update=fields)
        try:
            self.journal.save(record)
            self._record = record
        except KeyboardInterrupt:
            self._record = earlier
            self.journal.save(earlier)
            raise

    def _undo(self, part: SavedState) -> None:
        if not part:
            return
        undo(self.router, part, self._record.locks, self._lock)
        if part == self.saved:
            self._locks = dict(self._record.locks)
            self._update(unfinished=SavedState())
        else:
            self._update(unfinished=self.saved.without(part.sectors))

    def _end(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Roll back what is not committed, and add the outcome to the error that caused it."""
        if self._ended:
            return
        self._ended = True
        had_changes = bool(self.saved)
        interrupts = HeldInterrupts()
        try:
            with interrupts:
                self._roll_back(announce=isinstance(error, KeyboardInterrupt))
        except KeyboardInterrupt:
            if self.saved:
                warn(self._unfinished())
            raise
        except HwcastError as failure:
            if self.saved:
                self._report_unfinished(error, failure)
        if error is None:
            if interrupts.held:
                raise interrupts.held
        elif had_changes and not self.saved:
            outcome = "The router was put back as it was."
            if isinstance(error, DeviceError):
                raise DeviceError(f"{error}. {outcome}") from None
            log.info(outcome)

    def _roll_back(self, announce: bool) -> None:
        if self.saved:
            if announce:
                log.info("Putting the router back.")
            # Taking the lock again stops a script that is still running, and survives a reboot.
            self._disturbed |= not self._lock.acquire()
            self._spare_later_changes()
            self._undo(self.saved)
        self._lock.release()

    def _report_unfinished(self, error: BaseException | None, failure: HwcastError) -> None:
        if error is not None and not isinstance(error, DeviceError):
            warn(f"{failure}. {self._unfinished()}")
            return
        causes = [error or failure]
        if error and not isinstance(error, LinkLostError) and str(error) != str(failure):
            causes.append(DeviceError(f"Putting it back failed too: {failure}"))
        kind = LinkLostError if isinstance(failure, LinkLostError) else DeviceError
        raise kind(". ".join([*map(str, causes), self._unfinished()])) from None

    def _unfinished(self) -> str:
        return f"The router may hold a mixture of old and new. {self.journal.restore_advice}"
