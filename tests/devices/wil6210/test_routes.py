"""The debugfs mailbox, where `iw vendor` fails. The push suites run over it too."""

import pytest

from hwcast.formats.talon import talon_vendor as vendor
from hwcast.formats.talon import wmi
from hwcast.model.errors import DeviceError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router.firmware import RefusedError
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.push import push, restore
from tests.support.routes import TRUSTING, codebook_of, home, open_bench, random_sectors

__all__ = ["home", "open_bench"]


def test_commands_have_the_layout_of_the_drivers_header():
    words = SectorRegisters(psh_hi=1, psh_lo=2, etype0=3, etype1=4, etype2=5, dtype_x16=6)
    station = "02:00:00:00:00:01"
    sent = {
        vendor.read_sector(63): "0000a009 00000000 3f00 01 01",
        vendor.read_selected(station): "0000a209 00000000 05 01 0000",
        vendor.lock_selected(station, 0xFFFF): "0000a309 00000000 05 01 ffff",
        vendor.write_sector(10, words): "0000a109 00000000 0a00 01 01"
        "01000000 02000000 03000000 04000000 05000000 06000000" + "00" * 7 * 24,
    }
    for request, expected in sent.items():
        assert wmi.encode(request, 5) == bytes.fromhex(expected)


def test_a_kernel_that_refuses_iw_full_is_met_with_the_mailbox_too(open_bench):
    bench, sectors = open_bench("sim"), random_sectors([7])
    before = bench.state()

    def refuse(*_):
        raise RefusedError(vendor.Failure.INVALID)

    bench.host.firmware.command = refuse
    push(codebook_of(sectors), bench.url, select=True)
    assert bench.state()[:2] == (before[0] | sectors, dict.fromkeys(bench.world.associated, 7))
    bench.world.associated.pop()
    restore(bench.url)
    assert bench.state() == before


@pytest.mark.parametrize("route", ["sim", pytest.param("dropbear", marks=pytest.mark.slow)])
def test_a_late_or_lost_reply_is_never_taken_for_another_sectors(open_bench, route):
    bench = open_bench(f"{route}+openwrt")
    faults, sectors = bench.host.faults, bench.host.firmware.sectors
    sectors |= random_sectors(range(4))
    with Connections(TRUSTING) as connections:
        router = connections.router(bench.url)
        router.read_sectors([0])
        for step in range(1, 5) if route == "sim" else [3]:
            for earlier in (1, 2):  # The second busy fault loses a command; the third delays it.
                faults.struck[:] = ["busy"] * earlier
                faults.inject(f"busy@{step}")
                assert router.read_sectors(range(4)) == {n: sectors[n] for n in range(4)}
                assert len(faults.struck) == earlier + 1


@pytest.mark.slow
def test_it_works_over_a_real_serial_console(open_bench):
    bench, sectors = open_bench("ash+openwrt"), random_sectors([10])  # 10 is a line feed.
    before = bench.state()
    push(codebook_of(sectors), bench.url)
    assert bench.state()[0] == before[0] | sectors
    restore(bench.url)
    assert (bench.state(), bench.litter()) == (before, [])


def test_an_interface_that_is_down_is_named_as_a_cause(open_bench):
    bench = open_bench("sim+openwrt")
    bench.host.firmware.is_up = False
    with pytest.raises(DeviceError, match=r"no reply.*interface is down"):
        push(codebook_of(random_sectors([7])), bench.url)
