"""The Sivers driver, against a server that behaves as AERPAW's."""

import logging
import time

import numpy as np
import pytest

import hwcast
from hwcast.formats.codebooks import sivers_table
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.sim.bench.servers import sivers
from hwcast.workflows.looping.rigs.entries import read_logbook
from tests.support.served_arrays import (
    IDEAL,
    codebook,
    model,
    on_air,
    opened,
    served,
    setting,
    state,
)

PHASES = [0, 16, 32, 48, -1, *range(1, 56, 5)]


def kit():
    return served("sivers", horn=[(0, 0)], **IDEAL)


def test_a_row_holds_big_endian_words_of_q_and_i():
    with kit() as rig, opened(rig, "&row=9") as device:
        beam = setting(rig.panel.profile, PHASES, [0] * 5 + list(range(0, 22, 2)))
        device.apply(beam)
        row = model(rig).tables["TX"][9]
        q, i = np.divmod(np.frombuffer(bytes(row), ">u2")[:5], 64)
        # A part that is zero lies between codes 31 and 32.
        assert np.abs(i - [63, 31.5, 0, 31.5, 31.5]).max() == 0.5
        assert np.abs(q - [31.5, 63, 31.5, 0, 31.5]).max() == 0.5
        assert row[8:10] == [7, 223]  # As the stock book parks a path.
        assert on_air(rig) == pytest.approx(beam.weights)


def test_a_pushed_row_is_the_exported_one():
    with kit() as rig:
        book = codebook(rig.panel.profile, PHASES)
        hwcast.push(book, rig.device)
        assert bytes(model(rig).tables["TX"][63]) == sivers_table.encode(book)[32:64]


def test_receive_mode_uses_the_receive_table():
    caution = pytest.warns(HwcastWarning, match="those of the transmit paths")
    with kit() as rig, caution, opened(rig, "&mode=rx") as device:
        before = state(rig)[0]
        device.apply(setting(rig.panel.profile, PHASES))
        tables, rows = state(rig)
        assert (model(rig).mode, rows) == ("RXen1_TXen0", {"TX": 0, "RX": 63})
        assert tables["TX"] == before["TX"]
        assert tables["RX"] != before["RX"]


def test_leaving_switches_the_radio_off_and_says_so(caplog):
    with kit() as rig, caplog.at_level(logging.INFO, "hwcast"):
        with opened(rig) as device:
            device.apply(setting(rig.panel.profile, PHASES))
            assert on_air(rig).any()
        assert "switches its radio off" in caplog.text
        deadline = time.monotonic() + 10
        while on_air(rig).any():
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_a_server_that_does_not_echo_commands_works_too(monkeypatch):
    monkeypatch.setattr(sivers, "_reply", lambda answer, request: answer.encode())
    with kit() as rig, opened(rig) as device:
        beam = setting(rig.panel.profile, PHASES)
        device.apply(beam)
        assert on_air(rig) == pytest.approx(beam.weights)


def test_a_second_client_is_told_why_nothing_answers():
    with kit() as rig, opened(rig), pytest.raises(DeviceError, match="one client at a time"):
        opened(rig, timeout_s=0.2).__enter__()


def test_another_frequency_draws_a_warning_and_other_hardware_is_refused():
    with kit() as rig:
        other = rig.panel.profile.override(carrier_ghz=26)
        with pytest.warns(HwcastWarning, match="tuned to 28 GHz"), opened(rig, "", other):
            pass
        with pytest.raises(InputError, match="iq_bits = 6"), opened(rig, "", "bbox-one"):
            pass


def test_a_reading_taken_as_the_link_drops_is_not_saved_as_a_probes(tmp_path):
    with kit() as rig:
        levels_db = [-40.0, -45.0, -50.0, -99.0]

        def read():
            if len(levels_db) == 1:
                rig.inject("drop")
            return levels_db.pop(0)

        with pytest.raises(DeviceError, match="readings of 3 probes are saved"):
            hwcast.measure(rig.device, [read], sweeps=1, save_readings=tmp_path / "log.jsonl")
    roles = [entry.role for entry in read_logbook(tmp_path / "log.jsonl").entries]
    assert roles == ["probe"] * 3 + ["trial"]
