import itertools
import json
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import hwcast
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.beam import Beam
from hwcast.model.sector import Sector
from hwcast.plots import figure, plot, scene, style
from hwcast.solvers.baselines.steering import steered_beam, steered_beams
from hwcast.workflows.arrays import load_array
from hwcast.workflows.simulate import simulate


def steered(name, azimuths):
    profile = hwcast.load_profile(name)
    phases, _ = steered_beams(load_array(profile).response(azimuths), profile)
    beams = (Beam.analog(row, profile.phase_levels) for row in phases)
    return hwcast.Codebook.build(profile, map(Sector.from_beam, profile.sector_ids, beams))


def drawn(codebook, kinds=(), csi=None, baseline=None):
    """Return the laid-out figure, and each piece of text that it paints with its box."""
    shown, painted = scene.gather(codebook, csi, None, baseline, None), {}
    paint = Text.draw

    def record(text, renderer):
        paint(text, renderer)
        if text.get_visible() and text.get_text():
            painted[text] = text.get_window_extent(renderer)

    with (
        matplotlib.style.context(["default", style.SETTINGS]),
        pytest.MonkeyPatch.context() as patch,
    ):
        page = figure.arrange(shown, figure.choose(shown, kinds))
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(page).draw()
    return page, painted


@pytest.mark.parametrize(
    ("name", "sectors", "users"),
    [("talon", 1, 8), ("talon", 64, 1000), ("nr-fr2", 3, 24), ("mikrotik-wap60g", 64, 0)],
)
def test_no_text_overlaps_or_leaves_the_page(name, sectors, users):
    codebook = steered(name, np.linspace(-55, 55, sectors))
    csi = simulate(name, users=users) if users else None
    page, painted = drawn(codebook, csi=csi, baseline=steered(name, [-30, 30]))
    assert len(painted) > 40
    for text, box in painted.items():
        assert page.bbox.padded(1).contains(*box.min), text
        assert page.bbox.padded(1).contains(*box.max), text
    for one, other in itertools.combinations(painted, 2):
        assert not painted[one].padded(-1).overlaps(painted[other].padded(-1)), (one, other)


def test_a_user_is_marked_at_its_azimuth_on_the_peak_of_a_beam_steered_at_it():
    csi = hwcast.Csi(simulate("nr-fr2", angles_deg=[30]).channels)  # The angle is estimated.
    (axes,) = drawn(steered("nr-fr2", [30]), ["patterns"], csi)[0].axes
    ((x, y),) = axes.collections[0].get_offsets()
    assert np.degrees(np.arctan2(x, y)) == pytest.approx(30, abs=1)
    gain_db = 10 * np.log10(64) + 8 - 12 * (30 / 65) ** 2
    assert np.hypot(x, y) == pytest.approx(1 - (25 - gain_db) / 30, abs=0.02)


def test_the_snr_and_element_pictures_hold_the_codebooks_values():
    codebook, csi = steered("talon", [10]), simulate(angles_deg=[0, 10, 17])
    snr_axes, element_axes = drawn(codebook, ["snr", "elements"], csi)[0].axes
    expected_db = 20 * np.log10(np.abs(csi.channels[:, 0, 0] @ codebook.weights[0]))
    assert snr_axes.collections[0].get_offsets()[:, 1].tolist() == pytest.approx(expected_db)
    cells = element_axes.collections[0]
    on = [n for n, (phase,) in enumerate(codebook.sectors[0].phases) if phase is not None]
    assert [round(path.vertices[:4, 0].mean()) for path in cells.get_paths()] == on
    pairs = {
        (codebook.sectors[0].phases[n], tuple(c))
        for n, c in zip(on, cells.get_facecolor(), strict=True)
    }
    assert len(pairs) == len(dict(pairs)) == len({colour for _, colour in pairs}) > 1


def test_a_beam_up_and_to_positive_azimuth_is_up_and_right_in_every_picture():
    profile = hwcast.load_profile("nr-fr2")
    beam = steered_beam(load_array(profile).response(30, 20), profile)
    codebook = hwcast.Codebook.build(profile, [Sector.from_beam(1, beam)])
    page, _ = drawn(codebook, ["patterns", "coverage", "elevation", "beams"])
    dial, coverage, cut, maps = page.axes[:4]
    x, y = dial.lines[-1].get_data()
    assert x[np.hypot(x, y).argmax()] > 0
    for axes, angle_deg in ((coverage, 26), (cut, 20)):
        angles, gains = axes.lines[0].get_data()
        assert angles[gains.argmax()] == pytest.approx(angle_deg, abs=2)
        assert not axes.xaxis_inverted()
    (image,) = maps.images
    table = image.get_array()
    peak = np.unravel_index(table.argmax(), table.shape) / (np.array(table.shape) - 1)
    assert 180 * peak - 90 == pytest.approx([20, 30], abs=3)
    assert image.origin == "lower"


def test_element_gains_are_drawn_in_db_once_an_element_is_turned_down():
    profile = hwcast.load_profile("nr-fr2", gain_steps_db=[0, -3, -12])
    beam = profile.weight_set.beam(np.zeros(64), np.arange(64) % 3)
    codebook = hwcast.Codebook.build(profile, [Sector.from_beam(1, beam)])
    assert "gains" in figure.choose(scene.gather(codebook, None, None, None, None), ())
    colours = drawn(codebook, ["gains"])[0].axes[0].collections[0].get_facecolor()
    assert colours[:3] == pytest.approx(matplotlib.colormaps["cividis"]([1, 0.75, 0]), abs=0.02)


def test_names_stay_text(tmp_path):
    names = ["$x^2$", r"$\nonsense{$", "<b>&amp;", "bell\x07", "会议室"]
    csi = hwcast.Csi(simulate(users=5).channels, names=names)
    plot(steered("talon", [0]), tmp_path / "names.svg", csi=csi, kinds=["patterns", "snr"])
    texts = [node.text for node in ElementTree.parse(tmp_path / "names.svg").iter()]
    assert [texts.count(name.replace("\x07", "?")) for name in names] == [2] * 5


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_written_the_same_every_time(tmp_path, name, start):
    contents = []
    for _ in range(2):
        plot(steered("talon", [0]), tmp_path / name, kinds=["elements"])
        contents.append((tmp_path / name).read_bytes())
    assert contents[0].startswith(start)
    assert contents[0] == contents[1]


def test_design_plots_and_plot_finds_the_simulated_room_again(cli):
    made = json.loads(cli("design", "--plot", "made.svg", "--json").stdout)
    again = json.loads(cli("plot", made["codebook"], "-o", "again.svg", "--json").stdout)
    assert again["kinds"] == ["patterns", "snr", "elements", "convergence"]
    assert Path(made["plot"]).read_bytes() == Path("again.svg").read_bytes()
    assert f"Convergence, to {made['min_snr_db']:.2f} dB" in Path("again.svg").read_text("utf-8")


def test_a_sweep_over_elevation_shows_the_worst_gain_that_evaluate_prints(cli):
    steered("nr-fr2", [-10, 0, 10]).save("book.json")
    region = ("--cover", "-15:15", "--elevation", "-4:4")
    worst_db = json.loads(cli("evaluate", "book.json", *region, "--json").stdout)["min_gain_db"]
    cli("plot", "book.json", *region, "--kind", "coverage", "-o", "map.svg")
    assert f"worst {worst_db:.1f} dB" in Path("map.svg").read_text("utf-8")


def test_ns3_patterns_are_drawn_and_the_default_name_never_overwrites(cli):
    steered("talon", [-20, 20]).save("book.json")
    cli("export", "book.json", "--format", "ns3-numerical", "-o", "ns3.txt")
    Path("ns3.png").write_text("mine")
    assert cli("plot", "ns3.txt").stdout == "Wrote ns3-2.png: patterns, coverage\n"
    assert Path("ns3.png").read_text() == "mine"
    assert "no weights" in cli("plot", "ns3.txt", "--angles", 0, code=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kind", "snr"], "needs users"),
        (["--kind", "convergence"], "record of a search"),
        (["--kind", "beams"], "in elevation"),
        (["-o", "book.gif"], ".png, .svg or .pdf"),
        (["--baseline", "absent.json"], "absent.json"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_file(cli, flags, message):
    steered("talon", [0]).save("book.json")
    assert message in cli("plot", "book.json", *flags, code=2).stderr
    assert list(Path().iterdir()) == [Path("book.json")]


def test_a_sector_with_nothing_on_and_a_damaged_history_are_drawn_quietly(cli):
    header = "sector,psh_hi,psh_lo,etype0,etype1,etype2,dtype_x16"
    Path("off.csv").write_text(f"{header}\n1,0x0,0x0,0x1,0x0,0x0,0x30000006\n")
    history = {"quantity": "min_snr_db", "unit": "rounds", "steps": [1], "values": ["nan"]}
    load_codebook("off.csv").model_copy(update={"provenance": {"history": history}}).save("a.json")
    result = cli("plot", "a.json", "--angles", "0,20")
    assert (result.stdout, result.stderr) == ("Wrote a.png: patterns, snr, elements\n", "")


@pytest.mark.parametrize("kind", ["elements", "gains"])
def test_a_lone_face_is_centred(kind):
    figure = hwcast.plot([[1] * 64], profile="nr-fr2", kinds=["patterns", "elevation", kind])
    figure.draw_without_rendering()
    face = next(axes for axes in figure.axes if axes.get_title() == "Sector 1")
    assert face.get_window_extent().intervalx.mean() / figure.bbox.width == pytest.approx(0.5, 0.1)
