"""Other people's beams, in every form, against the numbers that were written."""

import numpy as np
import pytest
import scipy.io

import hwcast
from hwcast import HwcastWarning, InputError, Profile, load_codebook
from hwcast.formats.codebooks.plain import table as beam_table
from hwcast.model.codebook import Codebook
from hwcast.model.sector import Sector
from tools.reference_data import ROOT

LINE = Profile(name="line", antennas=6, rf_chains=1, phase_levels=16, carrier_ghz=28)
STEPPED = LINE.override(gain_steps_db=(0, -3, -6), can_switch_off=True, power="per-element")
pytestmark = pytest.mark.filterwarnings("error")


def text(header, rows, delimiter=","):
    lines = [header] * bool(header) + [list(map(str, row)) for row in rows]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def named(pattern, count=6, first=0):
    return [name.format(n + first) for n in range(count) for name in pattern.split()]


def long_rows(*parts):
    return [(b + 1, n, *(p[b, n] for p in parts)) for n in range(6) for b in range(len(parts[0]))]


def labelled(deg):
    return [(f"dft{b}", 7.5 * b, *row) for b, row in enumerate(deg)]


FORMS = {
    "degrees": lambda deg, w: text(named("Ant{}", first=1), deg),
    "unwrapped": lambda deg, w: (
        "\ufeff" + text(["", "angle", *named("Ant{}")], labelled(deg - 720))
    ),
    "azimuths": lambda deg, w: text(["label", "azimuth_deg", *named("Ant{}")], labelled(deg)),
    "radians": lambda deg, w: text([], np.radians(deg).round(4), " "),
    "unwrapped radians": lambda deg, w: text([], np.radians(deg + 1800), "\t"),
    "codes": lambda deg, w: text(named("code{}"), (deg / 22.5).astype(int)),
    "bare codes": lambda deg, w: text([], (deg / 22.5).astype(int)),
    "units row": lambda deg, w: text(named("e{}"), [["rad"] * 6, *np.radians(deg)]),
    "data frame": lambda deg, w: text(["", *named("{}")], [(b, *r) for b, r in enumerate(deg)]),
    "bare labels": lambda deg, w: text([], labelled(deg)),
    "transposed": lambda deg, w: text([], deg.T),
    "columns": lambda deg, w: text(
        ["element", *named("beam{}", len(deg))], [(n, *r) for n, r in enumerate(deg.T)][::-1]
    ),
    "decimal commas": lambda deg, w: text(named("phase{}_deg"), deg, ";").replace(".", ","),
    "complex": lambda deg, w: text([], 3 * w),
    "parts": lambda deg, w: text(named("re{} im{}"), w.view(float)),
    "long": lambda deg, w: text(["beam", "element", "phase_deg"], long_rows(deg)),
    "long parts": lambda deg, w: text(["Sector", "Antenna", "I", "Q"], long_rows(w.real, w.imag)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_a_table_in_any_form_gives_its_codes(tmp_path, form, seed):
    codes = np.random.default_rng(seed).integers(16, size=(9, 6))
    deg = codes * 22.5
    (tmp_path / "beams.csv").write_text(FORMS[form](deg, np.exp(1j * np.radians(deg))), "utf-8")
    book = load_codebook(tmp_path / "beams.csv", LINE)
    assert np.array_equal([np.ravel(sector.phases) for sector in book.sectors], codes)


@pytest.mark.parametrize("as_codes", [False, True])
def test_gains_and_elements_that_are_off(tmp_path, as_codes):
    header = named("phase{}_code gain{}_code" if as_codes else "phase{}_deg gain{}_db")
    row = [4, 0, 8, 1, -1, -1] if as_codes else [90, 0, 180, -3, "", ""]
    (tmp_path / "b.csv").write_text(text(header, [row * 2]))
    (sector,) = load_codebook(tmp_path / "b.csv", STEPPED).sectors
    np.testing.assert_allclose(sector.vector * 6**0.5, [1j, -(10**-0.15), 0] * 2, atol=1e-12)


@pytest.mark.parametrize("header", ["re,im", "mag,phase_rad", "antenna,phase_deg"])
def test_one_beam_with_a_row_per_element(tmp_path, header):
    rows = {"re": [[0, 1]] * 6, "ma": [[2, np.pi / 2]] * 6, "an": [[n, 90] for n in range(6)]}
    (tmp_path / "b.csv").write_text(text([header], rows[header[:2]]))
    assert load_codebook(tmp_path / "b.csv", LINE).sectors[0].phases == ((4,),) * 6


def test_arrays_in_files_and_in_memory(tmp_path):
    deg = np.random.default_rng(0).integers(16, size=(9, 6)) * 22.5
    weights = np.exp(1j * np.radians(deg)) / 6**0.5
    np.save(tmp_path / "w.npy", weights)
    np.savez(tmp_path / "w.npz", phases_deg=deg, angles=np.arange(9))
    scipy.io.savemat(tmp_path / "w.mat", {"W": weights.T, "fc": 28e9})
    for source in (*tmp_path.iterdir(), weights, weights.tolist(), deg):
        np.testing.assert_allclose(load_codebook(source, LINE).weights, weights, atol=1e-12)
    result = hwcast.evaluate(weights, weights[[4]].conj() * 6**0.5, profile=LINE)
    assert (result.bottleneck.sector, result.min_snr_db) == (5, pytest.approx(10 * np.log10(6)))


def test_beams_off_the_grid_are_rounded_only_when_asked():
    weights = np.exp(1j * np.radians([[0, 11, 0, 11, 0, 11]])) / 6**0.5
    with pytest.warns(HwcastWarning, match=r"1 of its 1 beams cannot.* 9.6%.* 0.04 dB"):
        kept = load_codebook(weights, LINE)
    np.testing.assert_allclose(kept.weights, weights)
    rounded = load_codebook(np.angle(weights, deg=True), LINE, round=True, beam_values="deg")
    assert np.ravel(rounded.sectors[0].phases).tolist() == [0] * 6
    loss_db = -20 * np.log10(np.cos(np.radians(5.5)))
    assert rounded.provenance["rounding"]["largest_loss_db"] == pytest.approx(loss_db)


def test_a_common_turn_does_not_put_beams_off_the_grid():
    degrees = np.array([[45, -45, 135, -135, 45, 45]])
    book = load_codebook(degrees, LINE.override(phase_levels=4))
    assert np.ravel(book.sectors[0].phases).tolist() == [0, 3, 1, 2, 0, 0]
    np.testing.assert_allclose(np.angle(book.weights, deg=True), degrees)


def test_hardware_takes_plain_weights_only_once_they_are_rounded(tmp_path):
    weights = np.exp(1j * np.arange(32))
    with pytest.warns(HwcastWarning), pytest.raises(InputError, match="--round"):
        hwcast.export(weights, "talon-registers", tmp_path / "r.csv", profile="talon")
    book = hwcast.export(
        weights, "talon-registers", tmp_path / "r.csv", profile="talon", round=True
    )
    assert load_codebook(tmp_path / "r.csv").sectors[0].phases == book.sectors[0].phases


def random_book(profile, rng):
    weight_set, wired = profile.weight_set, profile.connections
    sectors = []
    for sector_id in (7, 3, 12):
        digital = rng.normal(size=profile.rf_chains) + 1j * rng.normal(size=profile.rf_chains)
        digital = digital if profile.rf_chains > 1 else np.ones(1, complex)
        if profile.is_digital:
            beam = weight_set.at_full_power(weight_set.coded(None, None, digital))
        else:
            phases = np.where(wired, rng.integers(16, size=wired.shape), -1)
            phases[: profile.can_switch_off] = -1
            gains = rng.integers(len(weight_set.gains_db), size=wired.shape)
            beam = weight_set.beam(phases, gains, digital)
        sectors.append(Sector.from_beam(sector_id, beam))
    return Codebook.build(profile, sectors)


@pytest.mark.parametrize("name", ["csv", "npz", "mat", "h5"])
@pytest.mark.parametrize(
    "profile",
    [
        LINE,
        STEPPED,
        LINE.override(rf_chains=2),
        LINE.override(rf_chains=3, wiring="subarray"),
        LINE.override(rf_chains=6, power="per-element"),
    ],
    ids=lambda profile: profile.summary,
)
def test_every_export_reads_back(tmp_path, profile, name):
    book = random_book(profile, np.random.default_rng(1))
    hwcast.export(book, name, tmp_path / "out")
    again = load_codebook(tmp_path / "out", profile if name == "csv" else None)
    np.testing.assert_allclose(again.weights, book.weights, atol=1e-12)
    assert [(s.id, s.phases) for s in again.sectors] == [(s.id, s.phases) for s in book.sectors]
    assert again.profile == profile


@pytest.mark.parametrize("name", ["csv", "npz", "mat", "h5"])
def test_the_first_releases_exports_read_back(name):
    book = load_codebook(ROOT / "tests/fixtures/codebook-v1-hybrid.json")
    again = load_codebook(ROOT / f"tests/fixtures/export-v1-hybrid.{name}", book.profile)
    np.testing.assert_allclose(again.weights, book.weights, atol=1e-12)
    assert [s.phases for s in again.sectors] == [s.phases for s in book.sectors]


def test_an_export_whose_weights_were_edited_gives_the_edit(tmp_path):
    hwcast.export(random_book(LINE, np.random.default_rng(1)), "npz", tmp_path / "b.npz")
    arrays = dict(np.load(tmp_path / "b.npz"))
    np.savez(tmp_path / "b.npz", **arrays | {"weights": arrays["weights"].conj()})
    with pytest.warns(HwcastWarning, match="changed after the export"):
        book = load_codebook(tmp_path / "b.npz", LINE)
    np.testing.assert_allclose(book.weights, arrays["weights"].conj(), atol=0.005)


def ns3_text(beams, rows, columns, up=0.5):
    settings = f"AntennaVerticalSpacing,{up}\nAntennaHorizontalSpacing,0.5\nNumRows,{rows}"
    lines = (";".join(f"({z.real:.6f},{z.imag:.6f})" for z in beam) + "\n" for beam in beams)
    head = f"ns3::UniformPlanarArray\n{settings}\nNumColumns,{columns}\n{len(beams)}\n"
    return f"{head}{rows * columns}\n{''.join(lines)}"


@pytest.mark.parametrize("up", [0.5, 0.7])
def test_ns3_mmwave_beams_point_where_ns3_points_them(tmp_path, up):
    from hwcast.channels.arrays import profile_array

    azimuth, elevation = np.radians([25, 15])
    z, y = np.divmod(np.arange(6), 3)  # as in ns-3's UniformPlanarArray::GetElementLocation
    turns = 0.5 * y * np.cos(elevation) * np.sin(azimuth) + up * z * np.sin(elevation)
    (tmp_path / "2x3.txt").write_text(ns3_text([np.exp(-2j * np.pi * turns) / 6**0.5], 2, 3, up))
    book = load_codebook(tmp_path / "2x3.txt")
    field = profile_array(book.profile).response([25], [15]) @ book.weights[0]
    assert abs(field[0]) ** 2 == pytest.approx(6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text([], [[0.2, 0.6, 1, 1, 0.6, 0.2]]), "does not say what its numbers"),
        (text(named("Ant{}", 5), [[0] * 5]), "5 elements, but profile line has 6"),
        (text(named("code{}"), [[16] * 6]), "codes must be 0 to 15"),
        (text(["beam", *named("Ant{}")], [[1, *[0] * 6]] * 2), "beam 1 twice"),
        (text(["beam", *named("Ant{}")], [[1, *[0] * 6], [2, *[""] * 6]]), "beam 2 has no element"),
        (text(["beam", "element", "deg"], long_rows(np.zeros((2, 6)))[1:]), "missing or repeated"),
        (ns3_text(np.ones((2, 6)), 1, 6)[:-30], "line 9 has 4 weights"),
        (ns3_text(np.ones((1, 6)), 1, 6).replace("\n1\n", "\n99999\n"), "1 to 16,384 beams"),
    ],
    ids=range(8),
)
def test_faults_are_named(tmp_path, content, cause):
    (tmp_path / "b.txt").write_text(content)
    with pytest.raises(InputError, match=f"b.txt: .*{cause}"):
        load_codebook(tmp_path / "b.txt", LINE)


def test_a_table_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(beam_table, "MAX_WEIGHTS", 10)
    (tmp_path / "b.txt").write_text("0,90,0,90,0,90\n" * 20 + '"')
    with pytest.raises(InputError, match="over 80 cells"):
        load_codebook(tmp_path / "b.txt", LINE)
