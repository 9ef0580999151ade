"""A simulated Quectel modem on a pseudo-terminal, through pyserial."""

import sys
from contextlib import contextmanager

import pytest

import hwcast
from hwcast import DeviceError, HwcastWarning, InputError
from hwcast.sim.bench.servers.rig import serve_rig
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.doctor import doctor

pytest.importorskip("tty", reason="the modem needs a pseudo-terminal")

PATHS, CELL = "AT+QRSRP", 'AT+QENG="servingcell"'
LTE = '"LTE","FDD",001,01,1234567,123,1650,3,5,5,1234,-91,-10,-67,18,9,230,-'
NSA = ['+QENG: "servingcell","NOCONN"', f"+QENG: {LTE}", '+QENG: "NR5G-NSA",001,01,747,-93,17,-11']
SA = '+QENG: "servingcell","NOCONN","NR5G-SA","TDD",001,01,19B0,5,7,2079167,257,12,-77,-12,24,3,-'


@pytest.fixture
def rig():
    with serve_rig("sivers", ["modem"], noise_db=0) as served:
        served.panel.apply_settings([0] * served.panel.profile.antennas)
        yield served


def modem(rig):
    return rig.endpoints["sta1"].model


def true_rsrp(rig):
    return round(rig.panel.true_snr_db()[0] - 60 - 29)


@contextmanager
def station(rig, query="", timeout_s=5):
    modem(rig).refresh_s = 0
    with Connections(timeout_s=timeout_s) as connections:
        yield connections.stations(None, rig.stations[0] + query)[0]


def test_it_reads_the_nr_cell_past_the_echo_the_anchor_and_unasked_lines(rig):
    with station(rig) as meter:
        assert (meter.read(), meter.unit, meter.simulated) == (true_rsrp(rig), "dBm/RE", True)


@pytest.mark.parametrize(
    ("paths", "cell", "query", "expected"),
    [
        (["+QRSRP: -102,-103,-140,-140,LTE", "+QRSRP: -93,-101,-92,-92,NR5G"], NSA, "", -93),
        (["+QRSRP: -93,-101,-92,-92,NR5G"], None, "?path=2", -101),
        (['+QRSRP: -93, -101, -92, -92, "NR5G"'], [SA], "?path=3", -92),
        (["+QRSRP: -101,-105,-105,-99,LTE"], NSA, "?network=lte", -101),
        (["+QRSRP: -32768,-32768,-32768,-32768,NR5G"], NSA, "", None),
        (["+QRSRP: -140,-140,-140,-140,NR5G"], NSA, "", None),
        (["+QRSRP: -101,-105,-105,-99,LTE"], None, "", None),
        (["+QRSRP: -78,-82,-80,-85"], NSA, "", -93),
        (None, NSA, "", -93),
        (None, NSA, "?network=lte", -91),
        (None, [SA], "?cell=5", -77),
        (None, [f'+QENG: "servingcell","CONNECT",{LTE}'], "?network=lte&cell=123", -91),
    ],
)
def test_each_form_of_answer(rig, paths, cell, query, expected):
    modem(rig).answers = {PATHS: paths, CELL: cell}
    with station(rig, query) as meter:
        assert meter.read() == expected


@pytest.mark.parametrize(
    ("answers", "warning", "expected"),
    [
        ({CELL: ['+QENG: "servingcell","SEARCH"']}, "on no NR5G cell", None),
        ({CELL: [*NSA[:2], '+QENG: "NR5G-NSA",001,01,65535,-,-,-']}, "on no NR5G cell", None),
        ({CELL: ['+QENG: "NR5G-NSA",001,01,65535,-32768,-32768']}, "on no NR5G cell", None),
        ({PATHS: ["+QRSRP: -140,-140,-80,-85,NR5G"]}, r"try \?path=3", None),
        ({PATHS: ["+QRSRP: -44,-50,-140,-140,NR5G"]}, "where its scale ends", -44),
    ],
)
def test_a_doubtful_reading_is_warned_of_once(rig, answers, warning, expected):
    modem(rig).answers = answers
    with station(rig) as meter, pytest.warns(HwcastWarning, match=warning) as warned:
        assert [meter.read(), meter.read()] == [expected] * 2
    assert len(warned) == 1


@pytest.mark.parametrize(
    "answers",
    [
        {PATHS: ["+QRSRP: -93,-1"]},
        {PATHS: ["+QRSRP: 93,101,92,92,NR5G"]},
        {PATHS: []},
        {CELL: ['+QENG: "NR5G-NSA",001,01,747']},
    ],
)
def test_a_damaged_answer_is_no_reading(rig, answers):
    with station(rig) as meter:
        modem(rig).answers = answers
        with pytest.raises(DeviceError, match="makes no sense"):
            meter.read()


def test_another_cells_level_is_never_taken_for_the_arrays(rig):
    with station(rig) as meter:
        meter.read()
        modem(rig).cell = 9
        with pytest.raises(DeviceError, match=r"from cell 417 to cell 9.*\?cell=417"):
            meter.read()
    with station(rig, "?cell=417") as meter:
        with pytest.warns(HwcastWarning, match="on cell 9"):
            assert meter.read() is None
        modem(rig).cell = 417
        assert meter.read() == true_rsrp(rig)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("reject", r"answered 'ERROR' to AT\+QRSRP"),
        ("drop", "link was lost"),
        ("timeout", r"no answer to AT\+QRSRP within 0.5 s"),
        ("garbage", "only .*garbled"),
    ],
)
def test_the_reading_after_a_fault_is_of_the_beam_then_applied(rig, fault, message):
    with station(rig, timeout_s=0.5) as meter:
        earlier = meter.read()
        rig.inject(f"sta1:{fault}")
        with pytest.raises(DeviceError, match=message):
            meter.read()
        rig.panel.apply_settings([0] * rig.panel.profile.antennas, -7.0)
        assert meter.read() == earlier - 7


@pytest.mark.filterwarnings("ignore:.*is at times on")
def test_doctor(rig):
    found = {check.name: check.detail for check in doctor(rig.stations[0]).checks}
    assert found["modem"] == "Quectel RM510Q-GL Revision: hwcast-simulated"
    assert found["cell"] == "NR5G cell 417"
    assert found["paths"].startswith(f"{true_rsrp(rig)} dBm, ")
    assert not doctor(rig.stations[0] + "?cell=3").can_measure
    for answers, remedy in [
        ({CELL: NSA[:2], PATHS: None}, "network=lte"),
        ({CELL: None, PATHS: None}, "must be a Quectel"),
    ]:
        modem(rig).answers = answers
        checks = doctor(rig.stations[0]).checks
        assert remedy in next(check.detail for check in checks if check.status == "failed")


@pytest.mark.parametrize("url", ["modem://", "modem://ttyUSB2", "modem:///", "modem:///x?path=5"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError):
        doctor(url)


def test_a_missing_port_or_library_is_named(tmp_path, monkeypatch):
    url = f"modem://{tmp_path}/absent"
    assert "check the adapter" in doctor(url).checks[0].detail
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(InputError, match="pip install pyserial"):
        doctor(url)


def test_it_is_given_time_to_follow_each_beam(rig, monkeypatch, caplog):
    waits = []
    modem(rig).refresh_s = 0
    monkeypatch.setattr("hwcast.workflows.looping.rigs.rig.time.sleep", waits.append)
    rig.inject("sta1:reject@12")
    with caplog.at_level("INFO", "hwcast"), pytest.raises(DeviceError, match="ERROR"):
        hwcast.measure(rig.panel, rig.stations, profile=rig.profile, sweeps=1)
    assert waits.count(1.0) == rig.panel.applied - 1 > 1
    assert "That is a guess" in caplog.text
