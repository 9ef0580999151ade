"""Q-D traces as text: one file per link, `Tx{i}Rx{j}.txt`, each a run of blocks of rays."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hwcast.formats.channels.traces.qd_trace import FIELDS, SUBFOLDERS, Link, Trace, setting
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError, log
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.types import FloatArray, PathLike

_FILE_NAME = re.compile(r"Tx([0-9]{1,6})Rx([0-9]{1,6})\.txt", re.I)
_COUNT = re.compile(r"[0-9]{1,9}")


def find_in(folder: PathLike) -> Path | None:
    """Return the folder of link files in or under a scenario's folder."""
    return next(filter(_link_files, (Path(folder, name) for name in SUBFOLDERS)), None)


def recognises(sample: Sample) -> bool:
    """Tell a link's file by its name, or by a first block whose delays and gains are plausible."""
    if sample.is_folder:
        return find_in(sample.path) is not None
    if _FILE_NAME.fullmatch(sample.path.name):
        return True
    rows = [cells for _, cells in _rows(sample.text)]
    while rows and rows[0] == ["0"]:
        del rows[0]
    return (
        len(rows) > 2
        and bool(_COUNT.fullmatch(" ".join(rows[0])))
        and bool(re.fullmatch(r"[0-9.]+e-[0-9]+|0\.0000[0-9]+|nan", rows[1][0], re.I))
        and rows[2][0].lower().startswith(("-", "nan"))
    )


def read_trace(path: PathLike, node_arrays: tuple[int, int] | None = None) -> Trace:
    """Open a folder of link files, or one of them.

    The files do not say how many arrays a node has. `node_arrays` gives the transmitter's and
    the receivers' count, and blocks then run over steps, transmit arrays and receive arrays.
    """
    path = Path(path)
    files = _link_files(path) if path.is_dir() else {_ends(path.name) or (0, 1): path}
    return _TextTrace(files, node_arrays)


class _TextTrace(Mapping[Link, list[FloatArray]]):
    """Reads a link's file when it is first needed, as a large scenario has hundreds."""

    def __init__(self, files: dict[tuple[int, int], Path], arrays: tuple[int, int] | None) -> None:
        self._files = files
        self._arrays = arrays or (1, 1)
        self._is_guess = arrays is None
        self._blocks: dict[Path, list[FloatArray]] = {}

    def __len__(self) -> int:
        return len(self._files) * self._arrays[0] * self._arrays[1]

    def __iter__(self) -> Iterator[Link]:
        return (Link(*ends, *pair) for ends in self._files for pair in np.ndindex(self._arrays))

    def __getitem__(self, link: Link) -> list[FloatArray]:
        path = self._files[link.tx, link.rx]
        per_step = self._arrays[0] * self._arrays[1]
        if path not in self._blocks:
            with naming(path):
                self._blocks[path] = _blocks(read_text(path))
                count = len(self._blocks[path])
                if count % per_step:
                    raise InputError(f"has {count} blocks, not {per_step} for each time step")
            if count > 1 and self._is_guess:
                self._is_guess = False
                steps = setting(path, "numberOfTimeDivisions")
                if steps and count > steps and count % steps == 0:
                    raise InputError(
                        f"{path}: has {count} blocks for the scenario's {steps:g} time steps, so "
                        "its nodes have several arrays; give their counts with --node-arrays"
                    )
                log.info(
                    "Taking each block as a time step; see --node-arrays if nodes have several."
                )
        return self._blocks[path][link.tx_array * self._arrays[1] + link.rx_array :: per_step]


def _ends(name: str) -> tuple[int, int] | None:
    match = _FILE_NAME.fullmatch(name)
    return (int(match[1]), int(match[2])) if match else None


def _link_files(folder: Path) -> dict[tuple[int, int], Path]:
    return {ends: path for path in sorted(folder.glob("*")) if (ends := _ends(path.name))}


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each filled line's number and cells, also as a spreadsheet saves them."""
    if ";" in text or ("\t" in text and "." not in text):
        text = text.replace(",", ".")
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        if cells := re.findall(r'[^\s,;"]+', line):
            yield number, cells


def _blocks(text: str) -> list[FloatArray]:
    blocks = []
    rows = _rows(text)
    for number, cells in rows:
        if not _COUNT.fullmatch(" ".join(cells)):
            raise InputError(f"line {number} should hold a count of rays, not {cells[0][:20]!r}…")
        count = int(cells[0])
        fields = []
        for _ in range(FIELDS if count else 0):
            line, values = next(rows, (None, []))
            if line is None:
                raise InputError(f"the block at line {number} ends early; is the file cut short?")
            if len(values) != count:
                raise InputError(
                    f"line {line} has {len(values)} values, but line {number} announces "
                    f"{count:,} rays; is the file cut short?"
                )
            try:
                fields.append([float(value) for value in values])
            except ValueError as error:
                raise InputError(f"line {line}: {error!s:.80}") from None
        blocks.append(np.array(fields, dtype=np.float64).reshape(FIELDS, count))
    if not blocks:
        raise InputError("is empty")
    return blocks
