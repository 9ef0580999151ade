import warnings

import numpy as np
import pytest

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.registers import SectorRegisters
from tests.support.random_codebooks import pattern_error, random_codebook
from tests.support.talon_words import random_words, weights_of


@pytest.mark.parametrize("phase_levels", [2, 4])
def test_registers_form_the_designed_beams(phase_levels):
    codebook = random_codebook("talon", phase_levels=phase_levels)
    table = talon_sectors.to_registers(codebook)
    assert list(table) == [5, 2, 63]
    assert pattern_error(codebook, [weights_of(r.model_dump()) for r in table.values()]) < 1e-12


def test_foreign_gain_codes_go_through_the_native_file_bit_for_bit():
    rng = np.random.default_rng(1)
    table = {n: SectorRegisters(**random_words(rng)) for n in range(63)}
    table[63] = SectorRegisters(psh_hi=7, psh_lo=9, etype0=0, etype1=0, etype2=0, dtype_x16=0)
    codebook = Codebook.from_json(
        talon_sectors.from_registers(table, load_profile("talon")).to_json()
    )
    assert max(np.count_nonzero(row) for row in codebook.weights) > 11
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert talon_sectors.to_registers(codebook) == table


@pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")
@pytest.mark.parametrize(
    ("profile", "overrides"),
    [
        ("paper", {}),
        ("mikrotik-wap60g", {}),
        ("talon", {"phase_levels": 8}),
        ("talon", {"phase_levels": 3}),
        ("talon", {"rf_chains": 2}),
        ("talon", {"antennas": 16}),
    ],
)
def test_beams_for_other_hardware_are_refused(profile, overrides):
    with pytest.raises(InputError, match="made for other hardware"):
        talon_sectors.to_registers(random_codebook(profile, **overrides))


def test_a_sector_beyond_the_table_is_refused():
    with pytest.raises(InputError, match="sector 64: a Talon has sectors 0 to 63"):
        talon_sectors.to_registers(random_codebook("talon", ids=[64], sector_ids=[64]))


def test_more_elements_than_any_factory_sector_draws_a_warning():
    with pytest.warns(HwcastWarning):
        codebook = random_codebook("talon", ids=[7], max_active=12)
    with pytest.warns(HwcastWarning, match="sector 7.*EIRP"):
        talon_sectors.to_registers(codebook)
