"""Far fields of known antennas, written out as HFSS, CST and FEKO lay them out.

The fields follow from the currents, and nothing here comes from hwcast, so that the readers'
tests, fuzzing and benchmark have an independent truth.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LIGHT_M_PER_S = 299_792_458.0
FORMATS = ("ffd", "ffs", "txt", "ffe")

Array = NDArray[Any]


@dataclass(frozen=True)
class Dipoles:
    """Short dipoles with a complex `current`, each a quarter wave above a ground plane.

    The plane's `normal` is a unit vector, or zero for dipoles in free space.
    """

    positions_m: Array
    current: Sequence[complex]
    normal: Sequence[float]

    def field(self, port: int, directions: Array, frequency_hz: float, own_origin: bool) -> Array:
        """Return (directions, 3) electric fields, with time as exp(+jωt)."""
        current = np.asarray(self.current, dtype=np.complex128)
        across = current - directions * (directions @ current)[:, None]
        height = directions @ np.asarray(self.normal, dtype=np.float64)
        image = np.sin(np.pi / 2 * height.clip(0)) if any(self.normal) else np.ones(len(height))
        nearer_m = directions @ self.positions_m[port] * (not own_origin)
        delay = np.exp(2j * np.pi * nearer_m * frequency_hz / LIGHT_M_PER_S)
        return np.asarray(across * (image * delay)[:, None])

    def components(
        self, port: int, theta_deg: Array, phi_deg: Array, frequency_hz: float, own_origin: bool
    ) -> Array:
        """Return (directions, 2): Eθ and Eφ."""
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        outwards = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        down = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
        around = [-np.sin(phi), np.cos(phi), 0 * phi]
        field = self.field(port, np.transpose(outwards), frequency_hz, own_origin)
        return np.stack([np.sum(field * np.transpose(axis), axis=1) for axis in (down, around)], 1)


def write_ports(
    folder: Path,
    form: str,
    array: Dipoles,
    thetas_deg: Array,
    phis_deg: Array,
    frequencies_hz: Sequence[float] = (28e9,),
    *,
    own_origin: bool = False,
    digits: int = 8,
) -> list[Path]:
    """Write a file for each port, with an index for HFSS, and return the ports' files in order."""
    folder.mkdir(parents=True, exist_ok=True)
    theta, phi = (grid.ravel() for grid in np.meshgrid(thetas_deg, phis_deg))
    if form == "ffd":  # Only here does φ run fastest.
        phi, theta = (grid.ravel() for grid in np.meshgrid(phis_deg, thetas_deg))
    paths, index = [], "Source Name  File Name  X  Y  Z\n"
    for port, position in enumerate(array.positions_m):
        origin = " ".join(map(str, position * own_origin))
        blocks = {f: array.components(port, theta, phi, f, own_origin) for f in frequencies_hz}
        grid = _Grid(thetas_deg, phis_deg, theta, phi, digits)
        if form == "txt":
            for frequency, fields in blocks.items():
                paths.append(folder / f"farfield (f={frequency / 1e9:g}) [{port + 1}].txt")
                paths[-1].write_text(_cst_ascii(grid, fields))
        else:
            paths.append(folder / f"port{port + 1}.{form}")
            paths[-1].write_text(
                {"ffd": _ffd, "ffs": _ffs, "ffe": _ffe}[form](grid, blocks, origin)
            )
        index += f"A[1,{port + 1}]feed:1 port{port + 1} {origin}  \n"
    if form == "ffd":
        (folder / "eep.txt").write_text(index)
    return paths


@dataclass(frozen=True)
class _Grid:
    thetas: Array
    phis: Array
    theta: Array
    phi: Array
    digits: int

    def rows(self, *columns: Array) -> str:
        values = np.column_stack(columns)
        values[np.abs(values) < 1e-12] = 0  # Rounding errors differ between machines.
        np.savetxt(text := io.StringIO(), values, fmt=f"%.{self.digits}e")
        return text.getvalue()


def _ffd(grid: _Grid, blocks: dict[float, Array], origin: str) -> str:
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (grid.thetas, grid.phis))
    text += f"Frequencies {len(blocks)}\n"
    return text + "".join(
        f"Frequency {f:e}\n" + grid.rows(e.view(float)) for f, e in blocks.items()
    )


def _ffs(grid: _Grid, blocks: dict[float, Array], origin: str) -> str:
    text = (
        "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
        f"// #Frequencies\n{len(blocks)} \n\n// Position\n{origin} \n\n// zAxis\n0 0 1 \n\n"
        "// xAxis\n1 0 0 \n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
    )
    text += "".join(f"0.49 \n0.495 \n0.5 \n{frequency:e} \n\n" for frequency in blocks)
    for fields in blocks.values():
        text += (
            f"\n// >> Total #phi samples, total #theta samples\n{len(grid.phis)} {len(grid.thetas)}"
            "\n\n// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
        ) + grid.rows(grid.phi, grid.theta, fields.view(float))
    return text


def _cst_ascii(grid: _Grid, fields: Array) -> str:
    gains, phases = 10 * np.log10(np.abs(fields.T) ** 2 + 1e-20), np.angle(fields.T, deg=True) % 360
    total = 10 * np.log10(np.sum(np.abs(fields) ** 2, axis=1) + 1e-20)
    return (
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        f"Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]    \n{'-' * 150}\n"
    ) + grid.rows(grid.theta, grid.phi, total, gains[0], phases[0], gains[1], phases[1], 0 * total)


def _ffe(grid: _Grid, blocks: dict[float, Array], origin: str) -> str:
    text = "##File Type: Far field\n##File Format: 8\n##Source: dipoles\n** File exported\n\n"
    for frequency, fields in blocks.items():
        powers = np.abs(fields) ** 2 + 1e-20
        text += (
            f"#Configuration Name: Standard1\n#Request Name: FarField1\n#Frequency:   {frequency:E}"
            f"\n#Coordinate System: Spherical\n#Origin: ({origin.replace(' ', ', ')})\n"
            f"#No. of Theta Samples: {len(grid.thetas)}\n#No. of Phi Samples: {len(grid.phis)}\n"
            '#Result Type: Gain\n#No. of Header Lines: 1\n#  "Theta"  "Phi"  "Re(Etheta)"  '
            '"Im(Etheta)"  "Re(Ephi)"  "Im(Ephi)"  "Gain(Theta)"  "Gain(Phi)"  "Gain(Total)"\n'
        )
        gains = 10 * np.log10(np.column_stack([powers, powers.sum(axis=1)]))
        text += grid.rows(grid.theta, grid.phi, fields.view(float), gains) + "\n"
    return text
