from types import SimpleNamespace

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import DeviceError, InputError
from hwcast.sim.bench.panel import SimulatedPanel

PANEL = load_profile("nr-fr2")
FLAWLESS = dict.fromkeys(
    [
        "gain_error_db",
        "phase_error_deg",
        "state_error_db",
        "state_error_deg",
        "noise_db",
        "step_db",
    ],
    0,
)


def codes(phases, **more):
    return SimpleNamespace(phases=np.asarray(phases), **more)


def steered(azimuth_deg, elevation_deg):
    response = profile_array(PANEL).response(azimuth_deg, elevation_deg)
    return codes(np.rint(-np.angle(response) * 64 / (2 * np.pi)).astype(int) % 64)


def test_a_beam_steered_by_the_model_gets_the_whole_array_gain():
    panel = SimulatedPanel(PANEL, horn="30/10,-30/10", noise_dbm=-90, **FLAWLESS)
    panel.apply(steered(30, 10))
    element_loss_db = 12 * (30**2 + 10**2) / 65**2
    assert panel.read() == pytest.approx(-90 + 12 + 10 * np.log10(64) - element_loss_db, abs=0.01)
    assert panel.readers["sta2"]() < panel.read() - 20


@pytest.mark.parametrize(
    ("flaw", "lands_at"),
    [
        ({"sign": "reversed"}, "-30/-10"),
        ({"order": "reversed"}, "-30/-10"),
        ({"order": "mirrored"}, "-30/10"),
        ({"order": "flipped"}, "30/-10"),
    ],
)
def test_a_wrong_sign_or_order_sends_the_beam_elsewhere(flaw, lands_at):
    right = SimulatedPanel(PANEL, horn="30/10", **FLAWLESS).true_snr_db(steered(30, 10))
    wrong = SimulatedPanel(PANEL, horn=lands_at, **FLAWLESS, **flaw).true_snr_db(steered(30, 10))
    assert wrong == pytest.approx(right)


def test_codes_settings_and_channels_agree():
    panel = SimulatedPanel(PANEL, state_error_db=0, state_error_deg=0, dead="3", sign="reversed")
    phases = np.random.default_rng(0).integers(64, size=64)
    expected = 20 * np.log10(np.abs(panel.channels @ np.exp(2j * np.pi * phases / 64) / 8))
    assert panel.true_snr_db(codes(phases)) == pytest.approx(expected)
    panel.apply_settings(phases * 360 / 64)
    assert panel.true_snr_db() == pytest.approx(expected)
    assert not panel.channels[:, 3].any()


def test_readings_have_noise_rounding_a_floor_and_drift():
    panel = SimulatedPanel(PANEL, horn="0", drift_db=2, floor_db=0)
    panel.apply(steered(0, 0))
    errors = np.array([panel.read() for _ in range(400)]) - panel.true_snr_db()
    slope, offset = np.polyfit(np.arange(400), errors, 1)
    assert (slope, offset) == (pytest.approx(0.02, abs=0.002), pytest.approx(0, abs=0.2))
    assert np.std(errors - slope * np.arange(400)) == pytest.approx(np.sqrt(0.25 + 1 / 12), rel=0.1)
    assert SimulatedPanel(PANEL, floor_db=100).read() is None


def test_a_chain_drives_its_own_subarray():
    panel = SimulatedPanel(load_profile("nr-fr2-4chain"), horn="0", **FLAWLESS)
    one_chain = codes(np.zeros(64, int), digital=[0, 1, 0, 0])
    assert panel.true_snr_db(one_chain) == pytest.approx(12 + 10 * np.log10(16))


def test_what_it_cannot_do_is_refused():
    with pytest.raises(DeviceError, match="64 whole phase codes"):
        SimulatedPanel(PANEL).apply(codes([64] * 64))
    with pytest.raises(DeviceError, match="cannot switch"):
        SimulatedPanel(PANEL).apply(codes([-1] * 64))
    with pytest.raises(InputError, match="elements 0 to 63"):
        SimulatedPanel(PANEL, dead="64")
    with pytest.raises(InputError, match="did you mean 'noise_db'"):
        SimulatedPanel(PANEL, noise=1)


@pytest.mark.parametrize(
    "hardware",
    [
        {"power": "per-element", "gain_steps_db": (-6, 0, -3), "max_active": 5},
        {"power": "per-element", "gain_steps_db": (0, -3), "iq_bits": 3, "can_switch_off": True},
        {
            "gain_steps_db": (0, -3),
            "states": {
                "element": (2, -1, -1, -1, -1),
                "phase": (1, 0, 1, 2, 3),
                "gain_db": (-2, 0, -1, 0.5, 0),
                "phase_deg": (70, 0, 95, 170, 280),
            },
        },
    ],
)
def test_a_flawless_unit_radiates_what_the_weight_set_says(hardware):
    profile = PANEL.override(antennas=6, phase_levels=4, array={"model": "linear"}, **hardware)
    panel, rng = SimulatedPanel(profile, **FLAWLESS), np.random.default_rng(1)
    for _ in range(10):
        phases, gains = rng.integers(4, size=6), rng.integers(2, size=6)
        phases[0] = gains[0] = -1 if profile.can_switch_off else 0
        beam = profile.weight_set.beam(phases, gains)
        expected = 20 * np.log10(np.abs(panel.channels @ beam.weights))
        assert panel.true_snr_db(beam) == pytest.approx(expected)


def test_an_element_pattern_from_a_table():
    table = {"azimuth_deg": (-40, 0, 40), "elevation_deg": (0, 0, 0), "gain_db": (-4, 5, 2)}
    profile = PANEL.override(array={"model": "linear", "element": table})
    channels = SimulatedPanel(profile, horn="-40,0,35", **FLAWLESS).channels
    assert 20 * np.log10(abs(channels[:, 0])) == pytest.approx([3, 12, 9])
