"""Masks, checked on saved codes with an array factor that uses none of the product's code."""

import csv
import json

import numpy as np
import pytest

import hwcast
from hwcast import HwcastWarning, InputError
from tests.support.hardware import KINDS, POWERS, element_states, every_beam, hardware
from tools import benchmark_masks as dense
from tools.reference_data import ROOT

STEPS = {"gain_steps_db": [-0.5 * n for n in range(32)], "can_switch_off": True}
LINE = hardware("phases", "per-element", antennas=16, levels=64, **STEPS)
AZIMUTHS = np.linspace(-90, 90, 18_001)


def db(amplitude):
    return 20 * np.log10(np.maximum(np.abs(amplitude), 1e-30))


def drives(codebook):
    """Return (sectors, antennas), from the codes in the file alone."""
    tables = [element_states(codebook.profile, n) for n in range(codebook.profile.antennas)]
    return np.array(
        [
            [
                0 if phase is None else table[phase, (gain or [0])[0]]
                for table, (phase,), gain in zip(
                    tables, sector.phases, sector.gains or [None] * len(tables), strict=True
                )
            ]
            for sector in codebook.sectors
        ]
    )


def line(azimuths_deg, antennas=16):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths_deg)), np.arange(antennas)))


def at(*azimuths_deg, profile=LINE):
    return hwcast.simulate(profile, angles_deg=azimuths_deg)


def random_rows(count, antennas, seed=0):
    return np.random.default_rng(seed).normal(size=(count, antennas, 2)) @ [1, 1j]


def beyond(azimuths_deg, radius_deg):
    return np.abs(AZIMUTHS[:, None] - azimuths_deg).min(axis=1) > radius_deg


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_weight_set_comes_close_to_the_best_of_all_beams(kind, power):
    profile, rows = hardware(kind, power), random_rows(3, 4)
    levels = db(every_beam(profile) @ rows.T)
    worst = levels[:, :2].min(axis=1)
    allowed = worst[worst - levels[:, 2] >= 12]
    codebook = hwcast.design(rows[:2], profile, protect=rows[2], leak_db=12)
    *served, leak = db(rows @ drives(codebook)[0])
    assert min(served) - leak >= 12
    assert codebook.provenance["mask"]["reached_db"]["protect"] == pytest.approx(min(served) - leak)
    assert codebook.sectors[0].min_snr_db > allowed.max() - 0.3


@pytest.mark.slow
def test_a_narrow_miss_is_closed():
    """The deepest beams that any search has found here reach 20.1 dB."""
    profile = hwcast.load_profile("bbox-one")
    codebook = hwcast.design(at((10, 5), profile=profile), profile, sidelobe_db=20)
    assert codebook.provenance["mask"]["reached_db"]["sidelobe"] >= 20


def test_a_refusal_names_the_best_level_of_all_beams():
    profile, rows = hardware("off"), random_rows(4, 4)
    levels = db(every_beam(profile) @ rows.T)
    best = (levels[:, :2].min(axis=1) - levels[:, 2:].max(axis=1)).max()
    reached = f"best level found is {np.floor(best * 100) / 100:.2f} dB of 30"
    with pytest.raises(InputError, match=reached):
        hwcast.design(rows[:2], profile, protect=rows[2:])
    with pytest.warns(HwcastWarning, match=reached):
        kept = hwcast.design(rows[:2], profile, protect=rows[2:], best_effort=True)
    assert not kept.provenance["mask"]["met"]


@pytest.mark.parametrize(
    "changes",
    [
        {"rf_chains": 4, "wiring": "subarray"},
        {"rf_chains": 2},
        {"rf_chains": 2, "power": "per-element"},
        {"rf_chains": 16},
        {"rf_chains": 16, "power": "per-element"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_hybrids_hold_masks(changes):
    profile = hwcast.load_profile(hardware("phases", antennas=16, levels=32), **changes)
    mask = {"null": [-40], "sidelobe_db": 16, "mainlobe_deg": 12}
    x = hwcast.design(at(20, profile=profile), profile, **mask).weights[0]
    user, null = db(line([20, -40]) @ x)
    assert user - null >= 30
    assert user - db(line(AZIMUTHS[beyond([20], 12)]) @ x).max() >= 16


def test_a_panels_exported_codes_hold_between_grid_points(cli):
    dense.write_profile(dense.panel(8), "panel.toml")
    flags = "--angles 17/-8 --sidelobe-db 25 --mainlobe-deg 26 --null -30/12 --leak-db 45 --json"
    found = json.loads(cli("design", "--profile", "panel.toml", *flags.split()).stdout)
    cli("export", "codebook.json", "--format", "csv", "-o", "codes.csv")
    with open("codes.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    phases, gains = (
        np.array([int(row[key] or -1) for row in rows]) for key in ("phase_index", "gain_index")
    )
    x = (phases >= 0) * 10 ** (-gains / 40) * np.exp(2j * np.pi * phases / 64)
    user, null = db(dense.fields(8, np.array([[17.0, -8], [-30, 12]])) @ x)
    below = user - db(dense.loudest(x, dense.outside(np.array([17.0, -8]), 0.25)))
    reported = {level["kind"]: level["reached_db"] for level in found["mask"]["levels"]}
    assert 25 <= reported["sidelobe"] <= below + 1e-3 < reported["sidelobe"] + 0.3
    assert 45 <= reported["null"] == pytest.approx(user - null)


def test_a_leak_from_any_group_counts_against_the_worst_user_of_all():
    users = np.array([-45, -38, 20, 31])
    mask = {"null": [-5], "leak_db": 40, "sidelobe_db": 22, "mainlobe_deg": 12}
    codebook = hwcast.design(at(*users), LINE, sectors=2, **mask)
    beams, worst = drives(codebook), []
    for sector, x in zip(codebook.sectors, beams, strict=True):
        own = users[list(sector.users)]
        worst.append(db(line(own) @ x).min())
        assert worst[-1] - db(line(AZIMUTHS[beyond(own, 12)]) @ x).max() >= 22
    assert min(worst) - db(line([-5]) @ beams.T).max() >= 40


def test_airtime_chooses_among_splits_that_hold_the_mask():
    rows = 3 * random_rows(6, 16)
    codebook = hwcast.design(rows[:4], LINE, sectors="auto", protect=rows[4:], effort=0.3)
    levels = db(rows @ drives(codebook).T)
    worst = min(levels[list(s.users), n].min() for n, s in enumerate(codebook.sectors))
    assert worst - levels[4:].max() >= 30


@pytest.mark.slow
def test_a_sweep_holds_its_mask_in_every_direction():
    mask = {"null": [50], "leak_db": 35, "sidelobe_db": 20, "mainlobe_deg": 10}
    beams = drives(hwcast.cover((-30, 30), LINE, sectors=6, effort=0.3, **mask))
    gains, inside = db(line(AZIMUTHS) @ beams.T), np.abs(AZIMUTHS) <= 30
    assert gains[inside].max(axis=1).min() - db(line([50]) @ beams.T).max() >= 35
    for index, gain in enumerate(gains.T):
        own = inside & (gains.argmax(axis=1) == index)
        assert gain[own].min() - gain[beyond(AZIMUTHS[own][::5], 10.05)].max() >= 20


def test_a_protected_receiver_counts_with_its_best_combiner_over_the_band():
    users, quiet = random_rows(2, 16), random_rows(6, 16, 1).reshape(1, 3, 2, 16)
    (x,) = drives(hwcast.design(users, LINE, protect=quiet, leak_db=20))
    assert db(users @ x).min() - db(np.linalg.norm(quiet @ x) / 3**0.5) >= 20


def test_a_cap_on_eirp_holds_with_a_mask():
    profile = hwcast.load_profile(LINE, element_power_dbm=10)
    (x,) = drives(hwcast.design(at(10), profile, null=[30], max_eirp_dbm=28))
    assert 27 < 10 + db(line(AZIMUTHS) @ x).max() <= 28
    assert np.subtract(*db(line([10, 30]) @ x)) >= 30


def test_the_same_seed_gives_the_same_codes():
    first, second = (hwcast.design(at(5), LINE, sidelobe_db=25) for _ in range(2))
    assert first.sectors == second.sectors


def test_evaluate_finds_a_uniform_lines_first_sidelobe():
    profile = hardware("phases", antennas=16)
    csi = at(0, profile=profile)
    found = hwcast.evaluate(hwcast.design(csi, profile), csi, sidelobe_db=20, mainlobe_deg=8).mask
    assert (found.met, found.levels[0].reached_db) == (False, pytest.approx(13.15, abs=0.01))


def test_a_miss_writes_nothing_unless_asked(cli, tmp_path):
    flags = "design --profile talon --angles 0 --sidelobe-db 40 --mainlobe-deg 20 --effort 0.1"
    assert "the best level found is" in cli(*flags.split(), "--plot", "a.png", code=2).stderr
    assert not list(tmp_path.iterdir())
    assert "Mask NOT met" in cli(*flags.split(), "--best-effort").stdout
    assert "Mask NOT met" in cli("evaluate", "codebook.json", "--angles", 0).stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sidelobe_db": -25}, "leave out the minus sign"),
        ({"sidelobe_db": np.nan}, "must be above 0"),
        ({"mainlobe_deg": 20}, "needs --sidelobe-db"),
        ({"leak_db": 20}, "needs something to protect"),
        ({"null": "30"}, "null is a list"),
        ({"protect": np.ones(5)}, "the CSI is 5"),
        *(
            ({"null": [30], "solver": s}, "cannot hold a mask")
            for s in ("lb-gdm", "exact", "sdr-c")
        ),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hwcast.design(at(0), LINE, **options)


@pytest.mark.slow
def test_the_picture_shows_sidelobes_and_leaks_under_their_limits():
    from hwcast.plots import figure, scene

    users, quiet = at(10), at(-50)
    codebook = hwcast.design(users, LINE, sidelobe_db=24, mainlobe_deg=12, null=[40], protect=quiet)
    shown = scene.gather(codebook, users, None, None, None)
    assert "mask" in figure.choose(shown, ())
    lobes, leaks = figure.arrange(shown, ["mask"]).axes
    whole, sides, limit = (np.asarray(one.get_ydata()) for one in lobes.lines[:3])
    assert limit[0] == -24
    assert [whole.max(), sides.max()] == pytest.approx([0, -24], abs=0.3)
    user, null = db(line([10, 40]) @ drives(codebook)[0])
    assert leaks.lines[0].get_ydata() == pytest.approx([max(null - user, -45)])
    assert [label.get_text() for label in leaks.get_xticklabels()] == ["Null at 40°", "Receiver 0"]


@pytest.mark.slow
def test_a_panels_sweep_settles_although_its_borders_move():
    options = {"sectors": 6, "elevation_deg": (-8, 8), "sidelobe_db": 20, "effort": 0.5}
    beams = drives(hwcast.cover((-20, 20), dense.panel(8), **options))
    inside = np.stack(np.meshgrid(np.linspace(-20, 20, 81), np.linspace(-8, 8, 33)), -1)
    inside, front = inside.reshape(-1, 2), dense.outside(np.zeros(2), 2, 0)
    gains, around = (db(dense.fields(8, angles) @ beams.T) for angles in (inside, front))
    for index in range(6):
        own = gains.argmax(axis=1) == index
        nearest = (dense.vectors(front) @ dense.vectors(inside[own]).T).max(axis=1)
        sides = around[nearest < np.cos(np.radians(26.3)), index]
        assert gains[own, index].min() - sides.max() >= 20


@pytest.mark.slow
def test_codes_come_close_to_cone_programs():
    found = dense.protecting(0)
    for name in ("hwcast", "hwcast, flawed states"):
        assert found[name].below_db >= 30
        assert found[name].level_db > found["Cone programs"].level_db - 0.5


@pytest.mark.filterwarnings("ignore:The array model")
def test_tabulated_patterns_hold_a_mask_between_their_samples():
    profile = hwcast.load_profile("nr-fr2", antennas=16, **STEPS)
    array = hwcast.load_array(profile, ROOT / "data" / "hfss")
    csi = hwcast.simulate(profile, angles_deg=[(15, 5)], array=array)
    codebook = hwcast.design(csi, profile, array=array, sidelobe_db=18, mainlobe_deg=42)
    angles = np.vstack([[15, 5], dense.outside(np.array([15.0, 5]), 1.5, 42)])
    user, *others = db(array.response(*angles.T, quiet=True) @ drives(codebook)[0])
    assert user - max(others) >= 18


@pytest.mark.slow
def test_a_sweep_that_misses_its_mask_holds_an_easier_one():
    options = {"sectors": 6, "sidelobe_db": 45, "mainlobe_deg": 12, "effort": 0.3}
    with pytest.warns(HwcastWarning, match="not met"):
        codebook = hwcast.cover((-60, 60), LINE, best_effort=True, **options)
    assert codebook.provenance["mask"]["reached_db"]["sidelobe"] > 20


def test_a_lone_null_may_be_a_numpy_number():
    codebook = hwcast.design(at(0), LINE, null=np.int64(20), effort=0.1)
    served_db, null_db = db(line([0, 20]) @ drives(codebook)[0])
    assert served_db - null_db >= 30
