"""A conversation with one instrument, in which no answer is taken for that of another query."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hwcast.devices.links.visa import NoAnswerError, VisaLink
from hwcast.formats.documents.instrument_toml import Instrument, is_query
from hwcast.model.errors import DeviceError, InputError

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
NOT_FINITE = 9e37
"""SCPI writes infinity as ±9.9E37, and not-a-number as 9.91E37."""
_MAX_ERRORS = 200
_MAX_LATE_ANSWERS = 4


class Session:
    """Connects at once, and again at the first call after a failure.

    Attributes
    ----------
    identity
        Its answer to `Instrument.identify`.
    traces
        The trace that each of its stations selects, or None.
    """

    def __init__(self, name: str, connect: Callable[[], VisaLink], model: Instrument) -> None:
        self.name, self._connect, self._model = name, connect, model
        self.identity = ""
        self.traces: set[str | None] = set()
        self._link: VisaLink | None = None
        self._held: dict[str, str] = {}
        self._earlier: dict[str, str] = {}
        self._stale_errors: list[str] = []
        with self.exchange():
            pass

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """Enclose every call that talks to it. A failure drops the connection."""
        try:
            if self._link is None:
                self._open()
            try:
                yield
            except NoAnswerError as silence:
                raise NoAnswerError(f"{silence}; {self._why_silent()}") from None
        except BaseException:
            self.close()
            raise

    def send(self, command: str) -> str:
        """Return the answer, or "" if the command is no query."""
        assert self._link is not None
        self._link.write(command)
        if not is_query(command):
            return ""
        answer = self._link.read(command)
        if not (answer.isascii() and answer.isprintable()):
            raise self.nonsense(command, answer, "text")
        return answer

    def check(self, action: str) -> None:
        """Raise what is in the error queue."""
        if errors := self._errors():
            raise DeviceError(f"{self.name}: {action} gave the error {'; '.join(errors[:3])}")

    def ask(self, header: str) -> str:
        """Return a setting."""
        answer = self.send(f"{header}?")
        self.check(f"{header}?")
        return answer

    def remember(self, header: str) -> None:
        """Have `put_back` return a setting to what it was at the first such call."""
        if header not in self._earlier:
            self._earlier[header] = self.ask(header)

    def hold(self, header: str, value: str) -> None:
        """Change a setting until `put_back`."""
        if self._held.setdefault(header, value) != value:
            raise InputError(
                f"{self.name} is named as two stations, which set {header} to both "
                f"{self._held[header]} and {value}"
            )
        self.remember(header)
        self.send(f"{header} {value}")
        self.check(f"{header} {value}")

    def put_back(self) -> None:
        """Undo every change to a remembered setting that can be undone."""
        earlier, self._earlier = self._earlier, {}
        commands = [f"{key} {value}" for key, value in reversed(earlier.items()) if _is_set(value)]
        if not commands:
            return
        try:
            with self.exchange():
                for command in commands:
                    self.send(command)
                self.check("that")
        except DeviceError as error:
            raise DeviceError(
                f"{self.name} may not be back at {', '.join(commands)}: "
                + str(error).removeprefix(f"{self.name}: ")
            ) from None

    def nonsense(self, command: str, answer: str, wanted: str) -> DeviceError:
        return DeviceError(
            f"{self.name}: it answered {answer!a:.60} to {command}, which is not {wanted}; "
            "check ?model="
        )

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def _open(self) -> None:
        self._link = self._connect()
        if query := self._model.identify:
            answer = self.send(query)
            # A serial line, or a bridge to one, carries late answers into a new connection.
            for _ in range(_MAX_LATE_ANSWERS):
                if answer == self.identity or not re.match(rf"{NUMBER}\s*(,|$)", answer):
                    break
                answer = self._link.read(query)
            if self.identity and answer != self.identity:
                raise DeviceError(f"{self.name} was {self.identity}, and is now {answer!a:.80}")
            self.identity = answer
        self._stale_errors = self._errors()

    def _errors(self) -> list[str]:
        errors: list[str] = []
        while query := self._model.errors:
            answer = self.send(query)
            if not (code := re.match(r"([+-]?\d+)\s*(,|$)", answer)):
                raise self.nonsense(query, answer, "an entry of the error queue")
            if int(code[1]) == 0:
                break
            errors.append(answer)
            if len(errors) > _MAX_ERRORS:
                raise DeviceError(f"{self.name}: its error queue never empties: {answer:.80}")
        return errors

    def _why_silent(self) -> str:
        """An instrument does not answer a query that it refuses, but queues the reason."""
        self.close()
        with suppress(DeviceError):
            self._open()
            if self._stale_errors:
                return f"it reports {'; '.join(self._stale_errors[:3])}"
        return "if it needs longer, raise --timeout (timeout_s in Python)"


def _is_set(value: str) -> bool:
    """A marker that is off has no place, and no trace may be selected."""
    if re.fullmatch(NUMBER, value):
        return abs(float(value)) < NOT_FINITE
    return bool(value.strip("'\""))
