"""What the shell needs of the machine that it runs on, and a built-in command of the shell."""

from collections.abc import Collection, Sequence
from typing import Protocol

from hwcast.sim.router.shell.streams import Streams, Writer


class Files(Protocol):
    def is_file(self, path: str) -> bool: ...

    def paths(self) -> set[str]: ...

    def read(self, path: str) -> str: ...

    def open(self, path: str, *, append: bool = False) -> Writer: ...


class Machine(Protocol):
    @property
    def disk(self) -> Files: ...

    @property
    def programs(self) -> Collection[str]: ...

    def run_program(self, words: list[str], streams: Streams) -> int: ...


class Process(Protocol):
    host: Machine
    variables: dict[str, str]
    status: int
    no_clobber: bool

    def evaluate(self, script: str, streams: Streams) -> int: ...

    def spawn(self, script: str, arguments: Sequence[str], streams: Streams) -> int: ...
