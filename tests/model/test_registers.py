import numpy as np
import pytest

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.patterns.reading import read_array
from hwcast.model.beam import OFF
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from tests.support.talon_words import EXAMPLE, weights_of
from tools.talon_sign_check import identify, measured_patterns


def test_the_worked_example_decodes_to_its_published_gains():
    registers = SectorRegisters(**EXAMPLE)
    assert "".join(map(str, registers.element_gains)) == "06000000000006060000050600660006"
    assert registers.amplifier_gains.tolist() == [6, 0, 0, 6, 0, 6, 6, 6]
    # psh_lo ends in 0x1160 and psh_hi in 0xe3, read two bits at a time from the bottom.
    assert registers.phase_codes[:8].tolist() == [0, 0, 2, 1, 1, 0, 1, 0]
    assert registers.phase_codes[16:20].tolist() == [3, 0, 2, 3]
    assert np.flatnonzero(registers.phases != OFF).tolist() == [1, 13, 15, 21, 23, 26, 27, 31]


@pytest.mark.parametrize(
    ("element", "code", "psh_hi", "psh_lo", "mask", "dtype"),
    [
        (0, 1, 0, 0x1, 0x1, 0x30000006),
        (15, 2, 0, 0x80000000, 0x8000, 0x30000C00),
        (16, 3, 0x3, 0, 0x10000, 0x30006000),
        (31, 1, 0x40000000, 0, 0x80000000, 0x30C00000),
    ],
)
def test_one_element_sets_only_its_own_bits(element, code, psh_hi, psh_lo, mask, dtype):
    phases = np.where(np.arange(32) == element, code, OFF)
    assert SectorRegisters.from_phases(phases) == SectorRegisters(
        psh_hi=psh_hi, psh_lo=psh_lo, etype0=0, etype1=mask, etype2=mask, dtype_x16=dtype
    )


def test_random_phases_survive_encoding_and_idle_amplifiers_are_off():
    rng = np.random.default_rng(0)
    for _ in range(100):
        phases = np.where(rng.permutation(32) < rng.integers(1, 33), rng.integers(4, size=32), OFF)
        registers = SectorRegisters.from_phases(phases)
        on = phases != OFF
        assert np.allclose(weights_of(registers.model_dump()), on * 1j**phases / np.sqrt(on.sum()))
        assert np.array_equal(registers.phases, phases)
        assert np.array_equal(registers.amplifier_gains, 6 * on.reshape(8, 4).any(axis=1))


@pytest.mark.parametrize("gain", range(8))
@pytest.mark.parametrize("amplifier", [0, 6])
def test_an_element_counts_as_on_from_code_2_under_a_live_amplifier(gain, amplifier):
    planes = {f"etype{bit}": gain >> bit & 1 for bit in range(3)}
    registers = SectorRegisters(psh_hi=0, psh_lo=2, dtype_x16=amplifier, **planes)
    assert registers.phases[0] == (2 if gain >= 2 and amplifier else OFF)
    assert registers.is_unused == (gain == 0)


@pytest.mark.parametrize("word", [-1, 2**32])
def test_a_word_has_32_bits(word):
    with pytest.raises(InputError, match="psh_lo"):
        SectorRegisters.parse(EXAMPLE | {"psh_lo": word})


def test_factory_sectors_identify_the_measured_patterns_with_this_phase_sign_only(shared):
    folder = shared / "data" / "talon"
    factory = load_codebook(folder / "factory_sectors.csv")
    array = read_array(folder / "array_factor_planar.csv")
    patterns = measured_patterns(folder, [sector.id for sector in factory.sectors])
    assert len(patterns) == 36

    identified, correlation = identify(array, factory.weights, patterns)
    assert identified >= 34
    assert correlation > 0.75

    identified, correlation = identify(array, factory.weights.conj(), patterns)
    assert identified <= 8
    assert correlation < 0.3
