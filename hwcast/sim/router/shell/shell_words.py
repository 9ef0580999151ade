"""The text handling of a shell: patterns, field splitting and `printf` formats."""

import re
from collections.abc import Sequence

_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}
_FORMAT = re.compile(r"\\([0-7]{1,3})|\\x([0-9a-fA-F]{1,2})|\\(.)|%%|%(0?\d?)([sdx])", re.DOTALL)


def pattern_regex(pieces: Sequence[tuple[str, bool]], any_character: str = ".") -> str:
    """Translate (text, quoted) pieces, in which an unquoted `*` or `?` is a wildcard."""
    wildcards = {"*": f"{any_character}*", "?": any_character}
    return "".join(
        re.escape(text) if quoted else "".join(wildcards.get(c, re.escape(c)) for c in text)
        for text, quoted in pieces
    )


def trim(value: str, operator: str, regex: str) -> str:
    """Apply `#`, `##`, `%` or `%%`: drop the shortest or longest matching prefix or suffix."""
    pattern = re.compile(regex, re.DOTALL)
    cuts = range(len(value) + 1)
    for cut in cuts if operator in ("#", "%%") else reversed(cuts):
        if operator[0] == "#" and pattern.fullmatch(value, 0, cut):
            return value[cut:]
        if operator[0] == "%" and pattern.fullmatch(value, cut):
            return value[:cut]
    return value


def printf(template: str, arguments: Sequence[str]) -> str:
    """Format as `printf` does, repeating the template until the arguments are used up."""
    left = list(arguments)

    def fill(match: re.Match[str]) -> str:
        octal, hexadecimal, escaped, width, kind = match.groups()
        if octal or hexadecimal:
            return chr(int(octal, 8) % 256 if octal else int(hexadecimal, 16))
        if escaped:
            return _ESCAPES.get(escaped, match[0])
        if not kind:
            return "%"
        argument = left.pop(0) if left else ""
        return str(f"%{width}{kind}" % (argument if kind == "s" else int(argument or "0", 0)))

    text = _FORMAT.sub(fill, template)
    while 0 < len(left) < len(arguments):
        text += _FORMAT.sub(fill, template)
    return text
