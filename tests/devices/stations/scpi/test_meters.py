"""Simulated instruments, through PyVISA and pyvisa-py."""

import socket
import sys
from contextlib import closing, contextmanager
from io import BytesIO

import numpy as np
import pytest

import hwcast
from hwcast import DeviceError, HwcastWarning, InputError
from hwcast.devices.stations.scpi.station import MODELS
from hwcast.formats.documents.instrument_toml import read_instrument
from hwcast.sim.bench.servers.endpoint import Link
from hwcast.sim.bench.servers.rig import serve_rig
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.doctor import doctor
from tools.reference_data import ROOT


@contextmanager
def bench(kind):
    with serve_rig("sivers", [kind], noise_db=0) as rig:
        drive(rig, 0)
        yield rig, rig.endpoints["sta1"].model


def drive(rig, gain_db):
    rig.panel.apply_settings([0] * rig.panel.profile.antennas, gain_db)


def true_dbm(rig):
    return pytest.approx(rig.panel.true_snr_db()[0] - 60, abs=1e-5)


@contextmanager
def station(url, timeout_s=5):
    with Connections(timeout_s=timeout_s) as connections:
        yield connections.stations(None, url)[0]


def own_model(rig, path):
    return f"{rig.stations[0].partition('?')[0]}?model={path}"


@pytest.mark.parametrize("kind", MODELS)
def test_each_model_reads_the_beam_now_applied_and_is_put_back(kind):
    with bench(kind) as (rig, instrument):
        before = dict(instrument.settings)
        with station(rig.stations[0]) as meter:
            for gain_db in (0, -9):
                drive(rig, gain_db)
                if kind in ("pna", "zva"):
                    field = rig.panel.element_fields().sum() / 1000
                    assert meter.read() == pytest.approx(field, rel=1e-6)
                else:
                    assert (meter.read(), meter.unit) == (true_dbm(rig), "dBm")
            assert instrument.settings != before
        assert (instrument.settings, list(instrument.errors)) == (before, [])


def test_a_visa_resource_is_read():
    with bench("u2000") as (rig, _):
        host, port = rig.stations[0].removeprefix("scpi://").partition("?")[0].split(":")
        with station(f"visa://TCPIP::{host}::{port}::SOCKET?model=U2000") as meter:
            assert meter.read() == true_dbm(rig)


@pytest.mark.filterwarnings("ignore:.*gave no number")
@pytest.mark.parametrize(
    ("kind", "answer", "expected"),
    [
        ("nrp", "1.0E-06", pytest.approx(-30)),
        ("nrp", "-3E-12", None),
        ("nrp", "0", None),
        ("nrp", "9.91E37", None),
        ("nrp", "-41.5", "cannot be W"),
        ("u2000", " -41.5\r", -41.5),
        ("u2000", "+9.91000000E+37", None),
        ("u2000", "-9.9E37", None),
        ("u2000", "9.9E37", "overloaded"),
        ("u2000", "-41.5 volts", "not a list of numbers"),
        ("pna", "1,2,3,-4,5,6", 3 - 4j),
        ("pna", "9.91E37,9.91E37", None),
        ("pna", "1,2,3", "not complex pairs"),
    ],
)
def test_each_form_of_answer(kind, answer, expected):
    with bench(kind) as (rig, instrument), station(rig.stations[0]) as meter:
        instrument.canned.append(answer)
        if isinstance(expected, str):
            with pytest.raises(DeviceError, match=expected):
                meter.read()
        else:
            assert meter.read() == expected


def test_a_reading_with_a_queued_error_is_refused():
    with bench("u2000") as (rig, instrument), station(rig.stations[0]) as meter:
        meter.read()
        instrument.errors.append('-231,"Data questionable;Input Overload"')
        with pytest.raises(DeviceError, match=r"READ\? gave the error -231.*Overload"):
            meter.read()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("reject", "gave the error -221"),
        ("drop", "closed the connection|reset"),
        ("timeout", r"no answer to \*OPC\? within 0.5 s"),
        ("timeout@3", r"no answer to CALC:MARK1:Y\? within 0.5 s; .*--timeout"),
        ("garbage@3", "garbled"),
    ],
)
def test_the_reading_after_a_fault_is_of_the_beam_then_applied(fault, message):
    with bench("xseries") as (rig, _), station(rig.stations[0], timeout_s=0.5) as meter:
        meter.read()
        rig.inject(f"sta1:{fault}")
        with pytest.raises(DeviceError, match=message):
            meter.read()
        drive(rig, -7)
        assert meter.read() == true_dbm(rig)


class SerialLine:
    """An instrument's serial port, which no reconnection empties."""

    def __init__(self, endpoint):
        self.instrument, self.typed, self.sent = endpoint.model, "", bytearray()
        self.link = Link(endpoint, BytesIO(), self.sent.extend)

    def type(self, keys):
        *lines, self.typed = (self.typed + keys).split("\n")
        for line in lines:
            self.instrument.answer(self.link, line)
        sent = self.sent.decode("latin-1")
        self.sent.clear()
        return sent


def test_a_late_answer_on_a_serial_line_is_skipped(tmp_path, monkeypatch):
    server = pytest.importorskip("hwcast.sim.router.links.pty_server", exc_type=ImportError)
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with (
        bench("u2000") as (rig, _),
        closing(server.PtyServer(SerialLine(rig.endpoints["sta1"]), tmp_path / "tty")) as line,
        station(f"visa://ASRL{line.link}::INSTR?model=u2000&baud=115200", 0.5) as meter,
    ):
        meter.read()
        rig.inject("sta1:timeout")
        with pytest.raises(DeviceError, match="no answer to READ"):
            meter.read()
        drive(rig, -7)
        assert meter.read() == true_dbm(rig)


def test_the_frequency_is_set_and_read_back():
    with bench("fsw") as (rig, instrument):
        with station(rig.stations[0] + "&frequency_ghz=28.5") as meter:
            meter.read()
            assert float(instrument.settings["CALC:MARK:X"]) == 28.5e9
        assert float(instrument.settings["CALC:MARK:X"]) == 10e9
        with pytest.warns(HwcastWarning, match="reads at 67 GHz, not 70"):
            doctor(rig.stations[0] + "&frequency_ghz=70")
        assert "out of range" in doctor(rig.stations[0] + "&frequency_ghz=300").checks[-1].detail
        assert instrument.settings["INIT:CONT"] == "1"


def test_a_frequency_that_was_not_given_is_told(caplog):
    with bench("nrp") as (rig, _), caplog.at_level("INFO", "hwcast"):
        checks = doctor(rig.stations[0], profile=rig.profile).checks
    assert "reading at 0.05 GHz" in caplog.text
    assert [check.status for check in checks] == ["ok"] * 4


def test_one_analysers_traces_and_points_are_stations():
    with bench("zva") as (rig, instrument):
        url = rig.stations[0]
        with Connections() as connections:
            urls = [f"{url}&trace=Trc1", f"{url}&trace=Trc1&point=4", f"{url}&trace=Trc2"]
            middle, later, reflection = (m.read() for m in connections.stations(None, urls))
            with pytest.raises(InputError, match="every station"):
                connections.stations(None, url)
        assert np.angle(later / middle) == pytest.approx(-1.3)
        assert (reflection, instrument.selected) == (pytest.approx(0.1 - 0.05j), 0)
        assert "No such trace" in doctor(f"{url}&trace=S21").checks[-1].detail


def test_a_users_own_model():
    path = ROOT / "examples/instrument.toml"
    with bench("u2000") as (rig, _), station(own_model(rig, path)) as meter:
        assert meter.read() == true_dbm(rig)


def test_a_model_pasted_from_a_web_page_is_read(tmp_path):
    path, pasted = ROOT / "examples/instrument.toml", tmp_path / "instrument.toml"
    pasted.write_text(path.read_text().replace(" ", "\N{NO-BREAK SPACE}"), "utf-8-sig")
    assert read_instrument(pasted) == read_instrument(path)


def test_a_refused_query_gives_the_instruments_reason(tmp_path):
    (path := tmp_path / "mine.toml").write_text('read = "MEAS:VOLT?"\nunit = "dbm"')
    with bench("u2000") as (rig, _):
        assert "Undefined header" in doctor(own_model(rig, path), timeout_s=0.5).checks[-1].detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('read = "READ"\nunit = "W"', "must be a query"),
        ('read = "READ?"', "unit"),
        ('read = "READ?"\nunit = "W"\nsetup = "A\\nB"', "one line"),
        ('read = "READ?"\nunit = "W"\nsetup = "FREQ {freq}"', "nothing fills"),
        ('read = "READ?"\n[settings]\nunit = "W"', "move it up"),
        ('version = 2\nread = "READ?"\nunit = "W"', "version"),
    ],
)
def test_a_bad_model_is_refused_before_connecting(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with bench("u2000") as (rig, _):
        with pytest.raises(InputError, match=f"mine.toml.*{message}"):
            doctor(own_model(rig, path))
        assert rig.endpoints["sta1"].faults.steps == 0


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("scpi://?model=u2000", "no default address"),
        ("visa://?model=u2000", "no default address"),
        ("visa://nonsense?model=u2000", "whole VISA resource"),
        ("scpi://{address}", r"add \?model="),
        ("scpi://{address}?model=u200", "u2000"),
        ("scpi://{address}?model=u2000&trace=a", "no use for trace"),
        ("scpi://{address}?model=u2000&baud=9600", "no use for baud"),
        ("scpi://{address}?model=pna&trace=a';*RST", "trace"),
    ],
)
def test_a_bad_url_is_refused(url, message):
    with bench("u2000") as (rig, _), pytest.raises(InputError, match=message):
        doctor(url.format(address=rig.stations[0].split("/")[2].partition("?")[0]))


def test_doctor_names_a_refused_connection():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        (check,) = doctor(f"scpi://127.0.0.1:{deaf.getsockname()[1]}?model=nrp").checks
    assert (check.status, "refused" in check.detail) == ("failed", True)


def test_a_missing_library_gives_the_install_line(monkeypatch):
    def lacking(*_, **__):
        raise ValueError("Please install PyUSB to use this resource type.\nNo module named 'usb'")

    with bench("u2000") as (rig, _):
        monkeypatch.setattr("pyvisa.ResourceManager.open_resource", lacking)
        with pytest.raises(InputError, match="pip install pyusb"):
            doctor(rig.stations[0])
        monkeypatch.setitem(sys.modules, "pyvisa", None)
        with pytest.raises(InputError, match="pip install pyvisa pyvisa-py"):
            doctor(rig.stations[0])


def test_a_router_refuses_an_instrument_and_says_what_to_do():
    with bench("u2000") as (rig, _):
        with pytest.raises(InputError, match=r"cannot hold one beam.*push --exclusive"):
            hwcast.loop("sim://?stations=1", rig.stations, profile="talon")
        assert rig.endpoints["sta1"].faults.steps == 0


def test_a_wrong_model_is_one_finding():
    with bench("u2000") as (rig, _), pytest.warns(HwcastWarning, match="may not suit"):
        checks = doctor(own_model(rig, "nrp"), timeout_s=0.3).checks
    assert [check.status for check in checks] == ["ok", "failed"]
