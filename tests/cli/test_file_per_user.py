"""Several files as several users."""

import json
from pathlib import Path

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_csi
from tools.samples.channel_files import insite_text

H = np.random.default_rng(0).normal(size=(3, 20, 5, 2)).view(complex)[..., 0]
READ = ("--profile", "paper", "--layout", "tx,subcarrier")


@pytest.fixture
def files(cli):
    Path("users").mkdir()
    Path("users/README").write_text("Measured on a Tuesday.\n")
    paths = [f"users/ue{number}.npy" for number in (1, 2, 10)]
    for path, h in zip(paths, H, strict=True):
        np.save(path, h)
    return paths


def test_a_list_or_a_folder_gives_a_user_per_file(cli, files):
    for sources in (files, ["users"]):
        cli("convert", *sources, *READ, "--file-per-user", "-o", "all.h5")
        csi = load_csi("all.h5")
        assert csi.names == ("ue1", "ue2", "ue10")
        assert np.array_equal(csi.channels[:, :, 0], H.transpose(0, 2, 1))
    about = json.loads(cli("inspect", "users", *READ, "--file-per-user", "--json").stdout)
    assert about["users"] == 3
    refusal = cli("convert", "users", "--file-per-user", "-o", files[0], code=2)
    assert "also an input" in refusal.output


def test_csi_takes_a_glob_and_without_the_flag_names_it(cli, files):
    np.save("beam.npy", np.ones((1, 20), complex))
    scoring = ("evaluate", "--csi", *files, "beam.npy", *READ)
    assert "ue10" in cli(*scoring, "--file-per-user").stdout
    assert "snapshots of one user; see --file-per-user" in cli(*scoring).stderr


def test_rows_silent_users_and_names_that_clash(files):
    with pytest.warns(HwcastWarning, match="5 rows are taken for snapshots"):
        assert load_csi(files, "paper", file_per_user=True).names[4:6] == ("ue1", "ue2")
    np.save(files[1], 0 * H[1])
    np.save("ue1.npy", H[1])
    options = {"layout": "tx,subcarrier", "file_per_user": True, "drop_silent": True}
    names = load_csi([*files, "ue1.npy"], **options).names
    assert names == ("users/ue1.npy", "users/ue10.npy", "ue1.npy")
    with pytest.raises(InputError, match="named twice"):
        load_csi(files[:1] * 2, **options)


def test_a_folder_of_rays_goes_through_the_array_given(cli):
    Path("rays").mkdir()
    Path("rays/a.p2m").write_text(insite_text({1: np.array([[0, 0, 0, 90, 0, 90, 0]])}))
    Path("array.csv").write_text("azimuth_deg,re0,im0,re1,im1\n-5,2,0,0,3\n0,2,0,0,3\n5,2,0,0,3\n")
    flags = ("--profile", "paper", "--antennas", 2, "--rf-chains", 1, "--array", "array.csv")
    cli("convert", "rays", *flags, "--file-per-user", "-o", "h.h5")
    first, second = load_csi("h.h5").channels[0, 0, 0]
    assert second / first == pytest.approx(1.5j)
