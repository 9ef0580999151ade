import json

import pytest

from hwcast.formats.documents.profile_toml import builtin_paths, load_profile
from hwcast.model.profile import Profile


def test_every_built_in_profile_is_listed(cli):
    rows = cli("profiles").stdout.splitlines()[1:]
    assert [row.split()[0] for row in rows] == list(builtin_paths())
    listed = json.loads(cli("profiles", "--json").stdout)["profiles"]
    assert [profile["name"] for profile in listed] == list(builtin_paths())


@pytest.mark.parametrize("name", builtin_paths())
def test_a_profile_is_shown_with_every_source(cli, name):
    shown = " ".join(cli("profiles", name).stdout.split())
    profile = load_profile(name)
    assert f"antennas = {profile.antennas} {profile.sources['antennas']}" in shown
    assert all(source in shown for source in profile.sources.values())
    assert Profile.parse(json.loads(cli("profiles", name, "--json").stdout)) == profile


def test_the_printed_toml_is_a_start_for_ones_own(cli, tmp_path):
    text = cli("profiles", "talon", "--toml").stdout
    (tmp_path / "mine.toml").write_text(text.replace("max_active = 11", "max_active = 5"), "utf-8")
    shown = cli("profiles", "mine.toml").stdout
    assert "at most 5 on" in shown
    assert "sector_ids = 1-30, 59-63, 0, 31-58" in shown
    assert load_profile("mine.toml").array == load_profile("talon").array


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("talan", "did you mean 'talon'"), ("--toml", "needs a"), ("talon --toml --json", "combined")],
)
def test_bad_usage_is_explained(cli, arguments, cause):
    assert cause in cli("profiles", *arguments.split(), code=2).stderr
