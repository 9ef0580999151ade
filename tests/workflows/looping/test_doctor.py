"""Each thing that a router can lack is named by its own check, with a remedy."""

import errno
from pathlib import Path

import pytest

from hwcast.sim.router import firmware
from hwcast.workflows.looping.doctor import doctor
from tests.support.routes import home, open_bench

__all__ = ["home", "open_bench"]

NONSENSE = "Counter: 1 swps, 2 pkts\n" + "".join(
    f" [   1 src: 8a:00:11:00:00:0{n} sec:   {n} cdown:   1 dir: 0 snr: 113.25 dB (0x0714)]\n"
    for n in (1, 2)
)


def stock_firmware():
    raise OSError(errno.EIO, "I/O error", "read error")


def refuse_all(subcommand, payload):
    firmware._refuse_if(True)


def set_log(host, content):
    host.disk.generated.pop(f"{host.debugfs}/sweep_dump")
    name = "sweep_dump" if content else "fw_version"
    host.disk.generated[f"{host.debugfs}/{name}"] = content or str


@pytest.mark.parametrize(
    ("spoil", "check", "remedy", "can_push"),
    [
        (lambda host: host.faults.inject("drop@5"), "shell", "link was lost", False),
        (lambda host: host.programs.pop("iw"), "interface", "install iw, or flash", False),
        (lambda host: setattr(host.firmware, "is_up", False), "interface", "ifconfig", False),
        (
            lambda host: setattr(host.firmware, "has_sector_commands", False),
            "sectors",
            "no sector commands; flash",
            False,
        ),
        (
            lambda host: (setattr(host.firmware, "command", refuse_all), host.disk.sinks.clear()),
            "sectors",
            "as in current OpenWrt",
            False,
        ),
        (lambda host: host.disk.remove("/lib/firmware/wil6210.brd"), "board file", "?board=", True),
        (lambda host: set_log(host, None), "driver", "flash its make's", True),
        (
            lambda host: (host.disk.generated.clear(), host.disk.sinks.clear()),
            "driver",
            "mount -t debugfs",
            True,
        ),
        (lambda host: set_log(host, stock_firmware), "firmware", "stock firmware; install", True),
        (lambda host: set_log(host, lambda: NONSENSE), "firmware", "do not match", True),
        (
            lambda host: host.disk.open(f"/tmp/hwcast-{host.mac.replace(':', '')}.lock")(
                "a b c@d\n"
            ),
            "journal",
            "run by c@d",
            True,
        ),
    ],
)
def test_one_fault_fails_one_check(open_bench, spoil, check, remedy, can_push):
    bench = open_bench("sim")
    spoil(bench.host)
    diagnosis = doctor(bench.url)
    (failed,) = (found for found in diagnosis.checks if found.status == "failed")
    assert failed.name == check
    assert remedy in failed.detail
    assert diagnosis.can_push == can_push
    assert diagnosis.can_measure == (check in ("sectors", "board file", "journal"))


def test_a_renamed_interface_is_found_and_the_url_overrides_discovery(open_bench):
    bench = open_bench("sim")
    bench.host.interface = "phy2-ap0"
    found = {check.name: check for check in doctor(bench.url).checks}
    assert found["interface"].detail.startswith("phy2-ap0, ")
    found = {check.name: check for check in doctor(f"{bench.url}&iface=wlan0&debugfs=/x").checks}
    assert "?iface= names the 60 GHz" in found["sectors"].detail
    assert found["driver"].detail.startswith("/x is missing")
    assert "has no interface wlan5" in doctor(f"{bench.url}&iface=wlan5").checks[1].detail


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("stock-fw-zero-ram", "stock firmware"),
        ("stock-fw-random-ram", "stock firmware"),
        ("fw4.1-on-v0.2-driver", "do not match"),
    ],
)
def test_a_log_without_readings_is_explained_by_its_content_alone(open_bench, name, cause):
    bench = open_bench("sim")
    del bench.host.disk.generated["/lib/firmware/wil6210.fw"]
    set_log(bench.host, (Path(__file__).parents[2] / f"fixtures/sweep_dump-{name}.txt").read_text)
    diagnosis = doctor(bench.url)
    (failed,) = (found for found in diagnosis.checks if found.status == "failed")
    assert not diagnosis.can_measure
    assert cause in failed.detail
    assert "sweep_info 5-2-0_18" in failed.detail
    assert ("driver" in failed.detail) == (cause == "do not match")


def test_an_empty_log_is_enough_where_the_firmware_file_is_sweep_info(open_bench):
    bench = open_bench("sim")
    bench.host.reboot()
    set_log(bench.host, lambda: "Counter: 0 swps, 0 pkts\n")
    assert doctor(bench.url).can_measure
