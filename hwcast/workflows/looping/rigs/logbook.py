"""Readings on disk as they are taken, so that none is lost and a run can resume.

The file has one JSON object per line, and only grows.
"""

import json
import os
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hwcast.devices.state import state_folder
from hwcast.model.beam import Beam
from hwcast.model.errors import DeviceError, InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.model.support.types import PathLike
from hwcast.workflows.looping.rigs.entries import (
    FORMAT,
    FORMAT_VERSION,
    Entry,
    Header,
    Role,
    Value,
    read_logbook,
)

FINISHED_KEPT = 20
"""In the default folder, older logbooks of finished runs are deleted. Unfinished ones never are."""
_UNFINISHED = "unfinished-"


class Logbook:
    """The file of one command. It is made with the first reading.

    Parameters
    ----------
    path
        Where to save. By default that is the file resumed, or else one in the state folder.
    resume
        An earlier logbook to go on from, or True for `path` or else the newest unfinished one.
    """

    def __init__(self, path: PathLike | None = None, resume: PathLike | bool = False) -> None:
        if resume is True:
            resume = path or _newest_unfinished()
        if resume and path and os.path.realpath(resume) != os.path.realpath(path):
            raise InputError(f"a resumed run goes on in {resume}; leave out --save-readings")
        self._saved = read_logbook(resume) if resume else None
        self.path = Path(path) if path else Path(resume) if resume else None
        if self.path is not None:
            check_output(self.path)
            if not resume and self.path.is_file() and self.path.stat().st_size:
                read_logbook(self.path)  # Only a logbook is ever added to.
        self._header: dict[str, Any] | None = None
        self._session = self._probes = 0
        self._is_done = False

    def begin(self, profile: Profile, header: Header) -> list[Entry]:
        """Start a measurement, and return what a resumed one has read already."""
        saved, self._saved, self._is_done = self._saved, None, False
        if saved is None:
            self._session = self._probes = 0
            self._header = {"format": FORMAT, "version": FORMAT_VERSION, **header.model_dump()}
            self._header["profile"] = profile.model_dump(mode="json", exclude_none=True)
            return []
        notes = {"name", "description", "sources"}
        if saved.profile.model_dump(exclude=notes) != profile.model_dump(exclude=notes):
            raise InputError(
                f"{self.path}: was measured with another profile ({saved.profile.name}: "
                f"{saved.profile.summary}); resume with that one"
            )
        for key, value in header:
            if (was := getattr(saved.header, key)) != value:
                raise InputError(
                    f"{self.path}: was measured with {key} {was}, and this run "
                    f"has {value}; resume with the same rig"
                )
        self._session = 1 + max((entry.session for entry in saved.entries), default=0)
        self._probes = sum(entry.role == "probe" for entry in saved.entries)
        log.info(f"Resuming from the {self._probes} probes in {self.path}.")
        return [entry for entry in saved.entries if entry.role != "trial"]

    def add(self, beam: Beam, values: Mapping[str, Sequence[Value]], role: Role = "probe") -> Entry:
        """Save one beam's readings."""
        assert beam.phases is not None
        line: dict[str, Any] = {"role": role, "session": self._session}
        line["time_s"] = round(time.time(), 3)
        line["phases"] = beam.phases.T.tolist()
        if beam.gains is not None:
            line["gains"] = beam.gains.T.tolist()
        line |= {"digital": beam.digital.tolist(), "readings": values}
        self._append([line] if self._header is None else [self._header, line])
        self._header = None
        self._probes += role == "probe"
        return Entry(beam, values, role, self._session)

    def done(self) -> None:
        """Note that the measurement has been put to use, so that there is nothing to resume."""
        self._is_done = True

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """If the block fails, say where the readings are."""
        try:
            yield
        except BaseException as error:
            if self._is_done:
                self._finish()
            elif self._probes:
                advice = (
                    f"The readings of {self._probes} probes are saved in {self.path}; --resume "
                    "with that file (resume= in Python) goes on from there."
                )
                if isinstance(error, DeviceError):
                    error.args = (f"{str(error).rstrip('.')}. {advice}",)
                elif not isinstance(error, GeneratorExit):
                    log.warning(advice)
            raise
        self._finish()

    def _append(self, lines: Sequence[Mapping[str, Any]]) -> None:
        text = "".join(json.dumps(n, separators=(",", ":"), default=_pair) + "\n" for n in lines)
        try:
            if self.path is None:
                self.path = _fresh_default()
                log.info(f"Saving the readings in {self.path.parent}")
            with self.path.open("a+b") as file:
                if file.tell():  # A line that a power cut left open must not swallow this one.
                    file.seek(-1, os.SEEK_END)
                    text = "\n" * (file.read(1) != b"\n") + text
                file.write(text.encode())
        except OSError as error:
            raise InputError(
                f"{self.path}: the readings cannot be saved: {error.strerror}; name another file "
                "with --save-readings"
            ) from None

    def _finish(self) -> None:
        if self.path and self.path.parent == _folder() and self.path.name.startswith(_UNFINISHED):
            with suppress(OSError):
                self.path = self.path.rename(_folder() / self.path.name.removeprefix(_UNFINISHED))
                for old in sorted(_folder().glob("[0-9]*.jsonl"))[:-FINISHED_KEPT]:
                    old.unlink()


def _pair(value: complex) -> list[float]:
    return [value.real, value.imag]


def _folder() -> Path:
    return state_folder() / "readings"


def _fresh_default() -> Path:
    """Make an empty file in the state folder, or in the temporary one if that is read-only."""
    prefix = time.strftime(f"{_UNFINISHED}%Y%m%d-%H%M%S-")
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        handle, name = tempfile.mkstemp(".jsonl", prefix, _folder())
    except OSError:
        handle, name = tempfile.mkstemp(".jsonl", f"hwcast-{prefix}")
    os.close(handle)
    return Path(name)


def _newest_unfinished() -> Path:
    if found := list(_folder().glob(f"{_UNFINISHED}*.jsonl")):
        return max(found, key=os.path.getmtime)
    raise InputError(f"{_folder()} holds no unfinished run; name the file to resume from")
