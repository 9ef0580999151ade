"""Waves from the panel to its stations, worked out from the profile's plain numbers."""

import math

import numpy as np

from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.bench.settings import PanelSettings


def grid_shape(profile: Profile) -> tuple[int, int]:
    """Return the rows and columns of the elements. Anything but a planar array is one row."""
    array = profile.array
    return (array.rows, array.columns) if array.model == "planar" else (1, profile.antennas)


def plane_wave(profile: Profile, azimuth_deg: float, elevation_deg: float) -> ComplexArray:
    """Return each flawless element's field far away, where one at boresight gives about 1."""
    array = profile.array
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    if array.model == "fitted":
        x, y, phase_deg, *terms = np.array(array.elements).T
        level = sum(term * azimuth**power for power, term in enumerate(terms))
        turns = x * math.cos(azimuth) + y * math.sin(azimuth) + phase_deg / 360
        return np.asarray(np.exp(level - terms[0].mean() + 2j * np.pi * turns))
    forward, left, up = _places(profile).T
    along_ground = forward * math.cos(azimuth) + left * math.sin(azimuth)
    nearer = along_ground * math.cos(elevation) + up * math.sin(elevation)
    loss_db = 0.0
    if array.element == "tr38901":
        loss_db = min(12 * (azimuth_deg**2 + elevation_deg**2) / 65**2, 30)
    elif array.element != "isotropic":  # A table, read at its nearest direction.
        table = array.element
        across, above = np.radians([table.azimuth_deg, table.elevation_deg])
        level = np.cos(above) * math.cos(elevation) * np.cos(across - azimuth)
        nearest = np.argmax(level + np.sin(above) * math.sin(elevation))
        loss_db = max(table.gain_db) - table.gain_db[nearest]
    return np.asarray(10 ** (-loss_db / 20) * np.exp(2j * np.pi * nearer))


def draw_user(
    profile: Profile, settings: PanelSettings, rng: np.random.Generator
) -> tuple[tuple[float, float], ComplexArray]:
    """Place a user in the room. Return its direction, and its channel from flawless elements."""
    reach = np.array([settings.azimuth_deg, settings.elevation_deg])
    directions = rng.uniform(-reach, reach, (1 + settings.reflections, 2))
    waves = np.array([plane_wave(profile, *direction) for direction in directions])
    waves /= np.sqrt(np.mean(np.abs(waves) ** 2, axis=1, keepdims=True))
    levels_db = np.array([0.0] + [settings.reflection_db] * settings.reflections)
    levels_db += settings.snr_db + settings.snr_spread_db * rng.uniform(-1, 1)
    amplitudes = 10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(len(waves)))
    return (float(directions[0, 0]), float(directions[0, 1])), amplitudes @ waves


def _places(profile: Profile) -> FloatArray:
    """Return (elements, 3) places in wavelengths, from the middle of a grid."""
    array = profile.array
    if array.model == "positions":
        return np.array(array.positions_wavelengths)
    assert array.model != "fitted"
    rows, columns = grid_shape(profile)
    places = [
        (0.0, column - (columns - 1) / 2, (rows - 1) / 2 - row)
        for column in range(columns)
        for row in range(rows)
    ]
    return np.asarray(np.array(places) * array.spacing_wavelengths)
