"""Numbers as people and programs write them in the cells of a table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

_MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-", "–", "—"})
_SYMBOLS = str.maketrans({"−": "-", "–": "-", "\xa0": "", "\u202f": "", "\u2009": "", "°": ""})

_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf(?:inity)?)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.I)
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_UNSIGNED})\s*(?=[+-]))?(?P<sign>\+\s*-|[+-])?\s*"
    rf"(?:(?P<before>{_UNSIGNED})\s*\*?\s*[ij]|[ij]\s*\*?\s*(?P<after>{_UNSIGNED})|[ij])",
    re.I,
)
_PART = r"[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?"
PAIR = re.compile(rf"\( *({_PART}) *, *({_PART}) *\)")
"""A complex number as Octave and C++ write it."""

_HEX = re.compile(r"0x[0-9a-f]+", re.I)
_DIGIT_RUN = re.compile(r"[0-9]*[.,][0-9.,]*(?:e[+-]?[0-9]+)?", re.I)
_NUMBER_LIKE = re.compile(r"[-+−–(\s]*[.,]?[0-9][-+−–0-9.,eij*°()\s]*", re.I)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+\.[0-9]*|(?:,[0-9]{3}){2,})"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:(?:\.[0-9]{3})+,[0-9]*|(?:\.[0-9]{3}){2,})"),
}
_MAX_CHARACTERS = 200


def looks_numeric(cell: str) -> bool:
    """Whether a cell holds a real, complex or hexadecimal number, with either decimal mark."""
    if len(cell) > _MAX_CHARACTERS:
        return False
    text = _bare(_unpaired(cell)).replace(",", ".")
    if text[:1].isalpha():  # I0 and j are names, though they could be imaginary numbers.
        return bool(_REAL.fullmatch(text))
    return any(form.fullmatch(text) for form in (_REAL, _COMPLEX, _HEX)) or any(
        form.fullmatch(_bare(cell).lstrip("+-")) for form in _GROUPED.values()
    )


def looks_complex(cell: str) -> bool:
    """Whether a cell holds a number with an imaginary part."""
    return bool(re.search("[ij](?!n)", _unpaired(cell), re.I)) and looks_numeric(cell)


@dataclass(frozen=True)
class NumberStyle:
    """How one file writes its numbers. Each method raises `ValueError` with the reason."""

    decimal_mark: str | None = "."
    """None if the file leaves open whether 1,234 is about one or about a thousand."""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> Self:
        """Take the decimal mark from the first number that can be read in only one way."""
        open_marks = set()
        for cell in map(_unpaired, cells):
            if ("," in cell or "." in cell) and _NUMBER_LIKE.fullmatch(cell[:_MAX_CHARACTERS]):
                for run in _DIGIT_RUN.findall(cell[:_MAX_CHARACTERS]):
                    if _EITHER_WAY.fullmatch(run):
                        open_marks.add(run[-4])
                        continue
                    for mark, grouped in _GROUPED.items():
                        alone = run.count(mark) == 1 == run.count(".") + run.count(",")
                        if alone or grouped.fullmatch(run):
                            return cls(mark)
        if "," not in open_marks:
            return cls(".")
        # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
        return cls("," if delimiter == ";" else None)

    def real(self, cell: str) -> float:
        """Parse a real number. An empty cell or a mark such as N/A gives NaN."""
        if self.decimal_mark == "." and cell.isascii() and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.casefold() in _MISSING:
            return float("nan")
        text = self._plain(cell)
        if not _REAL.fullmatch(text):
            raise ValueError("is not a real number")
        return float(text)

    def complex(self, cell: str) -> complex:
        """Parse `a`, `a+bi`, `a+bj`, `a+jb`, `(a+bj)` or `(a,b)`. An empty cell gives NaN."""
        if cell.casefold() in _MISSING:
            return complex("nan")
        text = self._plain(_unpaired(cell))
        # Only around a complex number: to a spreadsheet, (2.5) means -2.5.
        if text.startswith("(") and text.rstrip(") ").lower().endswith(("i", "j")) and ")" in text:
            text = text[1:].removesuffix(")").strip()
        if _REAL.fullmatch(text):
            return complex(float(text))
        match = _COMPLEX.fullmatch(text)
        if not match:
            raise ValueError("is not a number; write complex values as 0.5-0.25j")
        size = float(match["before"] or match["after"] or 1)
        return complex(float(match["real"] or 0), -size if "-" in (match["sign"] or "") else size)

    def integer(self, cell: str) -> int:
        """Parse a whole number, in decimal or with `0x` in hexadecimal."""
        if _HEX.fullmatch(cell) and len(cell) <= _MAX_CHARACTERS:
            return int(cell, 16)
        text = self._plain(cell)
        match = re.fullmatch(r"[+-]?[0-9]+(?:\.([0-9]*))?(?:e([+-]?[0-9]{1,3}))?", text, re.I)
        if not match or (value := Fraction(text)).denominator != 1:
            raise ValueError("is not a whole number")
        if value and int(match[2] or 0) > len(match[1] or ""):  # as a spreadsheet's 1.23E+09
            raise ValueError("may have been rounded; save it with all its digits")
        return int(value)

    def _plain(self, cell: str) -> str:
        """Rewrite a cell with decimal points and no grouping of digits."""
        if len(cell) > _MAX_CHARACTERS:
            raise ValueError("is too long for a number")
        text = cell.translate(_SYMBOLS).removeprefix("'").strip()
        if self.decimal_mark == "." and "," not in text:
            return text
        return _DIGIT_RUN.sub(self._plain_digits, text)

    def _plain_digits(self, match: re.Match[str]) -> str:
        run = match[0]
        if self.decimal_mark is None:
            raise ValueError(
                "could have a decimal mark or a thousands separator; "
                "save the file with decimal points and no separators"
            )
        other = "," if self.decimal_mark == "." else "."
        if other in run and not _GROUPED[self.decimal_mark].fullmatch(run):
            raise ValueError(
                f"has a {other!r}, but the file's decimal mark is {self.decimal_mark!r}; "
                "use one decimal mark and no thousands separators"
            )
        return run.replace(other, "").replace(",", ".")


def _unpaired(cell: str) -> str:
    pair = PAIR.fullmatch(cell)
    return f"{pair[1]}+{pair[2].removeprefix('+')}j" if pair else cell


def _bare(cell: str) -> str:
    return cell.translate(_SYMBOLS).removeprefix("'").strip("() ")
