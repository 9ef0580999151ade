"""The programs of a simulated router, with the options that hwcast or a curious user needs."""

import getopt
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


def _dd(host: Host, arguments: list[str], streams: Streams) -> int:
    options = dict(argument.split("=", 1) for argument in arguments)
    if options.keys() != {"if", "of", "bs", "count"} or options["count"] != "1":
        raise ValueError
    block = host.disk.read(options["if"])[: int(options["bs"])]
    host.disk.open(options["of"])(block)
    streams.error("0+1 records in\n0+1 records out\n")
    return 0


def _grep(host: Host, arguments: list[str], streams: Streams) -> int:
    """Only patterns that mean the same to Python are understood."""
    try:
        pairs, operands = getopt.getopt(arguments, "qovFA:e:f:")
    except getopt.GetoptError:
        raise ValueError from None
    flags = dict(pairs)
    if "-f" in flags:
        patterns = host.disk.read(flags["-f"]).splitlines()
    else:
        patterns = [flags["-e"] if "-e" in flags else operands.pop(0)]
    shown, owed = [], 0
    for line in _content(host, (operands or ["-"])[0], streams).splitlines():
        if "-F" in flags:
            found = next((pattern for pattern in patterns if pattern in line), None)
        else:
            found = next((match[0] for p in patterns if (match := re.search(p, line))), None)
        if (found is None) == ("-v" in flags):
            shown.append(found if "-o" in flags else line)
            owed = int(flags.get("-A", 0))
        elif owed:
            shown.append(line)
            owed -= 1
    if "-q" not in flags:
        streams.out("".join(f"{line}\n" for line in shown))
    return int(not shown)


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
    "dd": _dd,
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
