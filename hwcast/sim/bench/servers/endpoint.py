"""What every server shares: the panel, a loopback port, and the faults to inject."""

import select
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from io import BufferedIOBase

from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sim.router.faults import RIG_KINDS, Faults, LinkDroppedError

LOOPBACK = "127.0.0.1"
GARBAGE = b"\xff#?garbled\xfe\r\n"
MAX_REQUEST = 4096


@dataclass
class Endpoint:
    """One simulated array or meter, as its server's `serve` gets it.

    Attributes
    ----------
    kind
        Its name in the registry.
    lock
        Held while any of the panel's servers acts on a request.
    stack
        Closed when serving ends.
    station
        For a meter, the panel's station that it reads.
    environment
        Variables that a client needs, which a server may add to.
    model
        Whatever the server keeps its state in, for tests to look at.
    """

    kind: str
    panel: SimulatedPanel
    lock: threading.Lock
    stack: ExitStack
    station: int = 0
    faults: Faults = field(default_factory=lambda: Faults(RIG_KINDS))
    environment: dict[str, str] = field(default_factory=dict)
    model: object = None

    def listen(self, converse: Callable[["Link"], None]) -> str:
        """Give each connection to a new port its own thread, and return HOST:PORT."""
        listener = _Listener(self, converse)
        self.stack.callback(listener.close)
        return f"{LOOPBACK}:{listener.port}"


class Link:
    """One client's connection. A read at its end raises `LinkDroppedError`."""

    def __init__(
        self, endpoint: Endpoint, reader: BufferedIOBase, send: Callable[[bytes], object]
    ) -> None:
        self._endpoint, self._reader, self._send = endpoint, reader, send
        self._late = b""

    def line(self) -> str:
        """Return the next line, stripped."""
        return self._received(self._reader.readline(MAX_REQUEST)).decode("latin-1").strip()

    def read(self, count: int | None = None) -> bytes:
        """Return so many bytes, or else whatever arrives next."""
        data = self._reader.read1(MAX_REQUEST) if count is None else self._reader.read(count)
        return data if count == 0 else self._received(data)

    def respond(self, act: Callable[[], bytes], refusal: Callable[[], bytes] | None = None) -> None:
        """Carry out one request and send what `act` returns, unless a fault strikes.

        A request that writes has a `refusal`, which is called instead if it is to be rejected.
        One whose answer is empty can be neither late nor garbled.
        """
        faults = self._endpoint.faults
        with self._endpoint.lock:
            faults.steps += 1
            if faults.strikes("drop"):
                raise LinkDroppedError
            answer = refusal() if refusal and faults.strikes("reject") else act()
            if answer and faults.strikes("garbage"):
                answer = GARBAGE
            earlier, self._late = self._late, b""
            if answer and faults.strikes("timeout"):
                answer, self._late = b"", answer
        if earlier + answer:
            self._send(earlier + answer)

    @staticmethod
    def _received(data: bytes) -> bytes:
        if not data:
            raise LinkDroppedError
        return data


class _Listener:
    def __init__(self, endpoint: Endpoint, converse: Callable[[Link], None]) -> None:
        self._endpoint, self._converse = endpoint, converse
        self._socket = socket.create_server((LOOPBACK, 0))
        self.port: int = self._socket.getsockname()[1]
        self._closing, self._closed = socket.socketpair()
        self._clients: set[socket.socket] = set()
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.close()
        self._thread.join()
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with self._socket, self._closed:
            while self._closed not in select.select([self._socket, self._closed], [], [])[0]:
                with suppress(OSError):
                    client = self._socket.accept()[0]
                    self._clients.add(client)
                    threading.Thread(target=self._talk, args=[client], daemon=True).start()

    def _talk(self, client: socket.socket) -> None:
        with suppress(LinkDroppedError, OSError), client, client.makefile("rb") as reader:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(Link(self._endpoint, reader, client.sendall))
        self._clients.discard(client)
