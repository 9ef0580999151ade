"""`exec:` with real child processes."""

import json
import sys
from importlib.metadata import EntryPoint, EntryPoints

import pytest

import hwcast
from hwcast.devices import registry
from tests.support.real_programs import program
from tools.reference_data import ROOT

PYTHON = f'exec:"{sys.executable}" "{ROOT / "examples" / "rig_program.py"}"'
LOOP = "--profile", "nr-fr2", "--probes", 32, "--max-probes", 32, "--sweeps", 1, "--effort", 0.1
BEST_DBM = -56.8
"""Two equal users share 64 elements at -90 dBm each: 36.1 dB of gain, less about 3."""


def scripted(tmp_path, on_read, hello='{"stations": ["desk"], "can_put_back": true}'):
    path = tmp_path / "my rig.py"
    path.write_text(f"""
import json, sys, time
print("Vendor SDK 2.1 starting")
for line in sys.stdin:
    op = json.loads(line)["op"]
    print(op, file=open({str(tmp_path / "ops")!r}, "a"))
    if op == "read":
        {on_read}
    else:
        print({hello!r} if op == "hello" else "{{}}")
""")
    return f'exec:"{sys.executable}" "{path}"'


@pytest.mark.parametrize("language", ["python", "octave"])
def test_the_examples_close_the_loop(cli, language):
    url = PYTHON
    if language == "octave":
        url = f'exec:{program("octave-cli", "octave")} -qH "{ROOT / "examples" / "rig_program.m"}"'
    result = json.loads(cli("loop", "--device", url, *LOOP, "--json").stdout)
    assert (result["applied"], result["level_unit"], result["simulated"]) == ("design", "dBm", True)
    assert result["worst_db"] == pytest.approx(BEST_DBM, abs=0.5)


def test_one_command_as_device_and_station_is_one_process(cli):
    text = cli("loop", "--device", PYTHON, "--station", PYTHON, *LOOP).stdout
    assert "Levels in dBm" in text
    assert "Kept the design" in text


@pytest.mark.parametrize(
    ("on_read", "message", "put_back"),
    [
        ("""print('{"error": "overload"}')""", '"read" failed: overload', True),
        ("""print('{"db": "loud"}')""", "a reading is", True),
        ("""print('{"db": 1')""", "is not JSON", True),
        ("""print('{"db": 1e38}')""", "beyond ±300 dB", True),
        ("""print('{"db": 1}\\n{"db": 2}'); time.sleep(0.2)""", "unasked|a reading is", None),
        ("1 / 0", "ended with status 1.*ZeroDivisionError", False),
        ("print(-61.5)", "no answer.*'-61.5', which is no JSON object", False),
    ],
)
def test_a_program_in_trouble_is_a_device_error(tmp_path, on_read, message, put_back):
    timeout_s = 2 if "no answer" in message else 30
    with pytest.raises(hwcast.DeviceError, match=message):
        hwcast.measure(scripted(tmp_path, on_read), profile="nr-fr2", timeout_s=timeout_s)
    assert put_back in (None, (tmp_path / "ops").read_text().split()[-1] == "put_back")


def test_doctor_reads_each_station_and_applies_nothing(cli, tmp_path):
    url = scripted(tmp_path, """print('{"db": -61.5}')""", '{"stations": "desk", "antennas": 64}')
    assert "it reads -61.5 dB" in cli("doctor", "--device", url, "--profile", "nr-fr2").stdout
    assert "has 64 antennas" in cli("doctor", "--device", url, "--profile", "talon", code=3).stdout
    assert set((tmp_path / "ops").read_text().split()) == {"hello", "read"}
    assert "cannot be started" in cli("doctor", "--device", "exec:./absent", code=3).stdout


def test_another_package_adds_a_scheme_by_entry_point(monkeypatch):
    entry = EntryPoint("mine", "hwcast.sim.bench.driver", registry.ENTRY_POINT_GROUP)
    with pytest.raises(hwcast.InputError, match="exec:"):
        hwcast.measure("mine://")
    monkeypatch.setattr(registry, "entry_points", lambda group: EntryPoints([entry]))
    assert hwcast.measure("mine://?stations=1", probes=48).tx_antennas == 64
