"""The `sim://` route: a simulated router in this process, behind the real driver."""

from hwcast.devices.links.shell import Result, Shell
from hwcast.devices.url import DeviceUrl
from hwcast.sim.router.faults import LinkDroppedError
from hwcast.sim.router.shell.interpreter import Interpreter
from hwcast.sim.router.shell.streams import Input, Streams, from_latin1, to_latin1
from hwcast.sim.router.world import World


class LocalShell(Shell):
    """A shell on the host that the URL names. Once its link drops it stays down, as SSH does."""

    def __init__(self, url: DeviceUrl, world: World) -> None:
        super().__init__(url)
        self._world = world
        self._host = world.host(url.host)
        self._is_open = True

    def close(self) -> None:
        self._is_open = False

    def _run(self, script: str, timeout_s: float) -> Result:
        if not self._is_open:
            raise self._lost("the connection is closed")
        output: list[str] = []
        streams = Streams(Input(), output.append, output.append)
        try:
            with self._world.turn():
                status = Interpreter(self._host).run(to_latin1(script), streams)
        except LinkDroppedError:
            self.close()
            raise self._lost("the connection closed during a command") from None
        return Result(status, from_latin1("".join(output)))
