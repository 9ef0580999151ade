"""AT commands to a cellular modem, in which no answer is taken for that of another command."""

import re
from collections.abc import Callable

from hwcast.devices.links.serial_port import SerialPort
from hwcast.devices.links.shell import LinkLostError
from hwcast.model.errors import DeviceError

_END = r"(?m)^(?:OK|ERROR|\+CM[ES] ERROR:.*)\n"
_IDENTITY = r"(?ms)^Revision:.*?^OK\n"
_NOT_IDENTITY = ("AT", "+", "OK")


class RefusedError(DeviceError):
    """The modem answered with an error."""


class AtLink:
    """Connects at once, and again at the first call after a failure. It changes no setting.

    Attributes
    ----------
    identity
        Its make, model and firmware.
    """

    def __init__(self, name: str, connect: Callable[[], SerialPort], timeout_s: float) -> None:
        self.name, self._connect, self._timeout_s = name, connect, timeout_s
        self._port: SerialPort | None = None
        self.identity = self._open()

    def ask(self, command: str) -> list[str]:
        """Return what follows +NAME: on each line of the answer to AT+NAME.

        The echo, and whatever the modem reports unasked, are left out.
        """
        if self._port is None and (identity := self._open()) != self.identity:
            self.close()
            raise DeviceError(f"{self.name} was {self.identity}, and is now {identity!a:.80}")
        *lines, end = self._exchange(command, _END)
        if end != "OK":
            raise RefusedError(f"{self.name}: it answered {end!a:.60} to {command}")
        prefix = command.removeprefix("AT").partition("=")[0] + ":"
        found = [line.removeprefix(prefix).strip() for line in lines if line.startswith(prefix)]
        if not found:
            raise self.nonsense(command, " ".join(lines))
        return found

    def nonsense(self, command: str, answer: str) -> DeviceError:
        """Drop the connection, which may be out of step, and return the error to raise."""
        self.close()
        return DeviceError(f"{self.name}: its answer to {command} makes no sense: {answer!a:.80}")

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _open(self) -> str:
        """Return its identity, before which any late answer to an earlier command has come."""
        self._port = self._connect()
        text = "\n".join(self._exchange("ATI", _IDENTITY)[:-1])
        lines = re.split(_END, text)[-1].splitlines()
        return " ".join(x for x in lines if x.isprintable() and not x.startswith(_NOT_IDENTITY))

    def _exchange(self, command: str, end: str) -> list[str]:
        assert self._port is not None
        try:
            self._port.send(f"{command}\r")
            match = self._port.expect(end, self._timeout_s)
            if match is None:
                sent = self._port.text.replace(command, "").strip()
                raise LinkLostError(
                    f"{self.name}: no answer to {command} within {self._timeout_s:g} s"
                    + f", only {sent!a:.60}" * bool(sent)
                    + "; check that this is the modem's AT port, and that no other program, such "
                    "as ModemManager, is using it"
                )
        except BaseException:
            self.close()
            raise
        return [line.strip() for line in match.string[: match.end()].split("\n") if line.strip()]
