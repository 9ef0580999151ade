"""The simulated router's shell. It reaches only its `Machine`, never this computer."""

import copy
import errno
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from hwcast.sim.router.shell import shell_words
from hwcast.sim.router.shell.machine import Machine
from hwcast.sim.router.shell.shell_builtins import BUILTINS, Jump
from hwcast.sim.router.shell.shell_syntax import Node, ShellSyntaxError, Variable, Word, parse
from hwcast.sim.router.shell.streams import Input, Streams

MAX_COMMANDS = 1_000_000
MAX_WORD_BYTES = 2**24


class _RunawayError(Exception):
    """A script has used up the commands or the memory that it is allowed."""


class Interpreter:
    """One shell process, whose variables and functions last from one `run` to the next."""

    def __init__(
        self, host: Machine, arguments: Sequence[str] = (), budget: Iterator[int] | None = None
    ) -> None:
        self.host = host
        self.arguments = list(arguments)
        self.variables: dict[str, str] = {}
        self.functions: dict[str, Node] = {}
        self.status = 0
        self.no_clobber = False
        self.exited = False
        self._inherited_budget = budget
        self.budget: Iterator[int] = iter(())

    def run(self, script: str, streams: Streams) -> int:
        """Run a script and return its exit status."""
        self.budget = self._inherited_budget or iter(range(MAX_COMMANDS))
        try:
            self.status = self.evaluate(script, streams)
        except Jump as jump:
            self.status, self.exited = jump.status, jump.kind == "exit"
        except (_RunawayError, RecursionError):
            streams.error("sh: the script is too large for the simulator, or never ends\n")
            self.status = 2
        return self.status

    def spawn(self, script: str, arguments: Sequence[str], streams: Streams) -> int:
        """Run a script in a new shell."""
        return Interpreter(self.host, arguments, self.budget).run(script, streams)

    def evaluate(self, script: str, streams: Streams) -> int:
        try:
            node = parse(script)
        except ShellSyntaxError as error:
            streams.error(f"sh: syntax error: {error}\n")
            return 2
        return self._execute(node, streams)

    def _execute(self, node: Node, streams: Streams) -> int:
        if next(self.budget, None) is None:
            raise _RunawayError
        try:
            for redirection in node.redirections:
                streams = self._redirect(*redirection, streams)
        except OSError as error:
            streams.error(f"sh: can't open {error.filename}: {error.strerror}\n")
            self.status = 1
        else:
            self.status = self._carry_out(node, streams)
        return self.status

    def _carry_out(self, node: Node, streams: Streams) -> int:
        run = partial(self._execute, streams=streams)
        parts = node.children
        match node.kind:
            case "simple":
                return self._simple(node, streams)
            case "list":
                return [0, *map(run, parts)][-1]
            case "and":
                return run(parts[0]) or run(parts[1])
            case "or":
                return run(parts[0]) and run(parts[1])
            case "not":
                return int(not run(parts[0]))
            case "if":
                return run(parts[2] if run(parts[0]) else parts[1])
            case "subshell":
                return self._subshell(parts[0], streams)
            case "pipe":
                for stage in parts[:-1]:
                    piped = self._capture(stage, streams)
                    streams = replace(streams, input=Input(partial(str, piped)))
                return self._subshell(parts[-1], streams)
            case "for" | "while":
                return self._loop(node, streams)
            case "function":
                self.functions[node.name] = parts[0]
                return 0

    def _loop(self, node: Node, streams: Streams) -> int:
        values = self._fields(node.words, streams)
        status = 0
        while values if node.kind == "for" else not self._execute(node.children[0], streams):
            if values:
                self.variables[node.name] = values.pop(0)
            try:
                status = self._execute(node.children[-1], streams)
            except Jump as jump:
                if jump.kind == "break":
                    return 0
                if jump.kind != "continue":
                    raise
        return status

    def _subshell(self, node: Node, streams: Streams) -> int:
        child = copy.copy(self)
        child.variables, child.functions = dict(self.variables), dict(self.functions)
        try:
            return child._execute(node, streams)
        except Jump as jump:
            return jump.status

    def _capture(self, node: Node, streams: Streams) -> str:
        output: list[str] = []
        self._substituted = self._subshell(node, replace(streams, out=output.append))
        return "".join(output)

    def _simple(self, node: Node, streams: Streams) -> int:
        self._substituted = 0
        words = self._fields(node.words, streams)
        earlier = {name: self.variables.get(name) for name, _ in node.assignments}
        for name, word in node.assignments:
            self.variables[name] = self._text(word, streams)
        if not words:
            return self._substituted
        try:
            return self._call(words, streams)
        finally:  # Assignments before a command are for that command alone.
            for name, value in earlier.items():
                self.variables.pop(name, None)
                if value is not None:
                    self.variables[name] = value

    def _call(self, words: list[str], streams: Streams) -> int:
        name = words[0]
        if name in self.functions:
            return self._call_function(self.functions[name], words[1:], streams)
        try:
            if name in BUILTINS:
                return BUILTINS[name](self, words, streams)
            if name in self.host.programs:
                return self.host.run_program(words, streams)
        except OSError as error:
            streams.error(f"{name}: {error.filename}: {error.strerror}\n")
            return 1
        except (ValueError, IndexError):
            streams.error(f"{name}: these arguments are wrong, or are not simulated\n")
            return 2
        streams.error(f"sh: {name}: not found\n")
        return 127

    def _call_function(self, body: Node, arguments: list[str], streams: Streams) -> int:
        outer, self.arguments = self.arguments, arguments
        try:
            return self._execute(body, streams)
        except Jump as jump:
            if jump.kind != "return":
                raise
            return jump.status
        finally:
            self.arguments = outer

    def _redirect(self, number: int, operator: str, word: Word, streams: Streams) -> Streams:
        target, disk = self._text(word, streams), self.host.disk
        if operator == "<":
            return replace(streams, input=Input(partial(str, disk.read(target))))
        if operator == ">&":
            writer = streams.error if target == "2" else streams.out
        else:
            if operator == ">" and self.no_clobber and disk.is_file(target):
                raise OSError(errno.EEXIST, "File exists", target)
            writer = disk.open(target, append=operator == ">>")
        return replace(streams, error=writer) if number == 2 else replace(streams, out=writer)

    def _text(self, word: Word, streams: Streams) -> str:
        text = "".join(self._value(piece, streams) for piece, _ in word)
        if len(text) > MAX_WORD_BYTES:
            raise _RunawayError
        return text

    def _value(self, piece: str | Variable | Node, streams: Streams) -> str:
        if isinstance(piece, str):
            return piece
        if isinstance(piece, Node):
            return self._capture(piece, streams).rstrip("\n")
        value = self._variable(piece.name)
        if piece.operator == ":-":
            return value or self._text(piece.operand, streams)
        if piece.operator:
            pattern = [(self._value(part, streams), quoted) for part, quoted in piece.operand]
            return shell_words.trim(value, piece.operator, shell_words.pattern_regex(pattern))
        return value

    def _variable(self, name: str) -> str:
        if name.isdigit():
            return "".join(["sh", *self.arguments][int(name) : int(name) + 1])
        if name in "?#":
            return str(self.status if name == "?" else len(self.arguments))
        return " ".join(self.arguments) if name == "@" else self.variables.get(name, "")

    def _fields(self, words: Sequence[Word], streams: Streams) -> list[str]:
        """Expand words into arguments: substitute, split at blanks and match paths."""
        fields: list[list[tuple[str, bool]]] = []
        for word in words:
            if word == ((Variable("@"), True),):
                fields += [[(argument, True)] for argument in self.arguments]
                continue
            fields.append([])
            for piece, quoted in word:
                value = self._value(piece, streams)
                first, *others = [value] if quoted else re.split(r"[ \t\n]+", value)
                if first or quoted:
                    fields[-1].append((first, quoted))
                fields += [[(other, False)] if other else [] for other in others]
        return [text for field in fields if field for text in self._match_paths(field)]

    def _match_paths(self, field: list[tuple[str, bool]]) -> list[str]:
        matches = []
        if any("*" in text and not quoted for text, quoted in field):
            pattern = re.compile(shell_words.pattern_regex(field, "[^/]"))
            matches = sorted(filter(pattern.fullmatch, self.host.disk.paths()))
        return matches or ["".join(text for text, _ in field)]
