"""One simulated router, be it the access point or a station."""

import uuid
from collections.abc import Callable
from typing import TypeAlias

from hwcast.devices.url import UrlOptions
from hwcast.devices.wil6210.discovery import BOOT_ID, DEBUGFS, SIMULATOR_MARK
from hwcast.sim.router.disk import Disk
from hwcast.sim.router.factory import board_file
from hwcast.sim.router.faults import Faults, LinkDroppedError, RebootedError
from hwcast.sim.router.firmware import Firmware
from hwcast.sim.router.models import TALON, Model
from hwcast.sim.router.shell.streams import Streams

BOARD_PATH = UrlOptions().board
FIRMWARE_PATH = "/lib/firmware/wil6210.fw"

Program: TypeAlias = Callable[["Host", list[str], Streams], int]
"""Takes the arguments after its name and returns an exit status. It raises `OSError` for a file,
and `ValueError` for arguments that it does not know."""

_NO_STEP = ("md5sum", "grep")
"""The serial route runs the first for every line, and the mailbox is watched with the second.
They change nothing and are no steps, so that steps are the same on all links."""


class Host:
    """A router's files, radio, programs and pending faults."""

    def __init__(
        self, name: str, mac: str, programs: dict[str, Program], model: Model = TALON
    ) -> None:
        self.name = name
        self.mac = mac
        self.model = model
        self.interface = model.interface
        self.board_name = model.board_name
        self.phy = 2
        self.is_access_point = name == "ap"
        self.programs = dict(programs)
        self.faults = Faults()
        self.firmware = Firmware(self.faults)
        self.disk = Disk(self.faults)
        self.disk.files[BOARD_PATH] = board_file(model.make).decode("latin-1")
        self.disk.files[SIMULATOR_MARK] = "This router is simulated by hwcast.\n"
        self.disk.generated[BOOT_ID] = lambda: f"{self.boot_id}\n"
        self.disk.generated["/tmp/sysinfo/board_name"] = lambda: f"{self.board_name}\n"
        self.reboot()

    @property
    def debugfs(self) -> str:
        return f"{DEBUGFS}/phy{self.phy}/wil6210"

    @property
    def board(self) -> bytes:
        """The board file, or nothing if it is gone."""
        return self.disk.files.get(BOARD_PATH, "").encode("latin-1")

    def restart_interface(self) -> None:
        """Reload the board file, losing live writes and locks."""
        self.firmware.start(self.board)

    def reboot(self) -> None:
        self.boot_id = str(uuid.uuid4())
        self.disk.clear_ram()
        self.restart_interface()

    def run_program(self, words: list[str], streams: Streams) -> int:
        """Run one of `programs`, unless a fault ends the script first."""
        if words[0] not in _NO_STEP:
            self.faults.steps += 1
            if self.faults.strikes("reboot"):
                self.reboot()
                raise RebootedError
            if self.faults.strikes("drop"):
                raise LinkDroppedError
        return self.programs[words[0]](self, words[1:], streams)
