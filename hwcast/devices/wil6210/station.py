"""Reading a Talon station's sweep log, so that each new frame is seen once."""

import posixpath
import shlex

from hwcast.devices.links.shell import Result
from hwcast.devices.wil6210 import sweep_firmware
from hwcast.devices.wil6210.discovery import FLASH, discover
from hwcast.devices.wil6210.router import Router
from hwcast.formats.talon import sweep_log
from hwcast.formats.talon.sweep_log import Frame, SweepLog
from hwcast.model.errors import DeviceError, InputError, log

_COUNTERS = 'read -r line <{} && echo "$line"'


class Station:
    """A router that listens. Opening it checks that it can log sweeps."""

    def __init__(self, router: Router) -> None:
        self.router = router
        self.url = router.url
        self.mac = router.identity.mac
        self._folder = router.identity.debugfs
        self._has_wpa_cli = True
        dump = self._dump("cat {}")
        finding = sweep_firmware.examine(router.shell, dump)
        if finding.fault:
            raise DeviceError(f"{self.url}: {finding.fault}")
        self._proven = finding.proven
        self._seen = self._parse(dump).frame_count

    @property
    def doubt(self) -> str:
        """Why this station's silence may be its firmware's fault, if it may."""
        return "" if self._proven or self._seen else f"{self.url}: {sweep_firmware.UNPROVEN}"

    def mark(self) -> None:
        """Pass over every frame so far. Only the counters are read, which is quick on serial."""
        self._seen = self._parse(self._dump(_COUNTERS)).frame_count

    def new_sweeps(self, sender: str) -> list[list[Frame]]:
        """Return the sweeps of `sender` that arrived since the last call or `mark`."""
        dump = self._parse(self._dump("cat {}"))
        if dump.damaged:  # The frames cannot be numbered; they are still there next time.
            return []
        # If the firmware restarted, this is huge, and rightly so: every frame is then new.
        count = (dump.frame_count - self._seen) % 2**32
        self._seen = dump.frame_count
        frames = dump.frames[max(len(dump.frames) - count, 0) :]
        return sweep_log.split_sweeps(sweep_log.without_cut_sweep(frames), sender)

    def reassociate(self) -> str | None:
        """Make the station rejoin, which takes a sweep, or say why that cannot be done.

        Its traffic stops for a moment.
        """
        interface = shlex.quote(self.router.identity.interface)
        if self._has_wpa_cli:
            result = self.router.shell.run(f"wpa_cli -i {interface} reassociate")
            if result.ok and "OK" in result.output.split():
                return None
            self._has_wpa_cli = False
            log.info(
                f"{self.url}: wpa_cli does not work, so its interface is restarted instead. "
                "Starting wpa_supplicant with -C /var/run/wpa_supplicant is quicker."
            )
        # The restart resets the counters, so they are read again before the station can rejoin.
        result = self._run(f"ifconfig {interface} down; ifconfig {interface} up && {_COUNTERS}")
        if not result.ok:
            return (
                f"wpa_cli does not work, and restarting its interface failed ({result.reason}); "
                "start its wpa_supplicant with -C /var/run/wpa_supplicant"
            )
        self._seen = self._parse(result).frame_count
        return None

    def _dump(self, command: str) -> Result:
        result = self._run(command)
        if not result.ok:  # The folder's number grows when the driver reloads.
            self._folder = discover(self.router.shell).debugfs
            result = self._run(command)
        if not result.ok and not self._run("[ -e {} ]").ok:
            raise DeviceError(
                f"{self.url}: its sweep log cannot be read ({result.reason}). Most likely it has "
                f"the stock driver; {FLASH}. 'hwcast doctor' says more"
            )
        return result

    def _parse(self, dump: Result) -> SweepLog:
        if not dump.ok:
            raise DeviceError(f"{self.url}: its sweep log cannot be read ({dump.reason})")
        try:
            parsed = sweep_log.parse(dump.output)
            sweep_log.check_plausible(parsed)
        except InputError as error:
            raise DeviceError(f"{self.url}: sweep_dump: {error}") from None
        return parsed

    def _run(self, command: str) -> Result:
        path = shlex.quote(posixpath.join(self._folder, "sweep_dump"))
        return self.router.shell.run(command.format(path))
