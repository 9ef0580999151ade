"""A simulated router's files, held in memory."""

import errno
import posixpath
from collections.abc import Callable

from hwcast.sim.router.faults import Faults
from hwcast.sim.router.shell.streams import Writer

RAM = "/tmp/"
CAPACITY_BYTES = 2**22


class Disk:
    """Files by absolute path; a folder exists if a file is in it.

    Attributes
    ----------
    files
        Stored content, as Latin-1 text.
    generated
        Read-only files whose content is made at each read, as in /proc and debugfs. The function
        may raise `OSError`.
    sinks
        Write-only files, whose function is given each write.
    """

    def __init__(self, faults: Faults) -> None:
        self.files: dict[str, str] = {}
        self.generated: dict[str, Callable[[], str]] = {}
        self.sinks: dict[str, Writer] = {}
        self._faults = faults

    def is_file(self, path: str) -> bool:
        return any(_absolute(path) in kind for kind in (self.files, self.generated, self.sinks))

    def paths(self) -> set[str]:
        """Return every file and folder."""
        paths = {"/", RAM.rstrip("/")}
        for path in (*self.files, *self.generated, *self.sinks):
            while path not in paths:
                paths.add(path)
                path = posixpath.dirname(path)
        return paths

    def read(self, path: str) -> str:
        path = _absolute(path)
        if path in self.generated:
            return self.generated[path]()
        if path not in self.files and path != "/dev/null":
            raise _missing(path)
        return self.files.get(path, "")

    def open(self, path: str, *, append: bool = False) -> Writer:
        """Create or empty a file, and return a function that adds to it."""
        path = _absolute(path)
        if path == "/dev/null":
            return len
        if path in self.sinks:
            return self.sinks[path]
        self._check_writable(path)
        self.files[path] = self.files.get(path, "") if append else ""

        def write(text: str) -> None:
            room = CAPACITY_BYTES - sum(map(len, self.files.values()))
            if not path.startswith(RAM) and self._faults.strikes("full"):
                room = len(text) // 2
            self.files[path] = self.files.get(path, "") + text[:room]
            if room < len(text):
                raise OSError(errno.ENOSPC, "No space left on device", path)

        return write

    def remove(self, path: str) -> None:
        if self.files.pop(_absolute(path), None) is None:
            raise _missing(path)

    def rename(self, source: str, target: str) -> None:
        content = self.read(source)
        self._check_writable(_absolute(target))
        self.remove(source)
        self.files[_absolute(target)] = content

    def clear_ram(self) -> None:
        self.files = {path: text for path, text in self.files.items() if not path.startswith(RAM)}

    def _check_writable(self, path: str) -> None:
        paths = self.paths()
        if posixpath.dirname(path) not in paths:
            raise _missing(path)
        if path in paths and path not in self.files:
            raise OSError(errno.EACCES, "Permission denied", path)


def _absolute(path: str) -> str:
    return "/" + posixpath.normpath("/" + path).lstrip("/")


def _missing(path: str) -> OSError:
    return OSError(errno.ENOENT, "No such file or directory", path)
