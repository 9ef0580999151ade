"""The simulated router, spoken to as a person would, without hwcast's driver."""

import csv

import numpy as np
import pytest

from hwcast.formats.talon import talon_board
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.model.beam import OFF, nearest_phases
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router import factory
from hwcast.sim.router.world import World
from hwcast.workflows.looping.connect import Connections
from tests.formats.talon.test_talon_vendor import EXAMPLE, LOCK, READ, WRITE

STATION = "02:00:00:00:01:01"


@pytest.fixture
def world():
    return World(stations=2)


@pytest.fixture
def shell(world):
    with Connections(world=world) as connections:
        yield connections.shell("sim://")


def iw(subcommand, payload, interface="wlan2"):
    return f"iw dev {interface} vendor recv 0x001374 {subcommand} 0x{payload.replace(' ', ' 0x')}"


def test_it_decodes_the_published_bytes_and_answers_as_iw_prints(shell, world):
    assert shell.run(iw("0x8c", WRITE)).output == ""
    assert world.access_point.firmware.sectors[63] == EXAMPLE
    raw = "".join(f"\\x{byte}" for byte in READ.split())
    lines = shell.run(f"printf '{raw}' | iw dev wlan2 vendor recv 0x001374 0x8b -").output.split(
        "\n"
    )
    assert lines[-2:] == ["", ""]
    assert all(len(line) == len("vendor response: ") + 16 * 3 for line in lines[:-2])
    assert "".join(line.removeprefix("vendor response: ") for line in lines).endswith(
        f"{WRITE[48:]} "
    )


@pytest.mark.parametrize(
    ("command", "error"),
    [
        (iw("0x8b", READ.replace("3f", "80")), -22),
        (iw("0x8b", READ[:47]), -22),
        (iw("0x8c", WRITE[:-3]), -22),
        (iw("0x8c", WRITE.replace("08 00 07", "08 00 09")), -22),
        (iw("0x8d", LOCK[:23]), -22),
        (vendor.lock_selected(vendor.BROADCAST, 5).command("wlan2"), -22),
        (iw("0x8e", LOCK), -2),
        (iw("0x8f", READ), -95),
        (iw("0x8b", READ, "wlan0"), -95),
        (iw("0x8b", READ, "wlan7"), -19),
        (f"wifi down; {iw('0x8b', READ)}", -100),
    ],
)
def test_it_returns_the_drivers_errors(shell, world, command, error):
    result = shell.run(command)
    assert not result.ok
    assert result.output.startswith("command failed: ")
    assert result.output.endswith(f" ({error})\n")
    assert world.access_point.firmware.sectors[63] == factory.starting_sectors()[63]


def test_a_stations_snr_follows_from_the_registers_and_the_hidden_channel(shell, world):
    channel = world.radio.csi.channels[0, 0, 0]
    before = world.station_snr_db()[STATION]
    codes = np.where(np.abs(channel) >= np.sort(np.abs(channel))[-11], 0, OFF)
    for sign in (-1, 1):
        phases = np.where(codes == OFF, OFF, sign * nearest_phases(channel, 4) % 4)
        shell.run(vendor.write_sector(7, SectorRegisters.from_phases(phases)).command("wlan2"))
        shell.run(vendor.lock_selected(STATION, 7).command("wlan2"))
        field = np.sum((channel * 1j**phases)[phases != OFF]) / np.sqrt(11)
        assert world.station_snr_db()[STATION] == pytest.approx(20 * np.log10(abs(field)))
        assert (world.station_snr_db()[STATION] > before) == (sign == -1)
    shell.run("wifi")
    assert world.station_snr_db()[STATION] == before


def test_the_board_file_holds_36_sectors_and_is_marked_as_simulated(world):
    board = world.access_point.board
    used = [n for n, words in talon_board.decode(board).items() if not words.is_unused]
    assert used == [*range(31), *range(59, 64)]
    assert len(board) == 3588
    assert b"HWCAST SIMULATOR" in board[:64]


def test_no_starting_sector_is_a_factory_one(shared):
    with (shared / "data" / "talon" / "factory_sectors.csv").open() as file:
        real = {(int(row["psh_hi"], 16), int(row["psh_lo"], 16)) for row in csv.DictReader(file)}
    assert len(real) > 20
    assert not real & {(s.psh_hi, s.psh_lo) for s in factory.starting_sectors().values()}


def test_each_station_is_a_router_of_its_own_in_the_same_world():
    with Connections() as connections:
        access_point = connections.router("sim://?stations=2&seed=3")
        stations = [connections.router(f"sim://sta{n}") for n in (1, 2)]
        assert access_point.stations() == [station.identity.mac for station in stations]
        assert stations[0].stations() == [access_point.identity.mac]
        with pytest.raises(InputError, match="it has ap, sta1, sta2"):
            connections.router("sim://sta3")
        with pytest.raises(InputError, match="set seed on the access point"):
            connections.router("sim://sta1?seed=4")
