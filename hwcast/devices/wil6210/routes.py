"""The two ways in which a shell reaches the firmware's sector commands."""

import re
import secrets
import shlex
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from hwcast.devices.links.shell import Result, Shell, printf
from hwcast.devices.wil6210.discovery import Identity
from hwcast.devices.wil6210.router_lock import scratch_path
from hwcast.formats.talon import netlink, wmi
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.formats.talon.talon_vendor import Failure, Request, Subcommand
from hwcast.model.errors import DeviceError

Run: TypeAlias = Callable[[Sequence[str]], list[Result]]
UNKNOWN_FAILURE = 0


class Reply(NamedTuple):
    """The registers or sector ID asked for; or else an error number, and what the router said."""

    value: Any = None
    failure: int | None = None
    reason: str = ""


class Route(Protocol):
    name: str

    def send(self, requests: Sequence[Request], run: Run) -> list[Reply]:
        """Send requests of one kind, once. A reply that cannot be read is an `InputError`."""

    def outline(self, request: Request) -> str:
        """Return the command that sends a request, for a person to read."""


class VendorRoute:
    """Through `iw vendor`, which drivers up to Linux 4.19 take."""

    name = "iw vendor"

    def __init__(self, identity: Identity) -> None:
        self._interface = identity.interface

    def send(self, requests: Sequence[Request], run: Run) -> list[Reply]:
        results = run([request.command(self._interface) for request in requests])
        return list(map(self._reply, requests, results))

    def outline(self, request: Request) -> str:
        return request.command(self._interface)

    @staticmethod
    def refusal(result: Result) -> Reply:
        """Read the error number in what a failed `iw` printed."""
        number = re.search(r"command failed: .*\((-\d+)\)", result.output)
        return Reply(None, int(number[1]) if number else UNKNOWN_FAILURE, result.reason)

    def _reply(self, request: Request, result: Result) -> Reply:
        if "Usage:" in result.output:
            return Reply(None, Failure.INVALID, "this iw has no vendor command")
        if not result.ok:
            return self.refusal(result)
        if request.subcommand == Subcommand.READ_SECTOR:
            return Reply(vendor.decode_sector(vendor.parse_reply(result.output)))
        if request.subcommand == Subcommand.READ_SELECTED:
            return Reply(
                netlink.number(vendor.parse_reply(result.output), vendor.Attribute.INDEX, 2)
            )
        return Reply()


_SILENT = 62
_SKIPPED = 16

# `wmi_send` wants one write, which printf does not promise, so the bytes are staged for dd.
# A reply does not name its request. So the entries of `mbox` are listed before each command, only
# new ones count, and nothing more is sent after a command that got no reply in time.
_FUNCTIONS = f"""{{ entry='0x[0-9a-f]* -> .*'; stalled=; wmi() {{
[ -z "$stalled" ] || return {_SKIPPED}
grep -o "$entry" "$folder/mbox" >"$stage.old" &&
dd if="$stage" of="$folder/wmi_send" bs=256 count=1 || return 1
for pause in 0 0 0 1 ''; do
grep -o "$entry" "$folder/mbox" | grep -vFf "$stage.old" >"$stage.new" &&
grep -A1 -Ff "$stage.new" "$folder/mbox" | grep -q "^ *: .. .. $1 " &&
grep -e '->' "$stage.new" && grep -A15 -Ff "$stage.new" "$folder/mbox" && return 0
[ -z "$pause" ] || sleep $pause
done
stalled=1; return {_SILENT}; }}; }}"""


class MailboxRoute:
    """Through the driver's debugfs files, where its kernel or `iw` refuses vendor commands.

    That a new reply bears a new sequence number is inferred, and not confirmed on hardware.
    """

    name = "debugfs wmi_send"

    def __init__(self, shell: Shell, identity: Identity) -> None:
        self._shell = shell
        self._folder = shlex.quote(identity.debugfs)
        self._stage = scratch_path(identity.mac, f".{secrets.token_hex(4)}")

    def is_open(self) -> bool:
        return self._shell.run(f"[ -e {self._folder}/wmi_send ] && [ -e {self._folder}/mbox ]").ok

    def send(self, requests: Sequence[Request], run: Run) -> list[Reply]:
        peers = self._connections(requests)
        # The firmware answers in order. Once it has answered a request of another kind, no late
        # reply to an earlier script can pass for one of these.
        reading = requests[0].subcommand == Subcommand.READ_SECTOR
        barrier = vendor.read_selected(vendor.BROADCAST) if reading else vendor.read_sector(0)
        sent = [(n, cid) for n, request in enumerate(requests) for cid in peers[request.station]]
        _, opening, *results, _ = run(
            [
                f"folder={self._folder} && stage={self._stage} && {_FUNCTIONS}",
                self._command(barrier, 0),
                *(self._command(requests[n], connection) for n, connection in sent),
                'rm -f "$stage" "$stage.old" "$stage.new"',
            ]
        )
        outcomes: list[list[Reply]] = [[] for _ in requests]
        for (n, _), result in zip(sent, results, strict=True):
            outcomes[n].append(self._reply(requests[n], result if opening.ok else opening))
        gone = Reply(None, Failure.UNKNOWN_PEER, "it is not associated")
        return [max(each, key=lambda r: r.failure is not None, default=gone) for each in outcomes]

    def outline(self, request: Request) -> str:
        connection = next(iter(self._connections([request])[request.station]), 0)
        return (
            f"{printf(wmi.encode(request, connection))} >{self._stage} && "
            f"dd if={self._stage} of={self._folder}/wmi_send bs=256 count=1"
        )

    def _connections(self, requests: Sequence[Request]) -> dict[str | None, Sequence[int]]:
        """Return the connections that each request's station stands for."""
        peers: dict[str | None, Sequence[int]] = {None: [0]}
        peers[vendor.BROADCAST] = range(wmi.CONNECTIONS)
        if stations := {request.station for request in requests} - peers.keys():
            listing = self._shell.run(f"cat {self._folder}/stations")
            if not listing.ok:
                raise DeviceError(f"{self._shell.url}: cannot list the stations: {listing.reason}")
            known = wmi.connections(listing.output)
            peers |= {mac: [known[mac]] if mac in known else [] for mac in stations}
        return peers

    @staticmethod
    def _command(request: Request, connection: int) -> str:
        awaited = wmi.reply_id(request).to_bytes(2, "little").hex(" ")
        return f"{printf(wmi.encode(request, connection))} >\"$stage\" && wmi '{awaited}'"

    @staticmethod
    def _reply(request: Request, result: Result) -> Reply:
        if result.status in (_SILENT, _SKIPPED):
            return Reply(None, Failure.NO_REPLY, "no reply came to the mailbox")
        if not result.ok:
            return Reply(None, UNKNOWN_FAILURE, result.reason)
        bodies = wmi.replies(request, result.output)
        if len(bodies) != 1:
            return Reply(None, Failure.MAILBOX_BUSY, "another program is using the mailbox")
        status, value = wmi.decode(request, bodies[0])
        if status:
            failure = wmi.FAILURES.get(status, UNKNOWN_FAILURE)
            return Reply(None, failure, f"the firmware answered with status {status}")
        return Reply(value)
