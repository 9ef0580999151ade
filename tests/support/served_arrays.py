"""Arrays served on loopback, and what to look at in them."""

import copy
import sys
from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np

from hwcast.devices.contracts import Setting
from hwcast.model.codebook import Codebook
from hwcast.model.sector import Sector
from hwcast.sim.bench.servers import tlkcore
from hwcast.sim.bench.servers.rig import serve_rig
from hwcast.workflows.looping.connect import Connections
from tests.support.real_programs import require

KINDS = ("adar1000", "phaser", "bbox-one", "bbox-lite", "sivers")
IDEAL = {
    "gain_error_db": 0,
    "phase_error_deg": 0,
    "state_error_db": 0,
    "state_error_deg": 0,
    "offsets": False,
}


@cache
def _has_libiio():
    try:
        import iio  # noqa: F401
    except (ImportError, OSError, AttributeError, TypeError):
        return False
    return True


@contextmanager
def served(kind, meters=(), profile=None, **panel):
    """Serve a rig, with the stand-in for `tlkcore` in place."""
    require("libiio 0.x (Debian package libiio0) with pylibiio", _has_libiio())
    with serve_rig(kind, meters, profile, **panel) as rig:
        sys.modules["tlkcore"] = tlkcore
        try:
            with mock.patch.object(tlkcore.TLKCoreService, "timeout_s", 60):
                yield rig
        finally:
            sys.modules.pop("tlkcore", None)


@contextmanager
def opened(rig, options="", profile=None, timeout_s=30):
    with Connections(timeout_s=timeout_s) as connections:
        yield connections.device(rig.device + options, profile or rig.profile)


def setting(profile, phases, gains=0):
    phases = np.array(phases)
    gains = np.where(phases < 0, -1, gains)
    return Setting(phases, gains, profile.weight_set.radiated(phases, gains), np.ones(1))


def codebook(profile, *phases):
    """A sector at full gain for each list of phase codes, from ID 1 on."""
    beams = [profile.weight_set.beam(np.array(codes)[:, None]) for codes in phases]
    return Codebook.build(profile, [Sector.from_beam(n, b, ()) for n, b in enumerate(beams, 1)])


def on_air(rig):
    """Each element's drive, for an ideal panel with a horn at boresight, up to one scale."""
    return rig.panel.element_fields() / rig.panel.channels[0] * np.sqrt(rig.panel.profile.antennas)


def model(rig, name="array"):
    return rig.endpoints[name].model


def state(rig):
    """All of an array's settings that its driver can read."""
    endpoint = rig.endpoints["array"]
    held = endpoint.model
    with endpoint.lock:
        if endpoint.kind == "sivers":
            return copy.deepcopy((held.tables, held.rows))
        if endpoint.kind.startswith("bbox"):
            return held.mode, held.off.tolist()
        return [
            (
                {
                    (place, name): value
                    for place, values in chip.attributes.items()
                    for name, value in values.items()
                    if not name.endswith("_load_spi")
                },
                copy.deepcopy(chip.latched),
            )
            for chip in held
        ]


def as_its_owner_left_it(rig):
    """Give an array settings that are neither its defaults nor any probe's."""
    kind, held = rig.endpoints["array"].kind, model(rig)
    if kind == "sivers":
        held.rows.update(TX=5, RX=6)
        held.tables["TX"][63] = [3, 200] * 16
    elif kind.startswith("bbox"):
        held.off[:, 2] = 1
    else:
        for n, chip in enumerate(held):
            for k, place in enumerate(filter(None, chip.attributes)):
                values = (25.3125 * (k + n), 100 - 9 * k - n, k % 2, k % 3 == 0)
                for name, value in zip(chip.attributes[place], values, strict=True):
                    chip.write(place, name, str(float(value)))
            for name in ("tx_load_spi", "rx_load_spi"):
                chip.write((), name, "1")
            chip.written.clear()
    return state(rig)


def flags(rig):
    stations = [word for url in rig.stations for word in ("--station", url)]
    return ["--profile", rig.profile, "--device", rig.device, *stations]
