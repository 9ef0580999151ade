"""How soon a file of 420,000 users is refused, in each text form.

Run as `python -m tools.benchmark_refusals`. It fails if a refusal takes over four times the CPU
time, or twice the memory, of inspecting a small table.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from tools.reference_data import ROOT

_USERS, _ELEMENTS = 420_000, 32


def _forms() -> Iterator[tuple[str, str, Iterable[str]]]:
    """Yield each form's name, header and rows."""
    header = ",".join(f"re{n},im{n}" for n in range(_ELEMENTS))
    parts = ",".join(["0.1234,-0.4321"] * _ELEMENTS)
    yield "wide", f"user,{header}\n", (f"u{k},{parts}\n" for k in range(_USERS))
    yield "no header", "", [" ".join(["0.1234-0.4321j"] * _ELEMENTS) + "\n"] * _USERS
    user = "".join(f"@,{n},0.1,-0.4\n" for n in range(_ELEMENTS))
    yield "long", "user,tx,re,im\n", (user.replace("@", str(k)) for k in range(_USERS))
    users = ",".join(f"user{k}" for k in range(_USERS))
    yield "transposed", f"{users}\n", [",".join(["0.1234-0.4321j"] * _USERS) + "\n"] * _ELEMENTS
    keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
    rays = ",".join(f'"{key}":[[{",".join(["0.1234"] * 7)}]]' for key in keys)
    link = '{"TX":0,"RX":@,"PAA_TX":0,"PAA_RX":0,' + rays + "}\n"
    yield "Q-D", "", (link.replace("@", str(k + 1)) for k in range(_USERS))
    reading = "[AOA] Measurement: 0,1,@,2,1,1,0,128," + ",".join(["512"] * 2 * _ELEMENTS) + "\n"
    yield "MikroTik", "", (reading.replace("@", k.to_bytes(6).hex(":")) for k in range(_USERS))


def _inspect(path: Path) -> tuple[float, float, str]:
    """Return the CPU seconds, the peak megabytes and the error message."""
    command = [sys.executable, "-m", "hwcast", "inspect", str(path)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as child:
        assert child.stderr is not None
        message = child.stderr.read().decode()
        usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, message


def main() -> None:
    base_s, base_mb, _ = _inspect(ROOT / "data/stations.csv")
    print(f"a small table: {base_s:.1f} s, {base_mb:.0f} MB")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, header, rows in _forms():
            with path.open("w") as file:
                file.write(header)
                file.writelines(rows)
            time_s, memory_mb, message = _inspect(path)
            print(f"{name}, {path.stat().st_size / 1e6:.0f} MB: {time_s:.1f} s, {memory_mb:.0f} MB")
            missed |= "limit is 20,000" not in message
            missed |= time_s > 4 * base_s or memory_mb > 2 * base_mb
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
