"""Write the small example inputs in data/. All of them are simulated.

Run as `python -m tools.samples.example_data`.
"""

import json
from pathlib import Path

import numpy as np
import scipy.io

from hwcast import load_profile
from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.support.types import FloatArray
from hwcast.workflows.arrays import load_array
from hwcast.workflows.simulate import simulate
from tools.reference_data import ROOT
from tools.samples.pattern_files import LIGHT_M_PER_S, Dipoles, write_ports

_STATIONS = ("desk", "door", "shelf", "window")
_NODES_M = np.array([[0, 0, 2.2], [4, -2, 1], [5, 0.5, 1], [3, 2.5, 1.2]])
_WALL_Y_M = 3.0
_REFLECTION_DB = -10.0


def write_examples(folder: Path) -> None:
    """Write every example into `folder`."""
    (folder / "qd").mkdir(parents=True, exist_ok=True)
    channels = simulate("talon", users=len(_STATIONS), seed=1).channels[:, 0, 0].round(3)
    parts = [f"{part}{n}" for n in range(32) for part in ("re", "im")]
    rows = [[name, *row] for name, row in zip(_STATIONS, channels.view(np.float64), strict=True)]
    texts = {"stations.csv": "# simulated channels\n" + write_csv(["user", *parts], rows)}

    azimuths = np.arange(-70, 71, 2)
    fields = load_array(load_profile("talon")).response(azimuths).round(3).view(np.float64)
    rows = [[azimuth, *row] for azimuth, row in zip(azimuths, fields, strict=True)]
    title = "# The talon profile's fitted model, tabulated; not a measurement\n"
    texts["array.csv"] = title + write_csv(["azimuth_deg", *parts], rows)

    links = []
    for rx in range(1, len(_NODES_M)):
        steps = [_rays(_NODES_M[0], _NODES_M[rx] + [0, 0.2 * step, 0]) for step in range(2)]
        lines = [line for rays in steps for line in ([len(rays.T)], *rays.tolist())]
        texts[f"qd/Tx0Rx{rx}.txt"] = "".join(",".join(map(str, line)) + "\n" for line in lines)
        keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
        values = dict(zip(keys, np.stack(steps, axis=1).tolist(), strict=True))
        links.append(json.dumps({"TX": 0, "RX": rx, "PAA_TX": 0, "PAA_RX": 0} | values) + "\n")
    texts["qdOutput.json"] = "".join(links)
    texts["aoa.log"] = _aoa_log()
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")

    # 4 × 4 dipoles above a ground plane, facing +z, at 28 GHz.
    places = np.array([[column, -row, 0] for column in range(4) for row in range(4)]) * 0.00535
    grid = np.arange(0, 91, 15), np.arange(0, 361, 30)
    write_ports(
        folder / "hfss",
        "ffd",
        Dipoles(places, (0, 1, 0), (0, 0, 1)),
        *grid,
        own_origin=True,
        digits=3,
    )

    matlab = folder / "stations.mat"
    scipy.io.savemat(matlab, {"H": channels.T, "carrier_hz": 60.48e9})
    header = b"MATLAB 5.0 MAT-file, simulated channels".ljust(116)  # in place of today's date
    matlab.write_bytes(header + matlab.read_bytes()[len(header) :])


def _rays(tx_m: FloatArray, rx_m: FloatArray) -> FloatArray:
    """Return Q-D's seven rows for the direct ray and one reflection from a side wall."""

    def mirrored(point: FloatArray) -> FloatArray:
        return np.array([point[0], 2 * _WALL_Y_M - point[1], point[2]])

    def angles_deg(way: FloatArray) -> list[float]:
        zenith = np.arccos(way[2] / np.linalg.norm(way))
        return [np.degrees(zenith), np.degrees(np.arctan2(way[1], way[0])) % 360]

    rays = []
    ways = ((rx_m - tx_m, tx_m - rx_m), (mirrored(rx_m) - tx_m, mirrored(tx_m) - rx_m))
    for bounces, (out, back) in enumerate(ways):
        delay_s = np.linalg.norm(out) / LIGHT_M_PER_S
        gain_db = -20 * np.log10(4 * np.pi * 60e9 * delay_s) + bounces * _REFLECTION_DB
        ray = [delay_s, gain_db, np.pi * bounces, *angles_deg(out), *angles_deg(back)]
        rays.append([float(f"{value:.7g}") for value in ray])
    return np.array(rays).T


def _aoa_log(readings: int = 40) -> str:
    """Return two peers' log lines, in which pairs of elements jump together."""
    rng = np.random.default_rng(0)
    array = load_array(load_profile("mikrotik-wap60g"))
    lines = ["# Simulated: two peers, at -20 and 35 degrees\n"]
    for peer, azimuth in enumerate((-20, 35), 1):
        jumps = np.repeat(rng.random((readings, 16)) < 0.3, 2, axis=1) * np.tile([166, -68], 16)
        degrees = (
            np.angle(array.response(azimuth), deg=True) + jumps + rng.normal(0, 10, jumps.shape)
        )
        for codes in np.rint(degrees * 1024 / 360).astype(int) % 1024:
            values = ",".join(map(str, [*codes, *rng.integers(45, 56, 32)]))
            time_s = 0.03 * len(lines)
            lines.append(
                f"[{time_s:11.6f}] [AOA] Measurement: 0,{time_s:.6f},02:00:00:00:00:{peer:02x},"
                f"2,1,1,0,128,{values}\n"
            )
    return "".join(lines)


if __name__ == "__main__":
    write_examples(ROOT / "data")
