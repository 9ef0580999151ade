"""Checking, one layer at a time and without changing it, what a router is ready for."""

import posixpath
import shlex
from collections.abc import Iterator
from dataclasses import replace

from hwcast.devices.contracts import Check, Context
from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.wil6210 import makes, sweep_firmware
from hwcast.devices.wil6210.board import BoardFile
from hwcast.devices.wil6210.changes.journal import Journal
from hwcast.devices.wil6210.discovery import FLASH
from hwcast.devices.wil6210.router import InterfaceDownError, Router
from hwcast.devices.wil6210.router_lock import lock_holder
from hwcast.model.errors import DeviceError

NEEDED_FOR = {
    "shell": "everything",
    "interface": "everything",
    "sectors": "push",
    "board file": "push --persist",
    "driver": "measuring",
    "firmware": "measuring",
    "journal": "",
}
"""Each check, in order, with what depends on it. Measuring is the stations' part."""


def diagnose(url: str, context: Context) -> list[Check]:
    """Return every check of `NEEDED_FOR`. Trouble with the router is a finding, not an error."""
    found = {name: Check(name, "not checked", "") for name in NEEDED_FOR}
    try:
        for check in _checks(url, context):
            found[check.name] = check
    except LinkLostError as error:
        found["shell"] = _failed("shell", error)
    return [replace(check, needed_for=NEEDED_FOR[name]) for name, check in found.items()]


def _checks(url: str, context: Context) -> Iterator[Check]:
    stage = "shell"
    try:
        shell = context.shell(url)
        shell.batch(["echo"])
        yield Check("shell", "ok", f"{shell.url} runs commands")
        stage = "interface"
        router = Router(shell, context.journal_folder(shell))
    except DeviceError as error:
        yield _failed(stage, error)
        return
    identity = router.identity
    label = makes.describe(router) + ", simulated" * identity.simulated
    yield Check("interface", "ok", f"{identity.interface}, {identity.mac}, {label}")
    yield _sectors(router)
    yield _board(router)
    yield from _sweep_log(router)
    yield _journal(router)


def _failed(name: str, error: DeviceError) -> Check:
    """Report an error, less the URL before it. A lost link is the shell's failure alone."""
    if isinstance(error, LinkLostError) and name != "shell":
        raise error
    return Check(name, "failed", str(error).partition(": ")[2])


def _sectors(router: Router) -> Check:
    try:
        router.read_sectors([0])
        stations = len(router.stations())
    except DeviceError as error:
        return _failed("interface" if isinstance(error, InterfaceDownError) else "sectors", error)
    return Check("sectors", "ok", f"through {router.route.name}; stations associated: {stations}")


def _board(router: Router) -> Check:
    board = BoardFile(router.shell, router.url.options.board)
    if router.identity.board_name and makes.make_of(router) is None:
        cause = f"it belongs to {makes.describe(router)}, not to a Talon or a MikroTik"
        return Check("board file", "failed", f"{cause}; if it has the array of one, set ?make=")
    try:
        board.read_valid()
    except DeviceError as error:
        return _failed("board file", error)
    return Check("board file", "ok", f"{board.path} can be patched")


def _sweep_log(router: Router) -> Iterator[Check]:
    folder = router.identity.debugfs
    path = posixpath.join(folder, "sweep_dump")
    has_folder, has_file, dump = router.shell.batch(
        [
            f"[ -d {shlex.quote(folder)} ]",
            f"[ -e {shlex.quote(path)} ]",
            f"cat {shlex.quote(path)}",
        ]
    )
    if not has_file.ok:
        cause = (
            f"{path} is missing, so this is the stock wil6210 driver; for a station, {FLASH}"
            if has_folder.ok
            else f"{folder} is missing; run 'mount -t debugfs none /sys/kernel/debug' on the "
            "router, or name the wil6210 folder with ?debugfs=PATH"
        )
        yield Check("driver", "failed", cause)
        return
    yield Check("driver", "ok", f"it has {path}")
    finding = sweep_firmware.examine(router.shell, dump)
    if finding.proven:
        yield Check("firmware", "ok", f"its sweep log holds {finding.readings} readings")
    else:
        yield Check("firmware", "failed", finding.fault or sweep_firmware.UNPROVEN)


def _journal(router: Router) -> Check:
    journal = Journal(router)
    if trouble := journal.trouble():
        return Check("journal", "failed", trouble)
    if holder := lock_holder(router.shell, router.identity.mac):
        return Check(
            "journal",
            "failed",
            f"hwcast run by {holder} is changing this router, or was interrupted while it did; "
            "wait, or run 'hwcast restore' there",
        )
    if journal.path.exists():
        return Check("journal", "ok", f"'hwcast restore' can undo the pushes in {journal.path}")
    return Check("journal", "ok", "this account has no change on record")
