import numpy as np
import pytest

from hwcast.model.errors import InputError
from hwcast.model.weights.rounding import formed_beam, nearest_beam, nearest_codes
from tests.support.hardware import KINDS, POWERS, element_states, every_beam, hardware


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_formable_beam_is_recognised_under_any_common_phase(kind, power):
    profile = hardware(kind, power)
    beams = every_beam(profile)
    for index in np.random.default_rng(1).integers(len(beams), size=12):
        x = beams[index] * np.exp(1j * index)
        scaled = x * (3.7 if power == "total" else 1)
        assert formed_beam(profile.weight_set, scaled).weights == pytest.approx(x)


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wiring", [{}, {"rf_chains": 2}, {"rf_chains": 2, "wiring": "subarray"}])
def test_the_nearest_beam_is_formable_and_its_distance_true(kind, power, wiring):
    weight_set = hardware(kind, power, **wiring).weight_set
    for x in noise(2, 3, 4):
        x = x / np.linalg.norm(x)
        beam, distance = nearest_beam(weight_set, x)
        weight_set.check(beam)
        assert distance == pytest.approx(np.linalg.norm(beam.weights - x))
        assert distance < 0.9
        parts = formed_beam(weight_set, beam.network, beam.digital)
        assert parts.weights == pytest.approx(beam.weights)
        with pytest.raises(InputError, match="cannot form this beam"):
            formed_beam(weight_set, x)


@pytest.mark.parametrize("kind", KINDS)
def test_rounding_finds_the_closest_of_all_beams(kind):
    profile = hardware(kind, "per-element")
    weight_set, drive = profile.weight_set, 0.6 * noise(3, 20, 4)
    found = weight_set.radiated(*nearest_codes(weight_set, drive))
    options = np.vstack([every_beam(profile) / weight_set.full_drive, np.zeros((1, 4))])
    options = options if profile.can_switch_off else options[:-1]
    closest = np.linalg.norm(drive[:, None] - options, axis=2).min(axis=1)
    assert np.linalg.norm(found - drive, axis=1) == pytest.approx(closest)


def test_turning_an_element_down_gives_nothing_to_the_others():
    weight_set = hardware("steps", "per-element").weight_set
    beam = weight_set.beam(np.array([0, 1, -1, 0]), np.array([0, 0, -1, 2]))
    assert weight_set.drive(beam) == pytest.approx([1, 1j, 0, 10 ** (-7 / 20)])
    assert beam.weights == pytest.approx(weight_set.drive(beam) / 2)


def test_digital_weights_may_be_turned_down_but_not_up():
    weight_set = hardware("phases", "per-element", rf_chains=4).weight_set
    assert formed_beam(weight_set, [0.1, 0.2j, 0, 0.3]).weights.tolist() == [0.1, 0.2j, 0, 0.3]
    with pytest.raises(InputError, match=r"full drive is \|x\| = 0.5"):
        formed_beam(weight_set, [0.6, 0, 0, 0])


def test_codes_beyond_the_spread_or_the_table_are_refused():
    weight_set = hardware("spread").weight_set
    with pytest.raises(InputError, match="elements 2 to 3 differ by more"):
        weight_set.check(weight_set.beam(np.zeros(4), np.array([2, 2, 0, 2])))
    sparse = hardware("sparse")
    assert (0, 0) not in element_states(sparse, 0)
    with pytest.raises(InputError, match="element 0 has codes that"):
        sparse.weight_set.check(sparse.weight_set.beam(np.zeros(4), np.zeros(4)))


@pytest.mark.parametrize("bad", [[1, 1, 1], [np.nan] * 4, [0] * 4, "text", None, np.ones((2, 2))])
def test_what_is_no_beam_is_refused(bad):
    with pytest.raises(InputError, match="beam"):
        formed_beam(hardware("phases").weight_set, bad)


def test_a_changed_copy_has_its_own_weight_set():
    profile = hardware("off", "per-element")
    assert profile.weight_set.full_drive == 0.5
    assert profile.model_copy(update={"max_active": 1}).weight_set.full_drive == 1
    assert profile == hardware("off", "per-element")
