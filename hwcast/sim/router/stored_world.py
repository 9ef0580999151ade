"""A simulated world whose access point lives in a file, so that it outlasts a command."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from filelock import FileLock
from pydantic import Field

from hwcast.devices.wil6210.changes.saved_state import Mac, SectorId
from hwcast.formats.talon import talon_sectors
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.files import check_output, naming, read_text, write_atomic
from hwcast.model.support.schema import Schema, check_version
from hwcast.sim.conditions import Conditions
from hwcast.sim.router import models
from hwcast.sim.router.world import MAX_STATIONS, World

FORMAT = "hwcast-simulator"
FORMAT_VERSION = 2
MAX_BYTES = 2**25


class State(Schema):
    """The JSON file's content, after `format` and `version`.

    `seed` and `stations` give the room. The rest is the access point: its transmit `sectors`, the
    sector locked for each station, and its `files` in hexadecimal. The air is not kept. Each new
    file gets a random `mac`, and so a journal of its own.

    Version 1 lacks `make` and `image`, and was always what they default to.
    """

    make: str = models.TALON.make
    image: str = models.TALON.image
    seed: int
    stations: int
    mac: Mac
    boot_id: str = Field(pattern=r"^[0-9a-f-]+$")
    is_up: bool
    sectors: dict[SectorId, SectorRegisters] = Field(min_length=talon_sectors.SECTORS)
    locks: dict[Mac, SectorId]
    files: dict[str, str]


def read_state(path: Path) -> State:
    """Read a state file written by this or any earlier release."""
    with naming(path):
        return _parse(read_text(path, MAX_BYTES))


@lru_cache(maxsize=1)
def _parse(text: str) -> State:
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not a {FORMAT} file ({error}); name a new file") from None
    if not isinstance(document, dict):
        raise InputError(f"is not a {FORMAT} file; name a new file to start a new router")
    check_version(document, FORMAT, FORMAT_VERSION)
    del document["format"], document["version"]
    state = State.parse(document)
    try:
        files = {n: bytes.fromhex(text).decode("latin-1") for n, text in state.files.items()}
    except ValueError:
        raise InputError("its files are not hexadecimal") from None
    if not all(name.startswith("/") and name[1:2] != "/" for name in files):
        raise InputError("its files must have absolute paths")
    return state.model_copy(update={"files": files})


class StoredWorld(World):
    """Loads the file before each script and saves it after, so processes can share one router."""

    def __init__(
        self,
        path: Path,
        stations: int | None = None,
        seed: int | None = None,
        conditions: Conditions | None = None,
        make: str | None = None,
        image: str | None = None,
    ) -> None:
        check_output(path)
        self._path = path
        self._lock = FileLock(path.resolve().with_name(f".{path.resolve().name}.lock"))
        with self._file_lock():
            if not path.exists():
                super().__init__(
                    MAX_STATIONS if stations is None else stations,
                    seed or 0,
                    None,
                    conditions,
                    model=models.find(make, image),
                )
                self._save(self._state())
                return
            state = read_state(path)
        if stations not in (None, state.stations) or seed not in (None, state.seed):
            raise InputError(
                f"{path}: holds a room with seed {state.seed} and {state.stations} stations; "
                "leave those options out, or name a new file"
            )
        if make not in (None, state.make) or image not in (None, state.image):
            raise InputError(
                f"{path}: holds a {state.make} on the {state.image} image; leave those options "
                "out, or name a new file"
            )
        with naming(path):
            model = models.find(state.make, state.image)
            super().__init__(state.stations, state.seed, state.mac, conditions, model=model)
        self._load(state)

    @contextmanager
    def turn(self) -> Iterator[None]:
        with super().turn(), self._file_lock():
            before = read_state(self._path)
            self._load(before)
            try:
                yield
            finally:
                if (after := self._state()) != before:
                    self._save(after)

    @contextmanager
    def _file_lock(self) -> Iterator[None]:
        """Lock a file beside the state, since each save replaces that."""
        try:
            self._lock.acquire()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be locked: {error.strerror}") from None
        try:
            yield
        finally:
            self._lock.release()

    def _state(self) -> State:
        host = self.access_point
        return State(
            make=self.model.make,
            image=self.model.image,
            seed=self.seed,
            stations=len(self.stations),
            mac=host.mac,
            boot_id=host.boot_id,
            is_up=host.firmware.is_up,
            sectors=host.firmware.sectors,
            locks={peer: n for peer, n in host.firmware.locks.items() if peer},
            files=host.disk.files,
        )

    def _load(self, state: State) -> None:
        host = self.access_point
        host.boot_id, host.firmware.is_up = state.boot_id, state.is_up
        host.firmware.sectors, host.firmware.locks = dict(state.sectors), dict(state.locks)
        host.disk.files = dict(state.files)

    def _save(self, state: State) -> None:
        files = {name: text.encode("latin-1").hex() for name, text in state.files.items()}
        document = {"format": FORMAT, "version": FORMAT_VERSION, **state.model_dump(mode="json")}
        write_atomic(self._path, json.dumps(document | {"files": files}) + "\n")
