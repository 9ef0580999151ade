"""A parser for the part of the POSIX shell language that the simulated router speaks.

It has lists, pipes, `&&`, `||`, `!`, groups, subshells, `if`, `for`, `while`, functions,
redirections, quoting, variables and `$(…)`. It lacks `case`, arithmetic and here-documents.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, TypeAlias


class ShellSyntaxError(Exception):
    """The text is not a script."""


class IncompleteError(ShellSyntaxError):
    """The text ends inside a construct, so a console asks for another line."""


@dataclass(frozen=True)
class Variable:
    """`$name`, or `${name OPERATOR operand}`."""

    name: str
    operator: str = ""
    operand: "Word" = ()


Word: TypeAlias = "tuple[tuple[str | Variable | Node, bool], ...]"
"""Pieces of text, variables and command substitutions, each with whether it was quoted."""


@dataclass
class Node:
    """A command. `children` are its parts in order; `name` names a variable or function."""

    kind: Literal[
        "simple", "list", "and", "or", "not", "pipe", "subshell", "if", "for", "while", "function"
    ]
    children: list["Node"] = field(default_factory=list)
    name: str = ""
    words: list[Word] = field(default_factory=list)
    assignments: list[tuple[str, Word]] = field(default_factory=list)
    redirections: list[tuple[int, str, Word]] = field(default_factory=list)


_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_BLANKS = re.compile(r"(?:[ \t]|\\\n)*(?:#[^\n]*)?")
_SEPARATORS = re.compile(r"(?:[ \t\n]|\\\n|#[^\n]*)*")
_KEYWORD = re.compile(r"(if|then|elif|else|fi|for|while|do|done|[{}!])(?=[\s;&|()<>]|\Z)|([()])")
_FUNCTION = re.compile(rf"({_NAME})[ \t]*\([ \t]*\)")
_ASSIGNMENT = re.compile(rf"({_NAME})=")
_REDIRECTION = re.compile(r"([0-2]?)(>>|>&|>|<)")
_VARIABLE = re.compile(rf"\$({_NAME}|[0-9?@#])")
_BRACED = re.compile(rf"\$\{{({_NAME}|[0-9?@#])(:-|##?|%%?|(?=\}}))")
_LOOP_HEAD = re.compile(rf"[ \t]+({_NAME})[ \t]+in\b")
_AND_OR = re.compile(r"&&|\|\|")
_PIPE = re.compile(r"\|(?!\|)")
_TERMINATOR = re.compile(r"[;&\n]")
_WORD_END = " \t\n;&|()<>"
_PLAIN = re.compile(r"[^ \t\n;&|()<>'\"\\$}]+|.", re.DOTALL)
_PLAIN_QUOTED = re.compile(r"[^\"\\$]+|.", re.DOTALL)


@lru_cache(maxsize=8)
def parse(text: str) -> Node:
    """Parse a whole script. The tree is shared between callers, so leave it unchanged."""
    try:
        return _Parser(text).commands()[0]
    except RecursionError:
        raise ShellSyntaxError("nested too deeply") from None


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.at)
        if match:
            self.at = match.end()
        return match

    def peek(self) -> str:
        return self.text[self.at : self.at + 1]

    def unexpected(self) -> ShellSyntaxError:
        if not self.peek():
            return IncompleteError("unexpected end of file")
        return ShellSyntaxError(f"unexpected {self.text[self.at : self.at + 10]!r}")

    def commands(self, *closers: str) -> tuple[Node, str]:
        """Parse up to and including one of `closers`, or else to the end."""
        node = Node("list")
        while True:
            self.take(_SEPARATORS)
            if not self.peek() and not closers:
                return node, ""
            keyword = _KEYWORD.match(self.text, self.at)
            if keyword and keyword[0] in closers:
                self.at = keyword.end()
                return node, keyword[0]
            node.children.append(self.and_or())
            if not (self.take(_TERMINATOR) or _KEYWORD.match(self.text, self.at)) and self.peek():
                raise self.unexpected()

    def and_or(self) -> Node:
        node = self.pipeline()
        while operator := self.take(_AND_OR):
            node = Node("and" if operator[0] == "&&" else "or", [node, self.pipeline()])
        return node

    def pipeline(self) -> Node:
        stages = [self.command()]
        while self.take(_PIPE):
            stages.append(self.command())
        return stages[0] if len(stages) == 1 else Node("pipe", stages)

    def command(self) -> Node:
        self.take(_SEPARATORS)
        if keyword := self.take(_KEYWORD):
            node = self.compound(keyword[0])
        elif function := self.take(_FUNCTION):
            return Node("function", [self.command()], name=function[1])
        else:
            node = Node("simple")
        while True:
            self.take(_BLANKS)
            if redirection := self.take(_REDIRECTION):
                number = int(redirection[1] or redirection[2] != "<")
                self.take(_BLANKS)
                node.redirections.append((number, redirection[2], self.required_word()))
            elif node.kind != "simple" or self.peek() in _WORD_END:
                break
            elif not node.words and (assignment := self.take(_ASSIGNMENT)):
                node.assignments.append((assignment[1], self.word(_WORD_END)))
            else:
                node.words.append(self.required_word())
        if node.kind == "simple" and not (node.words or node.assignments or node.redirections):
            raise self.unexpected()
        return node

    def compound(self, keyword: str) -> Node:
        if keyword == "{":
            return self.commands("}")[0]
        if keyword == "(":
            return Node("subshell", [self.commands(")")[0]])
        if keyword == "!":
            return Node("not", [self.pipeline()])
        if keyword == "while":
            return Node("while", [self.commands("do")[0], self.commands("done")[0]])
        if keyword == "if":
            return self.conditional()
        if keyword == "for" and (head := self.take(_LOOP_HEAD)):
            node = Node("for", name=head[1])
            while self.take(_BLANKS) and not self.take(_TERMINATOR):
                node.words.append(self.required_word())
            self.commands("do")
            node.children.append(self.commands("done")[0])
            return node
        raise ShellSyntaxError(f"unexpected {keyword!r}")

    def conditional(self) -> Node:
        condition, _ = self.commands("then")
        body, closer = self.commands("elif", "else", "fi")
        if closer == "elif":
            return Node("if", [condition, body, self.conditional()])
        otherwise = self.commands("fi")[0] if closer == "else" else Node("list")
        return Node("if", [condition, body, otherwise])

    def required_word(self) -> Word:
        if self.peek() in _WORD_END:
            raise self.unexpected()
        return self.word(_WORD_END)

    def word(self, enders: str, quoted: bool = False) -> Word:
        pieces: list[tuple[str | Variable | Node, bool]] = []
        while (character := self.peek()) not in enders:
            if character == "$":
                pieces.append((self.expansion(), quoted))
            elif character == "\\":
                following = self.text[self.at + 1 : self.at + 2]
                kept = "\\" if quoted and following not in '"\\$`\n' else ""
                pieces.append((kept + following.strip("\n"), True))
                self.at += 2
            elif character == '"':
                self.at += 1
                pieces.extend(self.word('"', quoted=True) or [("", True)])
                self.close()
            elif character == "'" and not quoted:
                end = self.text.find("'", self.at + 1)
                if end < 0:
                    raise IncompleteError("unterminated quoted string")
                pieces.append((self.text[self.at + 1 : end], True))
                self.at = end + 1
            else:
                plain = self.take(_PLAIN_QUOTED if quoted else _PLAIN)
                assert plain is not None
                pieces.append((plain[0], quoted))
        return tuple(pieces)

    def expansion(self) -> str | Variable | Node:
        if variable := self.take(_VARIABLE):
            return Variable(variable[1])
        if braced := self.take(_BRACED):
            operand = self.word("}")
            self.close()
            return Variable(braced[1], braced[2], operand)
        self.at += 1
        if self.peek() == "{":
            raise ShellSyntaxError("bad substitution")
        if self.peek() == "(":
            self.at += 1
            return self.commands(")")[0]
        return "$"

    def close(self) -> None:
        """Step over the quote or brace at which `word` stopped."""
        if not self.peek():
            raise IncompleteError("unterminated quoted string")
        self.at += 1
