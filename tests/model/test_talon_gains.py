import json
from pathlib import Path

import numpy as np
import pytest

import hwcast
from hwcast.model.codebook import Codebook
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.workflows.evaluating.bound import bound

# Written by the first release. Sector 1 has 16 elements at gain code 4, sector 2 has four at
# code 6, and sector 3 has codes 2 to 6.
PULLED = Path(__file__).parents[1] / "fixtures" / "codebook-v1-gain-codes.json"
ESTIMATES = "gain codes 2 to 4 appear in sector 1, 3"


def test_version_1_keeps_its_registers_and_gains_the_fitted_amplitudes():
    codebook = Codebook.load(PULLED)
    stored = [sector["registers"] for sector in json.loads(PULLED.read_bytes())["sectors"]]
    assert [sector.registers.model_dump() for sector in codebook.sectors] == stored
    mixed = np.array([0.26, 0.97j, -1.08, -0.66j, -1j])
    assert codebook.sectors[0].vector == pytest.approx([0.25] * 16 + [0] * 16)
    assert codebook.sectors[2].vector[:5] == pytest.approx(mixed / np.linalg.norm(mixed))
    assert Codebook.from_json(codebook.to_json()) == codebook


def test_an_edit_that_contradicts_the_registers_is_still_refused():
    document = json.loads(PULLED.read_bytes())
    document["sectors"][0]["phases"][0] = [3]
    with pytest.raises(InputError, match="contradict its registers"):
        Codebook.from_json(json.dumps(document))


def test_a_score_counts_the_elements_and_says_that_it_is_an_estimate():
    with pytest.warns(HwcastWarning, match=ESTIMATES):
        result = hwcast.evaluate(PULLED, np.ones((1, 32)))
    assert result.min_snr_db == pytest.approx(10 * np.log10(16))


@pytest.mark.parametrize(
    "arguments",
    [
        ("inspect", PULLED),
        ("evaluate", PULLED, "--cover", "-30:30"),
        ("design", "--angles", "0", "--effort", "0.1", "--baseline", PULLED),
    ],
)
def test_commands_say_it_once(cli, arguments):
    assert cli(*arguments).stderr.count(ESTIMATES) == 1


@pytest.mark.filterwarnings("ignore::hwcast.model.errors.HwcastWarning")
@pytest.mark.parametrize("power", ["total", "per-element"])
@pytest.mark.parametrize("index", [0, 2])
def test_no_pulled_sector_exceeds_its_bound(power, index):
    codebook = Codebook.load(PULLED)
    codebook = codebook.model_copy(update={"sectors": codebook.sectors[index : index + 1]})
    codebook = codebook.powered_as(codebook.profile.override(power=power))
    assert 0 <= bound(codebook, codebook.weights.conj()).gap_db < 1.5


def test_under_per_element_power_a_sector_keeps_each_elements_drive(cli):
    """Four elements of the 11 that may be on: 4² / 11, and not 4² / 4."""
    np.save("h.npy", np.array([[1, -1j, -1, 1j] + [0] * 28]))
    printed = cli("evaluate", PULLED, "--csi", "h.npy", "--power", "per-element", "--json").stdout
    assert json.loads(printed)["min_snr_db"] == pytest.approx(10 * np.log10(16 / 11))
