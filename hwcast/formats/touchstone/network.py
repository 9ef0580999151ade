"""S-parameters from Touchstone files, parsed by scikit-rf."""

import io
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwcast.formats.containers.variables import reading
from hwcast.formats.sample import Sample
from hwcast.formats.touchstone.files import SUFFIX
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import MAX_FILE_BYTES, naming, read_text
from hwcast.model.support.types import ComplexArray, FloatArray, PathLike

MAX_BYTES = 2**27
MAX_PORTS = 2_048
MAX_FILES = 16_384

_NEAR, _FAR = 0.002, 0.05
"""How far from the wanted frequency, as a share of it, a reading is warned of and refused."""
_OPTIONS = ({"ghz", "hz", "khz", "mhz"}, {"s", "y", "z", "g", "h"}, {"ma", "ri", "db"})
_PORT_COUNT = re.compile(r"^[ \t]*\[number of ports\]\s*([0-9]{1,9})", re.I | re.M)
_DEFAULTS = ("ghz", "s", "ma")


class Network(NamedTuple):
    """`s[f, i, j]` is the wave out of port i + 1 for a unit wave into port j + 1."""

    frequencies_hz: FloatArray
    s: ComplexArray


def read_network(path: PathLike) -> Network:
    """Read one file, of version 1 or 2."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            "is a Touchstone file, which needs scikit-rf: pip install 'hwcast[touchstone]'"
        ) from None
    declared = declared_ports(path)  # Too many are refused before the file is read.
    text = _tidied(read_text(path, MAX_BYTES))
    ports = _ports(text, declared)
    source = io.StringIO(text)
    source.name = f"network.s{ports}p"
    with reading("Touchstone"), np.errstate(all="ignore"):
        parsed = Touchstone(source)
        if len(parsed.f) != (parsed.frequency_nb or len(parsed.f)):
            raise ValueError(f"it has {len(parsed.f)} of {parsed.frequency_nb} frequencies")
        if not len(parsed.f) or parsed.s_flat.shape[1] not in (ports**2, ports * (ports + 1) // 2):
            raise ValueError(f"its rows are not those of {ports} ports")
        # A two-port file's noise data begins where the frequency falls, and so does a second sweep.
        if parsed.noise is not None and parsed.noise.shape[1] != 5:
            raise ValueError("its frequencies do not rise")
        if not (np.isfinite(parsed.f).all() and (np.diff(parsed.f, prepend=0) >= 0).all()):
            raise ValueError("its frequencies do not rise")
    return Network(parsed.f, parsed.s)


def declared_ports(path: PathLike) -> int | None:
    """Return the count of ports that a file's header or else its name gives, within the limit."""
    stated = _PORT_COUNT.search(Sample(path).text)
    found = stated or SUFFIX.fullmatch(Path(path).suffix)
    ports = int(found[1]) if found and found[1] else None
    if ports is not None and not 1 <= ports <= MAX_PORTS:
        raise InputError(f"has {ports:,} ports, and hwcast reads 1 to {MAX_PORTS:,}")
    return ports


def sampled(files: Sequence[Path], wanted_hz: FloatArray | None) -> Iterator[Network]:
    """Yield each file at the frequencies nearest to those wanted, or at the middle of its sweep.

    Nothing is interpolated: behind a cable, the phase may turn by any angle between two points.
    """
    size = sum(os.path.getsize(file) for file in files[:MAX_FILES] if os.path.isfile(file))
    if len(files) > MAX_FILES or (len(files) > 1 and size > MAX_FILE_BYTES):
        raise InputError(f"is over {MAX_FILES:,} files or 1 GiB; save fewer frequencies or files")
    first: Network | None = None
    for file in files:
        with naming(file):
            have_hz, s = read_network(file)
            if wanted_hz is None:
                wanted_hz = have_hz[[len(have_hz) // 2]]
                log.info(f"No profile gives a carrier, so the middle of {file.name} is taken.")
            rows = [np.abs(have_hz - frequency).argmin() for frequency in wanted_hz]
            network = Network(have_hz[rows], s[rows])
            if first is None:
                first = network
                _review(file, have_hz, first.frequencies_hz, wanted_hz)
            if s.shape[1] != first.s.shape[1]:
                raise InputError(f"has {s.shape[1]} ports, but {files[0]} has {first.s.shape[1]}")
            if not np.allclose(network.frequencies_hz, first.frequencies_hz, rtol=1e-6, atol=0):
                raise InputError(
                    f"lacks {_span(first.frequencies_hz)}, at which {files[0]} is read; phases "
                    "compare only at one frequency, so measure all with one sweep"
                )
        yield network


def _review(file: Path, have_hz: FloatArray, taken_hz: FloatArray, wanted_hz: FloatArray) -> None:
    error = (np.abs(taken_hz - wanted_hz) / np.maximum(wanted_hz, 1)).max()
    if error > _FAR:
        raise InputError(
            f"has {len(have_hz):,} frequencies at {_span(have_hz)}, and none near the profile's "
            f"{_span(wanted_hz)}; check --profile and its carrier_ghz"
        )
    if error > _NEAR or len(set(taken_hz)) < len(taken_hz):
        warn(
            f"{file}: lacks {_span(wanted_hz)}, so it is read at the nearest that it has, "
            f"{_span(taken_hz)}. Beams hold there."
        )
    else:
        log.info(f"{file}: read at {_span(taken_hz)}.")


def _span(frequencies_hz: FloatArray) -> str:
    ends = dict.fromkeys(f"{frequencies_hz[end] / 1e9:.7g}" for end in (0, -1))
    return " to ".join(ends) + " GHz"


def _tidied(text: str) -> str:
    """Rewrite what instruments vary and scikit-rf is strict on: comments, options and commas."""
    text = re.sub(r"![^\n]*", "", text).lower().replace("−", "-")
    head, opened, rest = text.partition("[begin information]")
    text = head + rest.partition("[end information]")[2] if opened else text
    if "[mixed-mode order]" in text:
        raise InputError("holds mixed-mode parameters; save the single-ended ones")
    line = re.search(r"^[ \t]*#([^\n]*)", text, re.MULTILINE)
    if line is None:
        raise InputError("has no option line, such as '# GHz S RI R 50', to say what it holds")
    words = re.sub(r"\br(?:\s+[-+0-9.,ej()]+)+", "", line[1]).split()
    chosen = [sorted(options.intersection(words)) for options in _OPTIONS]
    if sum(map(len, chosen)) < len(words) or max(map(len, chosen)) > 1:
        raise InputError(f"its option line {line[0].strip()[:60]!r} is not like '# GHz S RI R 50'")
    unit, kind, form = ((c or [default])[0] for c, default in zip(chosen, _DEFAULTS, strict=True))
    if kind != "s":
        raise InputError(f"holds {kind.upper()}-parameters; save it as S-parameters")
    head, data = text[: line.start()], text[line.end() :]
    data = data.replace(",", " " if "." in data else ".")
    if re.search(r"\[matrix format\]\s*(?:lower|upper)", data):  # scikit-rf mirrors the wrong half.
        data = "\n[two-port data order] 12_21" + re.sub(r"\[two-port data order\].*", "", data)
    return f"{head}# {unit} s {form} r 50{data}"


def _ports(text: str, declared: int | None) -> int:
    """Count the ports. A frequency begins each record, so only its first line is of odd length."""
    if declared and "[version]" in text:
        return declared
    count = 0
    for line in re.finditer(r"^[ \t]*[-+.0-9][^\n]*", text, re.MULTILINE):
        numbers = len(line[0].split())
        if count and numbers % 2:
            break
        count += numbers
    ports = math.isqrt(count // 2)
    if count != 2 * (declared or ports) ** 2 + 1 or not 1 <= ports <= MAX_PORTS:
        fault = f"{declared} ports need {2 * declared**2 + 1:,}" if declared else "fit no network"
        raise InputError(
            f"its first frequency has {count:,} numbers, {'but' if declared else 'which'} {fault}; "
            "is the file misnamed or cut short?"
        )
    return ports
