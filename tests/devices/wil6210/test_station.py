import re
from urllib.parse import quote

import pytest

from hwcast.devices.wil6210.audience import Audience
from hwcast.devices.wil6210.station import Station
from hwcast.sim.router.sweep_ring import Entry, SweepRing
from hwcast.workflows.looping.connect import Connections
from tests.support.routes import TRUSTING, home, open_bench

__all__ = ["home", "open_bench"]

SENDER = "02:00:00:00:00:07"


@pytest.mark.parametrize("route", ["dropbear", "ash"])
def test_a_real_shell_reads_the_log_and_waits(route, open_bench, tmp_path):
    ring, folder = SweepRing("new"), tmp_path / "it's {debugfs}"
    folder.mkdir()

    def sweep(snr_db):
        ring.record(Entry(SENDER, n, 2 - n, 0, snr_db + n) for n in range(3))
        (folder / "sweep_dump").write_text(ring.text())

    sweep(1)
    with Connections(TRUSTING) as connections:
        url = re.sub(r"debugfs=[^&]*", f"debugfs={quote(str(folder))}", open_bench(route).url)
        router = connections.router(url)
        station = Station(router)
        sweep(5)
        station.mark()
        sweep(-3)
        (new,) = station.new_sweeps(SENDER)
        assert [frame.snr_db for frame in new] == [-3, -2, -1]
        assert station.new_sweeps(SENDER) == []
        if route == "ash":
            Audience(router, [station], wait_s=2).pause()
