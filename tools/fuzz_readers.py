"""Feed damaged files to every reader, and report anything but a result or an `InputError`.

Run as `python -m tools.fuzz_readers [--trials N]`. Trials run in child processes, so that a crash
or a hang inside a C library is reported too.
"""

import argparse
import io
import os
import random
import signal
import tempfile
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from hwcast import Codebook, HwcastWarning, InputError, export, load_codebook, load_profile
from hwcast.formats.codebooks import sivers_text
from hwcast.formats.readings.beam_names import BeamNames
from hwcast.formats.readings.table import read_readings
from hwcast.formats.touchstone.states import read_states
from hwcast.model.support.types import ComplexArray
from hwcast.workflows.arrays import ArrayFiles, convert_patterns
from hwcast.workflows.inputs import load_csi, save_csi
from hwcast.workflows.inspecting.inspect import inspect
from hwcast.workflows.looping.probes import write_probes
from tools.reference_data import ROOT
from tools.samples.channel_files import insite_text, touchstone_text
from tools.samples.pattern_files import FORMATS, Dipoles, write_ports

_PATIENCE_S = 10
_TOKENS = (
    *(bytes([code]) for code in b',;\t\n\r"#%()[]{}-+.eij0 \0\xff'),
    *(b"nan", b"inf", b"1e999", b"-1e308", b"null", b"9" * 30, b"\xff\xff\xff\x7f", b"\0" * 8),
)
_PROFILE = load_profile("talon")
_INDEX = "eep.txt"


def samples(folder: Path) -> dict[str, bytes]:
    """Return a small, sound file of each format, by name. `folder` is for scratch files."""
    csi = load_csi(ROOT / "data/stations.csv").select([0, 1])
    h = csi.channels[:, 0, 0]
    for name in ("own.h5", "bare.npy", "wide.csv"):
        save_csi(csi, folder / name)
    np.savez(folder / "plain.npz", H=h, x=np.ones(2))
    np.savez_compressed(folder / "packed.npz", H=h)
    cells = np.array([{"h": h[0], "name": "a"}, {"h": h[1], "name": "b"}], dtype=object)
    scipy.io.savemat(folder / "v4.mat", {"H": h}, format="4")
    scipy.io.savemat(folder / "v6.mat", {"users": cells})
    scipy.io.savemat(folder / "v7.mat", {"H": h, "s": {"x": 1.0}}, do_compression=True)
    with h5py.File(folder / "plain.h5", "w") as file:
        file.create_dataset("run/H", data=h, compression="gzip")
    with h5py.File(folder / "v73.mat", "w", userblock_size=512) as file:
        parts = np.stack([h.real, h.imag], axis=-1).view([("real", "f8"), ("imag", "f8")])
        users = [[file.create_dataset(f"#refs#/{n}", data=parts[n]).ref] for n in range(2)]
        cell = file.create_dataset("H", data=users, dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
    found = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}

    np.savetxt(text := io.BytesIO(), h, fmt="%.3f")
    found["numpy.txt"] = text.getvalue()
    rows = [f"{k};{n};{abs(z):.3f};{np.angle(z):.3f}\n" for (k, n), z in np.ndenumerate(h)]
    found["long.csv"] = ("user;tx;mag;phase_rad\n" + "".join(rows).replace(".", ",")).encode()
    for name, lines in (
        ("array.csv", 5),
        ("aoa.log", 3),
        ("qdOutput.json", 2),
        ("qd/Tx0Rx1.txt", 16),
    ):
        content = (ROOT / "data" / name).read_bytes()
        found[Path(name).name] = b"".join(content.splitlines(keepends=True)[:lines])
    found |= _tool_samples(h)
    return found | _pattern_samples(folder / "patterns") | _lab_samples(folder / "lab", h)


def _tool_samples(h: ComplexArray) -> dict[str, bytes]:
    """Return the files of network analysers, ray tracers, Octave and Sivers' driver."""
    link = touchstone_text([60e9, 60.48e9], h[:, :4].reshape(2, 2, 2), "DB")
    keywords = "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Network Data]\n"
    rays = np.array([[-70, 30, 1e-8, 90, 180, 90, 0], [-80, -45, 2e-8, 80, 10, 95, 20]])
    row = " ".join(f"({z.real:.2f},{z.imag:.2f})" for z in h[0])
    octave = (
        "# name: note\n# type: string\n# elements: 1\n# length: 2\nab\n\n"
        "# name: az\n# type: double_range\n# base, limit, increment\n0 10 5\n\n"
        "# name: H\n# type: cell\n# rows: 1\n# columns: 1\n"
        f"# name: <cell-element>\n# type: complex matrix\n# rows: 1\n# columns: 32\n {row}\n"
    )
    texts = {
        "link.s2p": link,
        "link.ts": "[Version] 2.0\n" + link.replace("R 50\n", f"R 50\n{keywords}") + "[End]\n",
        "states1.s2p": link,
        "room.paths.p2m": insite_text({1: rays, 2: rays[:0], 3: rays[:1]}),
        "octave.txt": octave,
        "book.txt": sivers_text.encode(_kit_codebook()),
    }
    pair = np.stack([h.real, h.imag])[:, :, None, None, :, None]
    np.savez(sionna := io.BytesIO(), a=pair, tau=np.full((2, 1, 1), 1e-8))
    return {name: text.encode() for name, text in texts.items()} | {"paths.npz": sionna.getvalue()}


@cache
def _kit_codebook() -> Codebook:
    return load_codebook(np.ones((1, 16), dtype=complex), "sivers-evk06002", round=True)


def _lab_samples(folder: Path, h: ComplexArray) -> dict[str, bytes]:
    """Return Octave's HDF5, and beams and readings, whose names say which they are."""
    folder.mkdir()
    with h5py.File(folder / "octave.h5", "w") as file:
        file["c/type"], file["c/value/dims"] = np.bytes_("cell"), [1, 1]
        file["c/value/_0/type"], file["c/value/_0/value"] = np.bytes_("complex matrix"), h.T
    for suffix in ("csv", "npy", "npz", "mat", "h5"):
        probes = write_probes(_PROFILE, folder / f"beams.{suffix}", 2)
    export(probes, "csv", folder / "beams-long.csv")
    found = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    panel = "AntennaVerticalSpacing,0.5\nAntennaHorizontalSpacing,0.5\nNumRows,4\nNumColumns,8"
    beam = ";".join(["(0.25,0)"] * 32)
    texts = {
        "beams-ns3.txt": f"ns3::UniformPlanarArray\n{panel}\n1\n32\n{beam}\n",
        "beams-bare.txt": "dft0 7.5 " + " ".join(str(-37 * n) for n in range(32)) + "\n",
        "readings.csv": "beam,a,b\n-,dBm,dBm\n1,-70.5,\n2,-100,-61\n4,-100,-65\n",
        "readings-long.csv": "az,el,probe,re,im\n0,0,1,0.1,0.2\n5,0,1,0.3,0\n5,0,4,,\n",
        "readings-across.csv": "station;1;2;3;4\nann;-70,5;-71;;-60\n",
    }
    return found | {name: text.encode() for name, text in texts.items()}


def _pattern_samples(folder: Path) -> dict[str, bytes]:
    array = Dipoles(np.array([[0, 0, 0], [0.0025, 0, 0]]), (0.2j, 1, 0), (0, 0, 1))
    thetas, phis = np.arange(0, 91, 45), np.arange(0, 361, 90)
    found = {}
    for form in FORMATS:
        paths = write_ports(folder / form, form, array, thetas, phis, (58e9, 60e9), digits=2)
        found[f"port.{form}"] = paths[-1].read_bytes()
    with warnings.catch_warnings(action="ignore"):  # Its grid is too coarse.
        convert_patterns(ArrayFiles((folder / "ffs",)), folder / "array.h5", _PROFILE)
    grid = np.mgrid[-20:21:20, -10:11:20].reshape(2, -1)
    fields = np.exp(0.05j * grid.T)
    scipy.io.savemat(folder / "sphere.mat", {"az": grid[0], "el": grid[1], "g": fields, "f": 60})
    rows = [
        f"60,{grid[0, d]},{90 - grid[1, d]},{n},-1.5,{np.angle(z, deg=True):.1f}\n"
        for (d, n), z in np.ndenumerate(fields)
    ]
    found["sphere.csv"] = ("freq,phi,theta,port,gain_db,phase\n" + "".join(rows)).encode()
    found[_INDEX] = b"Source Name File Name X Y Z\nA:1 listed 0 0 0\nA:2 listed 0 2.5e-3 0\n"
    return found | {name: (folder / name).read_bytes() for name in ("array.h5", "sphere.mat")}


def mutated(content: bytes, seed: int) -> bytes:
    """Return the content with a few seeded changes, most of them near its start."""
    rng = random.Random(seed)
    data = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at = int(len(data) * rng.random() ** rng.choice((1, 3)))
        token, span = rng.choice(_TOKENS), rng.choice((1, 4, 50))
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + span]
            case 2:
                data[at:at] = rng.choice((token, bytes(data[at : at + span])))
            case 3 | 4:
                data[at : at + len(token)] = token
            case _:
                data[at : at + 1] = bytes(
                    byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1]
                )
    return bytes(data)


def trial(path: Path, content: bytes, seed: int | None) -> str:
    """Read one mutation, or the original for no seed. Return "read", "refused" or the fault."""
    path.write_bytes(content if seed is None else mutated(content, seed))
    if path.name == _INDEX:
        path.with_name("listed.ffd").write_text("90 90 1\n-20 20 3\n" + "1 0 0 0\n" * 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", HwcastWarning)
        try:
            if path.name.startswith("beams"):
                load_codebook(path, _PROFILE)
            elif path.name == "book.txt":
                sivers_text.encode(_kit_codebook(), path)
            elif path.name == "states1.s2p":
                path.with_stem("states0").write_bytes(content)
                read_states([path.with_stem("states0"), path], _PROFILE)
            elif path.name.startswith("readings"):
                read_readings(path, BeamNames(4))
            else:
                inspect(path, _PROFILE)
        except InputError:
            return "refused"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return f"{error!r:.100} at {Path(place.filename).name}:{place.lineno}"
    return "read"


def _outcomes(path: Path, content: bytes, trials: int) -> list[str]:
    """Run the trials in a child process, and in a new one after each crash or hang."""
    outcomes: list[str] = []
    while len(outcomes) < trials:
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            for seed in range(len(outcomes), trials):
                signal.alarm(_PATIENCE_S)
                os.write(writer, f"{trial(path, content, seed)}\n".encode())
            os._exit(0)
        os.close(writer)
        with open(reader, encoding="utf-8") as lines:
            outcomes += lines.read().splitlines()
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            outcomes.append("hang" if status == -signal.SIGALRM else f"crash ({status})")
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="mutate these instead of the samples")
    parser.add_argument("--trials", type=int, default=500, help="mutations of each file")
    flags = parser.parse_args()
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        originals = {path.name: path.read_bytes() for path in flags.files} or samples(Path(folder))
        for name, content in originals.items():
            outcomes = _outcomes(Path(folder, name), content, flags.trials)
            counts = Counter(outcomes)
            print(f"{name}: {counts.pop('read', 0)} read, {counts.pop('refused', 0)} refused")
            for fault, count in counts.items():
                print(f"  {count} × {fault}, first with seed {outcomes.index(fault)}")
                faults += count
    raise SystemExit(1 if faults else 0)


if __name__ == "__main__":
    main()
