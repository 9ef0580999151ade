"""Questions and answers, one JSON object per line, with a program that hwcast starts."""

import json
import os
import queue
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import IO, Any

from hwcast.model.errors import DeviceError, InputError, log

MAX_LINE_BYTES = 2**20
EXIT_WAIT_S = 5.0
_POLL_S = 0.2
"""Waits are made in steps this long, since Windows delivers Ctrl-C only between them."""


class JsonLines:
    """A child process. Lines of its output that are no JSON object, such as banners, are skipped.

    What it writes to standard error is passed on as notes. No shell is involved.
    """

    def __init__(self, name: str, command: str, timeout_s: float) -> None:
        self._name, self._timeout_s = name, timeout_s
        self._lines: queue.Queue[str | None] = queue.Queue(maxsize=1000)
        self._requests: queue.Queue[bytes | None] = queue.Queue()
        self._complaints: deque[str] = deque(maxlen=3)
        self._owed = 0
        self._hung = False
        try:
            # In a group of its own it outlives Ctrl-C, and so can still put the beam back.
            self._process = subprocess.Popen(
                command if os.name == "nt" else shlex.split(command),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except ValueError as error:
            raise InputError(f"{name}: is not a command: {error}") from None
        except OSError as error:
            raise DeviceError(f"{name}: cannot be started: {error.strerror}") from None
        self._start(self._send, self._process.stdin)
        self._start(self._receive, self._process.stdout)
        self._relay = self._start(self._pass_on, self._process.stderr)

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        """Send a request and return its answer. One with an `error` raises `DeviceError`."""
        operation = request["op"]
        if self._hung:
            raise DeviceError(f"{self._name}: it has stopped answering")
        if not self._owed and (extra := self._unasked()):
            raise DeviceError(
                f"{self._name}: it wrote {extra:.100} unasked, so its readings could belong to "
                "other beams; answer each request with exactly one line"
            )
        self._owed += 1
        self._requests.put(json.dumps(request).encode() + b"\n")
        while self._owed:  # An answer is still owed if Ctrl-C cut its wait short.
            line = self._next_object(operation)
            self._owed -= 1
        try:
            answer: dict[str, Any] = json.loads(line)
        except (ValueError, RecursionError):
            raise DeviceError(
                f'{self._name}: its answer to "{operation}" is not JSON: {line:.100}'
            ) from None
        if answer.get("error") or answer.get("ok") is False:
            cause = answer.get("error") or "it gave no reason"
            raise DeviceError(f'{self._name}: "{operation}" failed: {cause!s:.300}')
        return answer

    def close(self) -> None:
        """End its input, which asks it to exit, and kill it if it does not."""
        self._requests.put(None)
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(0 if self._hung else EXIT_WAIT_S)
        finally:
            if self._process.poll() is None:
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.wait()

    def _unasked(self) -> str | None:
        while not self._lines.empty():
            line = self._lines.get()
            if line is None:
                self._lines.put(None)
                break
            if line.startswith("{"):
                return line
        return None

    def _next_object(self, operation: str) -> str:
        deadline, skipped = time.monotonic() + self._timeout_s, ""
        while time.monotonic() < deadline:
            try:
                line = self._lines.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if line is None:
                raise DeviceError(
                    f'{self._name}: {self._ending()} before it answered "{operation}"{skipped}'
                    + "".join(f"; {said:.200}" for said in list(self._complaints))
                )
            if line.startswith("{"):
                return line
            skipped = f" (it wrote {line!r:.100}, which is no JSON object)" if line else skipped
        self._hung = True
        raise DeviceError(
            f'{self._name}: no answer to "{operation}" within {self._timeout_s:g} s{skipped}; it '
            "must write one line for each request and flush it, or be given a longer --timeout"
        )

    def _ending(self) -> str:
        self._hung = True
        self._relay.join(1)
        try:
            return f"it ended with status {self._process.wait(1)}"
        except subprocess.TimeoutExpired:
            return "it closed its output"

    def _start(self, work: Any, stream: IO[bytes] | None) -> threading.Thread:
        def run() -> None:
            assert stream is not None
            with suppress(OSError), stream:
                work(stream)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _send(self, stream: IO[bytes]) -> None:
        """Write from a thread, as a program that has stopped reading would block the writer."""
        for request in iter(self._requests.get, None):
            stream.write(request)
            stream.flush()

    def _receive(self, stream: IO[bytes]) -> None:
        while line := stream.readline(MAX_LINE_BYTES):
            self._lines.put(line.decode("utf-8-sig", "replace").strip())
        self._lines.put(None)

    def _pass_on(self, stream: IO[bytes]) -> None:
        while line := stream.readline(MAX_LINE_BYTES):
            if text := line.decode(errors="replace").rstrip():
                self._complaints.append(text.strip())
                log.info(text)
