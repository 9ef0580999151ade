"""The push journal: one file per router on this computer, written before the router is."""

import json
import os
import re
import secrets
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import Field

from hwcast.devices.state import state_folder
from hwcast.devices.wil6210.changes.history import History
from hwcast.devices.wil6210.changes.saved_state import Mac, SavedState, SectorId
from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon import talon_board
from hwcast.model.errors import DeviceError, InputError, warn
from hwcast.model.support.files import naming, read_text, write_atomic
from hwcast.model.support.schema import Schema, check_version

FORMAT = "hwcast-journal"
FORMAT_VERSION = 2
_LOCK_WAIT_S = 0.25


class Record(Schema):
    """A journal's content, after `format` and `version`. Its file is named by `router`.

    The file goes when nothing is left to undo. A sector that is found already as it was before
    stays on record, in case that is another account's push.

    Attributes
    ----------
    router, url, boot_id
        The router's address, and its URL and boot ID at the last change.
    finished, unfinished
        What completed changes replaced, and what a running or interrupted one did. Version 1 lacks
        their `written` values: a push that was not persisted is put back with a warning, unless
        the radio holds the board file's value, which is left.
    locks
        The sector locked for each station.
    """

    router: Mac
    url: str = ""
    boot_id: str = ""
    finished: History = History()
    unfinished: SavedState = SavedState()
    locks: dict[Mac, SectorId] = Field(default_factory=dict)

    def after_reboot(self) -> "Record":
        """Live writes and locks are gone, and the radio holds what its board file does."""
        finished = History(sectors=self.finished.persisted, boards=self.finished.boards)
        changes = {"finished": finished, "unfinished": self.unfinished.after_reboot(), "locks": {}}
        return self.model_copy(update=changes)


def default_folder() -> Path:
    return state_folder() / "journals"


def read_record(path: Path) -> Record:
    """Read a journal written by this or any earlier release."""
    with naming(path):
        try:
            document = json.loads(read_text(path))
        except (json.JSONDecodeError, RecursionError) as error:
            raise _damaged(error) from None
        if not isinstance(document, dict):
            raise _damaged("it is not a JSON object")
        check_version(document, FORMAT, FORMAT_VERSION)
        version = document.pop("version")
        del document["format"]
        try:
            record = _from_version_1(document) if version == 1 else Record.parse(document)
            for board in (*record.finished.boards, *record.unfinished.boards):
                talon_board.decode(board.content)
        except InputError as error:
            raise _damaged(error) from None
        return record


def _from_version_1(document: dict[str, object]) -> Record:
    """Version 1 did not record live writes. So they are undone whatever has happened since."""
    original = document.pop("original", {})
    if not isinstance(original, dict):
        raise InputError("'original' is not an object")
    finished = History().then(SavedState.parse(original))
    return Record.parse(document).model_copy(update={"finished": finished, "boot_id": ""})


def _damaged(cause: object) -> InputError:
    return InputError(
        f"is a damaged journal ({cause}). Repair it, or move it away to give up what it saved; "
        "a reboot reloads the router's sectors from its board file"
    )


class Journal:
    """The journal of one router, found by its address and not by its URL."""

    def __init__(self, router: Router) -> None:
        self._router = router
        folder = router.journal_folder or default_folder()
        self.path = folder / f"{router.identity.mac.replace(':', '-')}.json"

    def load(self) -> Record:
        """Return the record, which is empty if hwcast has left the router unchanged."""
        mac = self._router.identity.mac
        record = read_record(self.path) if os.path.exists(self.path) else Record(router=mac)
        if record.router != mac:
            raise InputError(f"{self.path}: is the journal of {record.router}, not of {mac}")
        rebooted = record.boot_id not in ("", self._router.identity.boot_id)
        return record.after_reboot() if rebooted else record

    def save(self, record: Record) -> None:
        """Put the record on disk for good, or delete the journal if there is nothing to undo."""
        now = {"url": str(self._router.url), "boot_id": self._router.identity.boot_id}
        document = {"format": FORMAT, "version": FORMAT_VERSION}
        document |= record.model_dump(mode="json") | now
        with self._writing():
            if record.finished or record.unfinished or record.locks:
                write_atomic(self.path, json.dumps(document, indent=1) + "\n")
            else:
                self.path.unlink(missing_ok=True)
            _flush_folder(self.path.parent)

    @contextmanager
    def exclusive(self) -> Iterator[str]:
        """Keep out other processes until the block or this process ends. Yields an owner ID."""
        lock = self._file_lock()
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=_LOCK_WAIT_S)
            except Timeout:
                raise DeviceError(
                    f"{self._router.url}: another hwcast on this computer is changing this "
                    "router; wait for it to finish"
                ) from None
        try:
            yield self._owner()
        finally:
            lock.release()

    def is_in_use(self) -> bool:
        """Whether a transaction is open on this computer."""
        try:
            with self._file_lock().acquire(timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    def trouble(self) -> str | None:
        """Say why the router may hold a mixture of old and new, if it may."""
        try:
            record = self.load()
        except InputError as error:
            return str(error)
        if not record.unfinished:
            return None
        if self.is_in_use():
            return f"Another hwcast is changing {self._router.url} right now."
        return (
            f"An earlier change to {self._router.url} did not finish, so the router may hold a "
            f"mixture of old and new. {self.restore_advice}"
        )

    def warn_of_trouble(self) -> None:
        if trouble := self.trouble():
            warn(trouble)

    @property
    def restore_advice(self) -> str:
        url = self._router.url.without("fault")
        return f"To put it back, run: hwcast restore --device {shlex.quote(url)}"

    def _file_lock(self) -> FileLock:
        return FileLock(self.path.with_suffix(".busy"), thread_local=False)

    def _owner(self) -> str:
        """Return the ID with which this journal's processes sign the lock on the router."""
        with self._writing(), self.path.with_suffix(".lock").open("a+", errors="replace") as file:
            file.seek(0)
            owner = file.read()
            if not re.fullmatch(r"[0-9a-f]{16}", owner):
                owner = secrets.token_hex(8)
                file.truncate(0)
                file.write(owner)
                file.flush()
                os.fsync(file.fileno())
        return owner

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path}: the journal cannot be written: {error.strerror}; set "
                "XDG_STATE_HOME to a folder that you can write to"
            ) from None


def _flush_folder(path: Path) -> None:
    """Make a rename outlast a power cut. Windows cannot open a folder."""
    if hasattr(os, "O_DIRECTORY"):
        folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
