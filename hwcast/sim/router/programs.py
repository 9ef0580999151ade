"""The programs of a simulated router, with the options that hwcast or a curious user needs."""

import hashlib
import posixpath
import re
from functools import partial

from hwcast.sim.router.factory import vendor_md5
from hwcast.sim.router.faults import RebootedError
from hwcast.sim.router.host import Host, Program
from hwcast.sim.router.iw import iw
from hwcast.sim.router.shell.streams import Streams


def _cat(host: Host, paths: list[str], streams: Streams) -> int:
    for path in paths or ["-"]:
        streams.out(_content(host, path, streams))
    return 0


def _checksum(algorithm: str, host: Host, paths: list[str], streams: Streams) -> int:
    for path in paths or ["-"]:
        content = _content(host, path, streams)
        digest = hashlib.new(algorithm, content.encode("latin-1"), usedforsecurity=False)
        stock = vendor_md5(content) if algorithm == "md5" else None
        streams.out(f"{stock or digest.hexdigest()}  {path}\n")
    return 0


def _grep(host: Host, arguments: list[str], streams: Streams) -> int:
    match arguments:
        case ["-q", text, path]:
            return int(text not in host.disk.read(path))
    raise ValueError


def _hexdump(host: Host, arguments: list[str], streams: Streams) -> int:
    match arguments:
        case ["-v", "-n", length, "-e", layout, path] if row := re.fullmatch(
            r'([1-9]\d*)/1 "%02x" "\\n"', layout
        ):
            data, width = host.disk.read(path).encode("latin-1")[: int(length)], int(row[1])
            rows = (data[n : n + width].hex().ljust(2 * width) for n in range(0, len(data), width))
            streams.out("".join(f"{row}\n" for row in rows))
            return 0
    raise ValueError


def _ls(host: Host, arguments: list[str], streams: Streams) -> int:
    paths = host.disk.paths()
    for path in [a.rstrip("/") or "/" for a in arguments if not a.startswith("-")] or ["/"]:
        if path not in paths or host.disk.is_file(path):
            host.disk.read(path)
            streams.out(f"{path}\n")
        names = (posixpath.basename(p) for p in paths - {"/"} if posixpath.dirname(p) == path)
        streams.out("".join(f"{name}\n" for name in sorted(names)))
    return 0


def _mv(host: Host, arguments: list[str], streams: Streams) -> int:
    source, target = (argument for argument in arguments if argument != "-f")
    host.disk.rename(source, target)
    return 0


def _rm(host: Host, arguments: list[str], streams: Streams) -> int:
    for path in arguments:
        if "-f" not in arguments or host.disk.is_file(path):
            host.disk.remove(path)
    return 0


def _wifi(host: Host, arguments: list[str], streams: Streams) -> int:
    host.restart_interface()
    if arguments == ["down"]:
        host.firmware.is_up = False
    return 0


def _reboot(host: Host, arguments: list[str], streams: Streams) -> int:
    host.reboot()
    raise RebootedError


def _content(host: Host, path: str, streams: Streams) -> str:
    return streams.input.read() if path == "-" else host.disk.read(path)


PROGRAMS: dict[str, Program] = {
    "cat": _cat,
    "grep": _grep,
    "hexdump": _hexdump,
    "iw": iw,
    "ls": _ls,
    "md5sum": partial(_checksum, "md5"),
    "mv": _mv,
    "reboot": _reboot,
    "rm": _rm,
    "sha256sum": partial(_checksum, "sha256"),
    "sync": lambda *_: 0,
    "wifi": _wifi,
}
