"""All four seams, from a distribution that pip installs in a temporary folder."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from click.testing import CliRunner

import hwcast
from hwcast.cli.main import main
from hwcast.formats import registry

FILES = {
    "acme-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1\n",
    "acme-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "acme-1.dist-info/RECORD": "",
    "acme-1.dist-info/entry_points.txt": """
[hwcast.devices]
acme = acme.panel
acme-meter = acme.meter
[hwcast.solvers]
first-user = acme.method:first_user
refine = acme.method:first_user
broken = acme.method:absent
[hwcast.formats]
acme = acme.capture:FORMAT
""",
    "acme/__init__.py": "APPLIED = []",
    "acme/panel.py": """
from acme import APPLIED
from hwcast.devices.contracts import Device

class Panel(Device):
    name = "panel"

    def apply(self, beam):
        APPLIED.append(beam.weights)

def open_device(url, context):
    return Panel()
""",
    "acme/meter.py": """
import numpy as np
from acme import APPLIED
from hwcast.devices.contracts import Station

class Meter(Station):
    name = "meter"

    def read(self):
        return 20 * np.log10(abs(1j ** (np.arange(8) ** 2 // 3) @ APPLIED[-1]) + 1e-3)

def open_stations(url, context):
    return [Meter()]
""",
    "acme/method.py": """
import numpy as np

def first_user(channels, profile, rng, user=0):
    h, step = channels[user, 0, 0], 2 * np.pi / profile.phase_levels
    return np.exp(-1j * step * np.round(np.angle(h / h[0]) / step))
""",
    "acme/capture.py": """
import numpy as np
from hwcast import Csi
from hwcast.formats.registry import Format

FORMAT = Format("capture", lambda sample: sample.text.startswith("ACME"), channels=__name__)

def read_channels(path, request):
    return Csi.from_array(1j ** np.loadtxt(path, skiprows=1, ndmin=2))
""",
}
INPUTS = {
    "line.toml": "antennas = 8\nrf_chains = 1\nphase_levels = 16\ncarrier_ghz = 28\n",
    "room.acme": "ACME\n0 1 2 3 0 1 2 2\n0 0 1 3 1 2 0 1\n",
}


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acme")
    with zipfile.ZipFile(wheel := folder / "acme-1-py3-none-any.whl", "w") as archive:
        for name, text in FILES.items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install"]
    subprocess.run([*pip, "--no-index", "--target", folder / "site", wheel], check=True)
    return folder / "site"


@pytest.fixture(autouse=True)
def _installed(packages, tmp_path, monkeypatch):
    for name, text in INPUTS.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(packages)
    monkeypatch.chdir(tmp_path)
    registry._added_formats.cache_clear()
    yield
    registry._added_formats.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "acme"]:
        del sys.modules[name]


def run(command):
    result = CliRunner().invoke(main, [*command.split(), "--profile", "line.toml", "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_its_solver_designs_for_its_format():
    run("design --csi room.acme --solver first-user --set user=1 -o beam.json")
    codebook = hwcast.load_codebook("beam.json")
    assert abs(1j ** np.array([0, 0, 1, 3, 1, 2, 0, 1]) @ codebook.weights[0]) == (
        pytest.approx(8**0.5)
    )
    assert codebook.provenance["solver"] == "first-user"


def test_its_device_and_station_close_the_loop_with_its_solver():
    run("loop --device acme:// --station acme-meter:// --solver first-user --probes 48 --sweeps 1")
    assert sys.modules["acme.meter"].Meter().read() == pytest.approx(20 * np.log10(8), abs=0.1)


def test_a_study_file_can_name_its_solver(tmp_path):
    (tmp_path / "study.toml").write_text('solvers = "first-user"\ngrid.users = 1\nrealizations = 2')
    results = hwcast.study("study.toml", profile="line.toml", jobs=1)
    assert [row["solver"] for row in results.rows] == ["first-user"] * 2


def test_built_in_names_stay_and_faults_are_named():
    with pytest.raises(hwcast.InputError, match="unknown key 'user'"):
        hwcast.design("room.acme", "line.toml", solver="refine", solver_options={"user": 1})
    with pytest.raises(hwcast.InputError, match=r"broken \(acme.method:absent\) cannot be loaded"):
        hwcast.design("room.acme", "line.toml", solver="broken")
    with pytest.raises(hwcast.InputError, match="did you mean 'first-user'"):
        hwcast.design("room.acme", "line.toml", solver="first_user")
