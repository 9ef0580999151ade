import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.channels.directions import Region
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.patterns.array_csv import read_fields
from hwcast.formats.patterns.reading import read_array
from hwcast.workflows.designing.coverage import cover
from hwcast.workflows.evaluating.compare import halves
from hwcast.workflows.evaluating.envelope import coverage, designed_region
from tests.support.problems import hardware


def worst_db(codebook, fields):
    return 20 * np.log10(np.abs(fields @ codebook.weights.T).max(axis=-1).min())


def test_16_sectors_beat_the_factorys_36_on_the_measured_talon(shared):
    path = shared / "data/talon/array_factor_planar.csv"
    azimuths, fields = read_fields(path)
    rows = np.nan_to_num(fields[np.abs(azimuths) <= 60])
    rows = rows[rows.any(axis=1)]
    ours = cover((-60, 60), sectors=16, array=path, effort=0.3)
    factory = load_codebook(shared / "data/talon/factory_sectors.csv")
    assert worst_db(ours, rows) >= worst_db(factory, rows) + 3.5
    assert np.linalg.norm([*ours.weights, *factory.weights], axis=1) == pytest.approx(1)


def test_each_measured_direction_is_left_out_of_exactly_one_half(shared):
    array = read_array(shared / "data/talon/array_factor_planar.csv")
    folds = halves(array, Region((-60, 60)))
    inside = array.azimuths_deg[np.abs(array.azimuths_deg) <= 60]
    assert sorted(np.concatenate([unseen for _, unseen in folds])) == inside.tolist()
    assert not any(np.isin(unseen, half.azimuths_deg).any() for half, unseen in folds)


def test_a_digital_line_comes_near_what_conservation_of_power_allows():
    # A half-wavelength line's gain averages 1 over sin(azimuth), so 2 sectors over a quarter
    # of that range each cannot hold more than 4.
    profile = hardware(32, 32, 4)
    codebook = cover((-30, 30), profile, sectors=2, effort=0.1)
    found = worst_db(codebook, profile_array(profile).response(np.linspace(-30, 30, 2001)))
    assert 10 * np.log10(4) - 1.2 < found < 10 * np.log10(4)


@pytest.mark.parametrize(
    ("name", "elevation"),
    [
        ("talon", (0, 0)),
        ("paper", (0, 0)),
        ("sivers-evk06002", (0, 0)),
        ("nr-fr2-4chain", (-10, 10)),
        ("mikrotik-wap60g", (0, 20)),
    ],
)
def test_the_report_holds_on_a_finer_grid_and_beats_a_steered_sweep(name, elevation):
    codebook = cover((-40, 30), name, sectors=4, elevation_deg=elevation, effort=0.05)
    array = profile_array(codebook.profile)
    found = coverage(codebook, designed_region(codebook), array)
    fine = array.response(np.linspace(-40, 30, 281)[:, None], np.linspace(*elevation, 21))
    claimed = min(found.envelope.min_gain_db, found.between.min_gain_db)
    assert worst_db(codebook, fine) == pytest.approx(claimed, abs=0.4)
    assert worst_db(codebook, fine) > found.steered.min_gain_db + 0.5
    assert [(s.id, s.users) for s in codebook.sectors] == [(n, ()) for n in (1, 2, 3, 4)]
    assert sum(sector.share for sector in found.sectors) == pytest.approx(1)


def test_threads_do_not_matter(monkeypatch):
    books = []
    for threads in ("1", "3"):
        monkeypatch.setenv("HWCAST_THREADS", threads)
        books.append(cover((-20, 50), sectors=5, effort=0.1).to_json())
    assert books[0] == books[1]


def test_what_the_hardware_cannot_do_is_warned_of():
    with pytest.warns(hwcast.HwcastWarning) as caught:
        codebook = cover((72, 73), sectors=40, elevation_deg=(-5, 5), effort=0.01)
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("extrapolated", "elevation is ignored", "repeat another", "sweep only its 36"):
        assert words in said
    assert designed_region(codebook) == Region((72, 73))
    assert len(codebook.sectors) == 40
