"""Channels, readings and routers for the tests of measuring."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.channels.simulated import room
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.sim.conditions import Conditions
from hwcast.sim.router.world import World
from hwcast.sounding.readings import Readings
from hwcast.workflows.looping import connect

TALON = load_profile("talon")
MODEL = profile_array(TALON)
SIM = "sim://?state=unused"
"""Inside `reaching`, the test's own world, with a journal that outlasts the command."""


def room_channels(seed, stations=4, array=MODEL):
    """A room, through elements with errors of 1 dB and 20°."""
    gain, phase = np.random.default_rng([seed, 7]).standard_normal((2, 32))
    channels = room(array, stations, rx_antennas=1, snr_db=11, seed=seed).channels[:, 0, 0]
    return channels * 10 ** (gain / 20) * np.exp(1j * np.radians(20 * phase))


def reader(channels, seed=0, noise_db=0.7, floor_db=-3.0, loss=0.03):
    """Three readings of each probe, worked out with none of the product's code."""
    rng = np.random.default_rng(seed)

    def read(probes):
        if isinstance(probes, list):
            probes = np.array([beam.phases[:, 0] for beam in probes])
        beams = np.where(probes < 0, 0, 1j**probes)
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        shape = len(channels), len(probes), 3
        snr_db = 20 * np.log10(abs(channels @ beams.T))[..., None] + rng.normal(0, noise_db, shape)
        snr_db[(snr_db < floor_db) | (rng.random(shape) < loss)] = np.nan
        names = tuple(f"s{n}" for n in range(len(channels)))
        return Readings.of(names, beams, snr_db)

    return read


def error_db(found, truth):
    """Each row's error against the truth's power, at the best common phase."""
    turn = np.exp(1j * np.angle((found.conj() * truth).sum(axis=1, keepdims=True)))
    error = np.linalg.norm(found * turn - truth, axis=1) / np.linalg.norm(truth, axis=1)
    return 20 * np.log10(error)


def world_with(air="", stations=3, seed=0):
    return World(stations, seed, conditions=Conditions.from_text(air))


@contextmanager
def reaching(world):
    with mock.patch.object(connect, "_open_world", return_value=world):
        yield world


def state(world):
    """The access point's sectors and locks, read behind the driver's back."""
    with world.turn():
        firmware = world.access_point.firmware
        return dict(firmware.sectors), dict(firmware.locks)


def changed(world, before):
    """The IDs of the sectors that differ from an earlier `state`."""
    return [n for n, registers in state(world)[0].items() if registers != before[0][n]]


def true_snr_db(world, sector_id):
    return world.radio.snr_db([world.access_point.firmware.sectors[sector_id]])[0]


def at_sleep(world, count, action):
    """Call `action` just before the access point's `count`th sleep."""
    sleep, calls = world.access_point.programs["sleep"], []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == count:
            action()
        return sleep(*arguments)

    world.access_point.programs["sleep"] = counted
