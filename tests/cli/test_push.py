"""push, pull, restore and doctor from the command line."""

import json
from pathlib import Path

import pytest

from hwcast.cli.options import devices
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.sector import Sector
from tests.support.routes import PASSWORD, codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]

DEVICE = ("--device", "sim://?state=router.json")


@pytest.fixture
def beam(cli):
    phases = [1, 2, 3] + [-1] * 29
    sector = Sector.from_beam(4, Beam.analog(phases, 4))
    Codebook.build(load_profile("talon"), [sector]).save("beam.json")
    return "beam.json"


def sectors(path):
    return {sector.id: sector for sector in Codebook.load(path).sectors}


def test_a_newcomer_can_push_pull_and_restore_with_no_hardware(cli, beam):
    assert "36 sectors (0-30, 59-63)" in cli("pull", *DEVICE, "-o", "before.json").stdout
    pushed = cli("push", beam, *DEVICE, "--select", "--persist")
    assert "any sector without --exclusive, and go at 385 Mbit/s" in pushed.stderr
    assert "Wrote sector 4 to simulated router" in pushed.stdout
    assert "Locked sector 4 for 8 stations" in pushed.stdout
    assert json.loads(cli("pull", *DEVICE, "--json").stdout)["output"] == "codebook.json"
    assert sectors("codebook.json")[4].phases == sectors(beam)[4].phases
    assert sectors("codebook.json")[4].registers.psh_lo == 0b11_10_01
    restored = json.loads(cli("restore", *DEVICE, "--json").stdout)
    assert (restored["sectors"], len(restored["unlocked"])) == ([4], 8)
    cli("pull", *DEVICE)
    assert Path("codebook-2.json").read_text() == Path("before.json").read_text()
    assert Codebook.load("before.json").simulated
    assert "Nothing to restore" in cli("restore", *DEVICE).stdout


def test_plain_sim_says_that_it_forgets_and_leaves_no_journal(cli, beam):
    assert "state=router.json" in cli("push", beam, "--device", "sim://").stderr
    assert "Nothing to restore" in cli("restore", "--device", "sim://").stdout


def test_a_dry_run_prints_the_commands_that_a_push_then_sends(cli, beam, open_bench):
    bench, sent = open_bench("sim"), []
    printed = cli("push", beam, "--device", bench.url, "--select", "--dry-run").stdout
    iw = bench.host.programs["iw"]
    bench.host.programs["iw"] = lambda host, words, io: sent.append(words) or iw(host, words, io)
    cli("push", beam, "--device", bench.url, "--select")
    expected = [" ".join(["iw", *words]) for words in sent if "vendor" in words]
    assert [line for line in printed.splitlines() if not line.startswith("#")] == expected


@pytest.mark.filterwarnings("ignore:The array model of profile")
def test_bad_input_is_refused_before_the_router_is_touched(cli, beam):
    other = load_profile("talon", antennas=3, max_active=3).model_copy(update={"name": "other"})
    Codebook.build(other, [Sector.from_beam(1, Beam.analog([0, 1, 2], 4))]).save("other.json")
    codebook_of(random_sectors([1, 2])).save("two.json")
    cli("pull", "--device", "sim://", "--all", "-o", "all.json")
    for arguments, message in (
        (["other.json"], "made for other hardware"),
        (["absent.json"], "cannot be read"),
        (["two.json", "--select"], "--select-sector ID"),
        (["two.json", "--select-sector", 0], "no sector 0"),
        (["all.json", "--select-sector", 40], "would cut the link"),
    ):
        assert message in cli("push", *arguments, *DEVICE, code=2).stderr
    assert not Path("router.json").exists()
    assert "Missing option '--device'" in cli("push", beam, code=2).stderr
    assert (
        "did you mean 'busy'" in cli("push", beam, "--device", "sim://?fault=bussy", code=2).stderr
    )


def test_pull_never_writes_over_the_simulators_state(cli):
    for _ in range(2):
        assert "router.json" in cli("pull", *DEVICE, "-o", "router.json", code=2).stderr
        cli("doctor", *DEVICE)


def test_device_trouble_exits_3_and_doctor_shows_it(cli, beam, open_bench):
    failed = cli("push", beam, DEVICE[0], f"{DEVICE[1]}&fault=drop@7", code=3)
    assert "hwcast restore --device 'sim://?state=router.json'" in failed.stderr
    assert "journal: An earlier change" in cli("doctor", *DEVICE).stdout
    bench = open_bench("sim")
    bench.world.associated.clear()
    assert "no station" in cli("push", beam, "--device", bench.url, "--select", code=3).stderr
    bench.host.firmware.has_sector_commands = False
    assert not json.loads(cli("doctor", "--device", bench.url, "--json", code=3).stdout)["can_push"]


def test_a_terminal_is_asked_about_the_host_key_and_the_password(cli, open_bench, monkeypatch):
    url = open_bench("ssh").url.partition("?")[0]
    monkeypatch.delenv("HWCAST_PASSWORD")
    assert "--accept-new-host-key" in cli("pull", "--device", url, code=3).stderr
    monkeypatch.setattr(devices, "_has_terminal", lambda: True)
    result = cli("pull", "--device", url, input=f"y\n{PASSWORD}\n")
    assert "is a new host" in result.stderr
    assert PASSWORD not in result.output
