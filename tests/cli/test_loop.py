import json
import signal

import pytest

from hwcast.cli.commands import loop
from hwcast.formats.channels.hwcast_csi import read_csi
from hwcast.model.codebook import Codebook
from hwcast.workflows.looping.testbed import Probing
from tests.support.air import SIM, at_sleep, reaching, world_with

SMALL = ("--device", "sim://?stations=2", "--probes", 48)


def documents(text):
    return json.loads("[" + text.replace("}\n{", "},{") + "]")


def test_loop_needs_only_the_simulator(cli, tmp_path):
    result = cli("loop", "--profile", "talon", "--device", "sim://")
    assert "8 stations of simulated router" in result.stdout
    assert result.stdout.count("good") == 8
    assert "Kept the design in sector" in result.stdout
    assert "Probing: 48/96" in result.stderr
    assert "may use any sector without --exclusive" in result.stderr
    assert not list(tmp_path.iterdir())


def test_loop_saves_what_the_router_holds(cli, tmp_path):
    router = "sim://?state=router.json&stations=2"
    files = "-o", "beams.json", "--save-csi", "csi.h5", "--plot", "beams.svg"
    run = cli("loop", "--device", router, "--probes", 48, "--sectors", 2, "--json", *files)
    result = json.loads(run.stdout)
    assert result["kept"]
    cli("pull", "--device", router, "-o", "held.json")
    held = {sector.id: sector.phases for sector in Codebook.load("held.json").sectors}
    saved = Codebook.load("beams.json")
    assert {s.id: s.phases for s in saved.sectors} == {n: held[n] for n in result["sectors"]}
    scored = json.loads(cli("evaluate", "beams.json", "--csi", "csi.h5", "--json").stdout)
    predicted = [station["predicted_db"] for station in result["stations"]]
    assert [user["snr_db"] for user in scored["users"]] == pytest.approx(predicted)
    assert "<svg" in (tmp_path / "beams.svg").read_text()


def test_watch_streams_checks_and_redesigns(cli):
    device = "sim://?stations=3&seed=3&air=jump:sta1@15"
    run = cli("loop", "--device", device, "--probes", 48, "--watch", "--duration", 25, "--json")
    events = [(event["event"], bool(event.get("trigger"))) for event in documents(run.stdout)]
    assert events[:2] == [("design", False), ("check", False)]
    assert events[events.index(("check", True)) + 1] == ("design", False)


def test_ctrl_c_ends_a_watch_cleanly(cli):
    with reaching(world_with(stations=1)) as world:
        at_sleep(world, 12, lambda: signal.raise_signal(signal.SIGINT))
        run = cli("loop", "--device", SIM, "--probes", 48, "--watch", "--duration", 99)
    assert f"worst {world.stations[0].mac}" in run.stdout
    assert "Stopped watching." in run.stderr
    assert "--resume" not in run.stderr


def test_measure_writes_csi_that_can_be_recovered_again(cli):
    assert "Wrote csi.h5" in cli("measure", *SMALL).stdout
    again = json.loads(cli("measure", "--readings", "csi.h5", "--json").stdout)
    assert again["csi"] == "csi-2.h5"
    assert again["fit"] == read_csi("csi.h5").metadata["fit"]
    assert (
        "is also an input" in cli("measure", "--readings", "csi.h5", "-o", "csi.h5", code=2).stderr
    )


def test_measure_reads_a_saved_log_of_the_routers_own_sectors(cli, tmp_path):
    with reaching(world_with(stations=1)) as world:
        cli("pull", "--device", SIM, "-o", "loaded.json")
    (station,) = world.stations
    (tmp_path / "desk.txt").write_text(station.disk.read(f"{station.debugfs}/sweep_dump"))
    run = cli("measure", "--codebook", "loaded.json", "--log", "desk.txt", "--sweeps", 6)
    assert "1 station from 36 probes, simulated" in run.stdout
    assert read_csi("csi.h5").names == ("desk",)


def test_an_idle_link_is_measured_only_by_reassociating(cli, tmp_path):
    idle = "measure", "--device", "sim://?stations=1&air=sweeps_per_s:0", "--probes", 48
    assert "--reassociate" in cli(*idle, code=3).stderr
    assert not list(tmp_path.iterdir())
    cli(*idle, "--reassociate")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("measure",), "give one of --device"),
        (("measure", "--readings", "a.h5", "--probes", 64), "--probes does not apply"),
        (("measure", "--log", "a.txt"), "1 logs for 0 codebooks"),
        (("measure", *SMALL, "-o", "csi.txt"), "must end in"),
        (("measure", *SMALL, "--max-probes", 40), "is below probes"),
        (("measure", *SMALL, "--station", "sim://ap"), "are the same router"),
        (("measure", *SMALL, *["--station", "sim://sta1"] * 2), "named twice"),
        (("measure", "--device", "serial:///no/such/port"), "--station URL"),
        (("loop", *SMALL, "--margin", 2), "only with --watch"),
        (("loop", *SMALL, "--watch", "--margin", 0), "margin_db"),
        (("loop", *SMALL, "--plot", "a.bmp"), ".png"),
        (("loop", *SMALL, "-o", "a.h5", "--save-csi", "a.h5"), "named twice"),
        (("loop", *SMALL, "--phase-levels", 8), "--profile talon"),
        (("loop", "--device", "sim://?state=a.json", "-o", "a.json"), "named twice"),
    ],
)
def test_bad_usage_is_refused_before_any_work(cli, tmp_path, arguments, message):
    assert message in cli(*arguments, code=2).stderr
    assert not list(tmp_path.iterdir())


def test_the_flags_and_the_python_api_share_their_defaults():
    flags = {parameter.name: parameter.default for parameter in loop.command.params}
    for name in ("probes", "sweeps", "wait_s", "seed"):
        assert flags[name] == getattr(Probing(), name)
