"""Arrays in NumPy, HDF5 and MATLAB files."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from hwcast import HwcastWarning, InputError
from hwcast.formats.containers import opening
from hwcast.workflows.inputs import load_csi
from tests.support.channel_files import cells, gaussian, save_mat73
from tests.support.saved_forms import save

H = gaussian(5, 2, 32)


def _hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def _npz(path, arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def _mat(**settings):
    def plain(value):
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return cells(list(map(plain, value))) if isinstance(value, list) else value

    return lambda path, arrays: scipy.io.savemat(path, plain(arrays), appendmat=False, **settings)


MATLAB = {"v6": _mat(), "v7": _mat(do_compression=True), "v7.3": save_mat73}
WRITERS = {"npz": _npz, "hdf5": _hdf5, **MATLAB}
every_container = pytest.mark.parametrize("write", WRITERS.values(), ids=list(WRITERS))
every_matlab = pytest.mark.parametrize("write", MATLAB.values(), ids=list(MATLAB))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no-telling-suffix.dat"


def read(path, **options):
    return load_csi(path, "talon", **options).channels[:, 0]


@every_container
def test_the_one_plausible_array_is_found(write, path):
    write(path, {"xyz": np.ones((32, 3)), "H": H, "fc": np.array([[6e10]]), "w": gaussian(4, 2)})
    assert np.array_equal(read(path), H)


@every_container
def test_several_candidates_are_listed(write, path):
    write(path, {"H": H, "H_est": 2 * H})
    with pytest.raises(InputError, match=r"H \(complex 5 × 2 × 32\), H_est .*--variable"):
        read(path)
    assert np.array_equal(read(path, variable="H_est"), 2 * H)
    with pytest.raises(InputError, match="no numeric array 'G'; it holds H"):
        read(path, variable="G")


@every_container
@pytest.mark.parametrize(
    "names", [("H_re", "H_im"), ("real", "imag"), ("Hr", "Hi"), ("ReH", "ImH")]
)
def test_parts_stored_apart_are_joined(write, names, path):
    write(path, dict(zip(names, (H.real, H.imag), strict=True)))
    assert np.array_equal(read(path), H)


@every_container
def test_a_pattern_stacks_users_in_natural_order(write, path):
    write(path, {f"ue{8 + user}": H[user] for user in range(5)})
    assert np.array_equal(read(path, variable="ue*"), H)


@every_container
def test_every_cut_is_refused(write, path):
    write(path, {"H": H})
    data = path.read_bytes()
    for length in range(0, len(data) - 8, len(data) // 23):
        with pytest.raises(InputError, match=path.name):
            read(save(path, data[:length]))


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(WRITERS)),
    st.tuples(*[st.sampled_from([1, 2, 3, 32])] * 3),
    st.permutations(range(4)),
)
def test_any_order_reads_back_by_name_and_is_never_misread_unnamed(
    tmp_path_factory, kind, sizes, order
):
    channels = gaussian(*sizes, 32)
    path = tmp_path_factory.mktemp("orders") / "h"
    WRITERS[kind](path, {"H": channels.transpose(order)})
    layout = ",".join(("user", "subcarrier", "rx", "tx")[axis] for axis in order)
    assert np.array_equal(load_csi(path, "talon", layout=layout).channels, channels)
    long_axes = [axis for axis in order if channels.shape[axis] > 1]
    if len(long_axes) > 2 or (32 in sizes and len(long_axes) > 1):
        with pytest.raises(InputError, match="more than one way"):
            load_csi(path, "talon")
    elif long_axes == [3] or long_axes == [0, 3] == [order[0], 3]:
        assert np.array_equal(load_csi(path, "talon").channels, channels)


def test_matlab_v4(path):
    _mat(format="4")(path, {"note": "text", "H": H[:, 0]})
    assert np.array_equal(read(path), H[:, :1])


@pytest.mark.parametrize("dtype", [">c16", "<c8", np.clongdouble])
def test_npy_in_any_type_and_order(dtype, tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(H.astype(dtype)))
    np.testing.assert_allclose(read(tmp_path / "a.npy"), H, rtol=1e-6)


@every_matlab
def test_cells_are_users(write, path):
    write(path, {"H": list(H), "title": "run"})
    assert np.array_equal(read(path), H)
    write(path, {"H": [user[:1].T for user in H]})
    assert np.array_equal(read(path), H[:, :1])


@every_matlab
def test_an_empty_cell_is_a_silent_user(write, path):
    write(path, {"H": [H[0], np.zeros((0, 0)), H[2]]})
    with pytest.raises(InputError, match="user 1: no signal"):
        read(path)
    assert load_csi(path, "talon", drop_silent=True).names == ("0", "2")


@every_matlab
def test_deepmimos_nested_cells(write, path):
    wide = gaussian(2, 3, 2, 32, 4)
    users = [[{"channel": h, "loc": np.ones((1, 3))} for h in station] for station in wide]
    write(path, {"dataset": [{"user": station} for station in users]})
    with pytest.raises(InputError, match=r"dataset\{1\}.user\{:\}.channel .*dataset\{2\}"):
        read(path)
    csi = load_csi(path, "talon", variable="dataset{2}.user{:}.channel", layout="deepmimo")
    assert np.array_equal(csi.channels, wide[1].transpose(0, 3, 1, 2))


@every_matlab
def test_quadrigas_links_may_differ_in_paths(write, path):
    links = [gaussian(2, 32, 3), gaussian(2, 32, 5), gaussian(2, 32)]
    names = [f"channel_{n:05}_Coeffs" for n in (1, 2, 3)]
    write(path, dict(zip(names, links, strict=True)) | {"channel_00001_Delays": np.ones((3, 1))})
    np.testing.assert_allclose(read(path), [links[0].sum(2), links[1].sum(2), links[2]])
    assert load_csi(path).simulated


@every_matlab
def test_cells_that_differ_otherwise_are_refused(write, path):
    write(path, {"H": [H[0], H[1, :1]]})
    with pytest.raises(InputError, match=r"differ in shape: H\{1\} .* H\{2\}"):
        read(path)


def test_files_written_by_matlab_itself_agree_with_scipy():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    names = ("test3dmatrix_*", "testcomplex_*", "testmulti_*", "testminus_*", "testmatrix_*")
    paths = [path for name in names for path in folder.glob(name)]
    if not paths:
        pytest.skip("this SciPy ships no sample MAT-files")
    for path in paths:
        expected = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        with opening.open_variables(path) as variables:
            np.testing.assert_equal({v.name: v.read() for v in variables}, expected)
    with opening.open_variables(folder / "testhdf5_7.4_GLNX86.mat", "mat73") as (variable,):
        np.testing.assert_allclose(variable.read(), [np.linspace(0, 2 * np.pi, 9)])


class _Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


def test_nothing_is_unpickled(path, tmp_path):
    trap = np.array([_Trap(tmp_path / "ran")])
    as_npy = io.BytesIO()
    np.save(as_npy, trap)
    _npz(path, {"H": trap})
    for content in (path.read_bytes(), as_npy.getvalue(), pickle.dumps(trap)):
        with pytest.raises(InputError, match="never unpickles"):
            read(save(path, content))
    _npz(path, {"H": H, "settings": trap})
    with pytest.warns(HwcastWarning, match="left out settings"):
        assert np.array_equal(read(path), H)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_is_never_followed_into_another_file(way, path, tmp_path):
    _hdf5(tmp_path / "other.h5", {"H": H})
    with h5py.File(path, "w") as file:
        if way == "link":
            file["group/H"] = h5py.ExternalLink(tmp_path / "other.h5", "H")
        elif way == "storage":
            file.create_dataset("H", data=H, external=[(tmp_path / "raw", 0, H.nbytes)])
        else:
            layout = h5py.VirtualLayout(H.shape, H.dtype)
            layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "H", H.shape)
            file.create_virtual_dataset("H", layout)
    with pytest.raises(InputError, match="only the file that it is given"):
        read(path)


def test_cells_that_hold_themselves_are_refused(path):
    save_mat73(path, {"H": [H[0]]})
    with h5py.File(path, "r+") as file:
        file["H"][0, 0] = file["H"].ref
    with pytest.raises(InputError, match="nests them"):
        read(path)


def _declaring(kind, users, path):
    header = io.BytesIO()
    fields = {"descr": "<c16", "fortran_order": False, "shape": (users, 32)}
    np.lib.format.write_array_header_1_0(header, fields)
    if kind == "npy":
        save(path, header.getvalue())
    elif kind == "npz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("H.npy", header.getvalue())
    elif kind.startswith("hdf5"):
        with h5py.File(path, "w") as file:
            shape = (users, 32) if kind == "hdf5" else (users, 1, 1, 32)
            file.create_dataset("channels", shape, complex, chunks=True)[0] = 1
            file.attrs.update({} if kind == "hdf5" else {"format": "hwcast-csi", "version": 1})
    else:
        _mat()(path, {"H": [H[0]] if kind == "cell" else H[0]})
        data = path.read_bytes().replace(struct.pack("<ii", 2, 32), struct.pack("<ii", users, 32))
        packed = zlib.compress(data[128:])
        save(path, data[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize("users", [1_000_000, 2_000_000_000])
@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5", "hdf5-own", "mat", "cell"])
def test_absurd_sizes_are_refused_before_allocating(kind, users, path):
    _declaring(kind, users, path)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|declares"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_parts_named_i_and_q(tmp_path):
    _npz(tmp_path / "a", {"H_I": H.real, "H_Q": H.imag})
    _hdf5(tmp_path / "b", {"H": np.rec.fromarrays([H.real, H.imag], names="I,Q")})
    for name in "ab":
        assert np.array_equal(load_csi(tmp_path / name, "talon").channels[:, 0], H)
