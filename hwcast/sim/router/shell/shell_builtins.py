"""The commands that the simulated shell carries out itself."""

from collections.abc import Callable

from hwcast.sim.router.shell import shell_words
from hwcast.sim.router.shell.machine import Process
from hwcast.sim.router.shell.streams import Streams


class Jump(Exception):  # Control flow, not a failure.
    """An `exit`, `return`, `break` or `continue` on its way out."""

    def __init__(self, kind: str, status: int) -> None:
        self.kind = kind
        self.status = status


def _jump(shell: Process, words: list[str], streams: Streams) -> int:
    raise Jump(words[0], int(words[1]) % 256 if len(words) > 1 else shell.status)


def _echo(shell: Process, words: list[str], streams: Streams) -> int:
    streams.out(" ".join(words[2:]) if words[1:2] == ["-n"] else " ".join(words[1:]) + "\n")
    return 0


def _printf(shell: Process, words: list[str], streams: Streams) -> int:
    streams.out(shell_words.printf(words[1], words[2:]))
    return 0


def _test(shell: Process, words: list[str], streams: Streams) -> int:
    if words[0] == "[" and words.pop() != "]":
        raise ValueError("missing ]")
    match words[1:]:
        case []:
            return 1
        case [text] | ["-n", text]:
            return int(not text)
        case ["-z", text]:
            return int(bool(text))
        case [left, "=" | "!=" as operator, right]:
            return int((left == right) != (operator == "="))
        case ["-e" | "-r", path]:
            return int(path not in shell.host.disk.paths())
        case ["-f" | "-d" as kind, path]:
            disk = shell.host.disk
            return int(path not in disk.paths() or disk.is_file(path) != (kind == "-f"))
        case ["-L", _]:
            return 1
        case ["!", *rest]:
            return 1 - _test(shell, ["test", *rest], streams)
    raise ValueError("unknown operand")


def _read(shell: Process, words: list[str], streams: Streams) -> int:
    names = [word for word in words[1:] if word != "-r"] or ["REPLY"]
    line = streams.input.read(one_line=True)
    text = line.removesuffix("\n")
    whole = shell.variables.get("IFS") == ""
    values = [text] if whole else text.strip().split(None, len(names) - 1)
    shell.variables.update(zip(names, values + [""] * len(names), strict=False))
    return int(not line.endswith("\n"))


def _eval(shell: Process, words: list[str], streams: Streams) -> int:
    return shell.evaluate(" ".join(words[1:]), streams)


def _set(shell: Process, words: list[str], streams: Streams) -> int:
    if words[1:] != ["-C"]:
        raise ValueError("only -C is simulated")
    shell.no_clobber = True
    return 0


def _sh(shell: Process, words: list[str], streams: Streams) -> int:
    if words[1:2] == ["-c"]:
        script, arguments = words[2], words[4:]
    elif words[1:2] in ([], ["-s"]):
        script, arguments = streams.input.read(), words[2:]
    else:
        script, arguments = shell.host.disk.read(words[1]), words[2:]
    return shell.spawn(script, arguments, streams)


BUILTINS: dict[str, Callable[[Process, list[str], Streams], int]] = {
    ":": lambda *_: 0,
    "true": lambda *_: 0,
    "false": lambda *_: 1,
    "trap": lambda *_: 0,  # No signal ever arrives during a simulated script.
    "echo": _echo,
    "printf": _printf,
    "[": _test,
    "test": _test,
    "read": _read,
    "eval": _eval,
    "set": _set,
    "sh": _sh,
    **dict.fromkeys(("exit", "return", "break", "continue"), _jump),
}
