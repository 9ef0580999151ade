"""The API as a notebook uses it: plain arrays in, and short results and figures out."""

import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import hwcast
from tests.support import own_rig
from tests.support.problems import hardware, rayleigh

PROFILE, CHANNELS = hardware(4), 3 * rayleigh(0, 3, 4)
X = np.array([1, 1j, -1, 1])


def worst_db(x):
    return 20 * np.log10(abs(CHANNELS @ x).min() / np.linalg.norm(x))


@pytest.mark.parametrize("weights", [X, list(X), X[None], X[:, None], 5 * X])
def test_plain_weights_are_scored(weights):
    result = hwcast.evaluate(weights, CHANNELS, profile=PROFILE)
    assert result.min_snr_db == pytest.approx(worst_db(X))


def test_plain_weights_need_no_profile():
    with pytest.warns(hwcast.HwcastWarning, match="names no hardware"):
        assert hwcast.evaluate(X + 0.3, CHANNELS).min_snr_db == pytest.approx(worst_db(X + 0.3))


def test_the_bound_is_above_every_beam():
    best_db = max(worst_db(1j ** np.array(p)) for p in itertools.product(range(4), repeat=4))
    found = hwcast.bound(X, CHANNELS, profile=PROFILE)
    assert best_db - 1e-6 <= found.bound_db < best_db + 3
    assert found.gap_db == pytest.approx(found.bound_db - worst_db(X))
    assert repr(found).endswith(f"gap_db={found.gap_db:.2f}>")


def test_plot_returns_the_figure_that_it_would_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    csi = hwcast.Csi.from_array(CHANNELS, names=["$a_$", "b", "c"])
    options = {"profile": PROFILE, "csi": csi, "kinds": "snr"}
    figure = hwcast.plot(X, **options)
    assert isinstance(figure, Figure)
    assert not list(tmp_path.iterdir())
    assert hwcast.plot(X, "beam.png", **options) == ("snr",)
    assert figure._repr_png_() == (tmp_path / "beam.png").read_bytes()
    figure.savefig(text := io.StringIO(), format="svg")
    assert "$a_$" in text.getvalue()


def test_results_print_as_one_short_line():
    csi = hwcast.simulate(users=200)
    codebook = hwcast.design(csi, solver=lambda *_: np.eye(32)[0])
    score, panel = hwcast.evaluate(codebook, csi), own_rig.Panel()
    looped = hwcast.loop(panel, panel.readers, **own_rig.QUICK)
    expected = [
        (csi, "200 users"),
        (codebook, f"{score.min_snr_db:.2f} dB, simulated"),
        (codebook.profile, "talon: 32 antennas"),
        (codebook.sectors[0], "1 of 32 elements on"),
        (score, f"{score.min_snr_db:.2f} dB (user {score.bottleneck.name})"),
        (score.users[0], f"{score.users[0].snr_db:.2f}"),
        (hwcast.load_array(codebook.profile), "32 antennas"),
        (looped, f"{looped.worst_db:.2f}"),
        (hwcast.push(codebook, "sim://", select=True), "1 sector on"),
        (hwcast.restore("sim://"), "simulated"),
    ]
    for result, fact in expected:
        assert fact in repr(result)
        assert str(result) == repr(result)
        assert len(repr(result)) <= 100
