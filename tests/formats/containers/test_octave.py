"""What the real Octave saves as text and as HDF5 reads like its -v7, which another reader takes."""

import subprocess

import numpy as np
import pytest

from hwcast import InputError, load_codebook, load_csi
from hwcast.formats.containers.opening import open_variables
from tests.support.real_programs import program

SCRIPT = r"""
rand('seed', 1); z = @(varargin) complex(rand(varargin{:}), rand(varargin{:}));
for k = 1:12
  shape = num2cell(randi(4, 1, randi([2 5]))); eval(sprintf('random%d = z(shape{:});', k));
  cells{k} = z(2, 20); users(k).h = z(1, 20); users(k).name = 'ab';
end
square = z(20, 20); Hr = rand(5, 20); Hi = rand(5, 20); az = -30:7.5:30; down = 5:-2:0;
run.H = z(3, 20); run.none = []; run.inner.f = 28; flags = [true false]; yes = true;
note = sprintf('a\n# name: trap\n# type: scalar\n1\n'); names = ['ab'; 'cd']; blank = '';
small = single(rand(2, 3)); codes = int16([1 2 3; 4 5 -6]); one = uint8(7);
gaps = [NaN Inf; -Inf 1]; holed = {z(1, 3), [], z(1, 3)};
grid = {z(1, 2), z(1, 2); z(1, 2), z(1, 2); z(1, 2), z(1, 2)}; nothing = {}; lone = 1 + 2i;
global shared; shared = z(2, 2); clear z shape
save -v7 saved.mat
save -hdf5 saved.h5
gain = 2; handle = @(x) gain * x; named = @sin; thin = sparse([1 0; 0 2i]); clear gain
diagonal = diag([1i 2]); zlast = [1 2i];
save saved.txt
save -binary saved.bin square
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    command = [program("octave-cli", "octave"), "-qH", "--eval", SCRIPT]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return folder


def arrays(path):
    with open_variables(path) as variables:
        return {v.name: v.read() for v in variables if all(v.shape)}


@pytest.mark.parametrize("suffix", ["txt", "h5"])
def test_every_array_is_as_in_v7(saved, suffix):
    expected, found = arrays(saved / "saved.mat"), arrays(saved / f"saved.{suffix}")
    assert len(expected) > 25
    if suffix == "txt":
        expected |= {"diagonal": np.diag([1j, 2]), "zlast": np.array([[1, 2j]])}
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name].size == values.size, name
        assert values.size == 1 or found[name].shape == values.shape, name
        np.testing.assert_allclose(found[name], values, rtol=1e-7, err_msg=name)


def test_text_holds_channels_and_beams(saved):
    square = arrays(saved / "saved.mat")["square"]
    csi = load_csi(saved / "saved.txt", "paper", variable="square")
    assert np.array_equal(csi.channels[:, 0, 0], square)
    beams = load_codebook(saved / "saved.txt", beam_variable="square").weights
    np.testing.assert_allclose(beams, square / np.linalg.norm(square, axis=1, keepdims=True))
    with pytest.raises(InputError, match=r"Octave binary file.*save -v7"):
        load_csi(saved / "saved.bin")


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("complex matrix\n# rows: 2\n# columns: 2\n (1,2) (3,4)\n", "cut-short"),
        ("complex matrix\n# rows: 900000\n# columns: 900000\n", "limit"),
        ("cell\n# rows: 900000\n# columns: 900000\n", "over 500,000 cells"),
    ],
)
def test_refusals(tmp_path, rest, reason):
    (tmp_path / "h").write_text(f"# name: H\n# type: {rest}")
    with pytest.raises(InputError, match=reason):
        load_csi(tmp_path / "h")


def test_a_table_with_such_comments_is_still_a_table(tmp_path):
    (tmp_path / "h.csv").write_text("# name: lab\n# type: measured\nre0,im0\n1,2\n")
    assert load_csi(tmp_path / "h.csv").channels.item() == 1 + 2j
