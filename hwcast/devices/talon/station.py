"""Reading a Talon station's sweep log, so that each new frame is seen once."""

import posixpath
import shlex

from hwcast.devices.links.shell import Result
from hwcast.devices.talon.discovery import discover
from hwcast.devices.talon.driver import Talon
from hwcast.formats.talon import sweep_log
from hwcast.formats.talon.sweep_log import Frame, SweepLog
from hwcast.model.errors import DeviceError, InputError


class Station:
    """A router that listens. Opening it checks that it can log sweeps."""

    def __init__(self, router: Talon) -> None:
        self.router = router
        self.url = router.url
        self.mac = router.identity.mac
        self._folder = router.identity.debugfs
        self._seen = self._read("cat {}").frame_count

    def mark(self) -> None:
        """Pass over every frame so far. Only the counters are read, which is quick on serial."""
        self._seen = self._read('read -r line <{} && echo "$line"').frame_count

    def new_sweeps(self, sender: str) -> list[list[Frame]]:
        """Return the sweeps of `sender` that arrived since the last call or `mark`."""
        log = self._read("cat {}")
        if log.damaged:  # The frames cannot be numbered; they are still there next time.
            return []
        # If the firmware restarted, this is huge, and rightly so: every frame is then new.
        count = (log.frame_count - self._seen) % 2**32
        self._seen = log.frame_count
        frames = log.frames[max(len(log.frames) - count, 0) :]
        return sweep_log.split_sweeps(sweep_log.without_cut_sweep(frames), sender)

    def reassociate(self) -> None:
        """Make the station rejoin, which takes a sweep. Its traffic stops for a moment."""
        interface = shlex.quote(self.router.identity.interface)
        result = self.router.shell.run(f"wpa_cli -i {interface} reassociate")
        if not result.ok or "OK" not in result.output.split():
            raise DeviceError(
                f"{self.url}: cannot reassociate ({result.reason}); wpa_cli needs a running "
                "wpa_supplicant with a ctrl_interface"
            )

    def _read(self, command: str) -> SweepLog:
        result = self._run(command)
        if not result.ok:  # The folder's number grows when the driver reloads.
            self._folder = discover(self.router.shell).debugfs
            result = self._run(command)
        if not result.ok:
            cause = (
                "it has the stock driver, and needs the lede-ad7200 image"
                if not self._run("[ -e {} ]").ok
                else "it has the stock firmware, and needs nexmon-arc's sweep_info"
            )
            raise DeviceError(
                f"{self.url}: its sweep log cannot be read ({result.reason}). Most likely {cause}; "
                "'hwcast doctor' says more"
            )
        try:
            log = sweep_log.parse(result.output)
            sweep_log.check_plausible(log)
        except InputError as error:
            raise DeviceError(f"{self.url}: sweep_dump: {error}") from None
        return log

    def _run(self, command: str) -> Result:
        path = shlex.quote(posixpath.join(self._folder, "sweep_dump"))
        return self.router.shell.run(command.format(path))
