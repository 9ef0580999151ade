"""`hwcast sim serve`, as a user runs it."""

import asyncio
import json
import os
import subprocess
import sys

import asyncssh
import pytest

from hwcast.devices.url import parse_url
from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.errors import DeviceError
from hwcast.sim.router.links.server import serve
from hwcast.sim.router.world import World
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.push import pull, push
from tests.support.routes import codebook_of, home, random_sectors

__all__ = ["home"]


def test_the_command_prints_urls_that_work_and_cleans_up(monkeypatch):
    command = [sys.executable, "-m", "hwcast", "sim", "serve", "--stations=1", "--fault=reject"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--json"], **pipes) as server:
        try:
            served = json.loads(server.stdout.readline())
            ssh, serial, new = served["ssh"], served["serial"], random_sectors([3])
            with pytest.raises(DeviceError, match="password is wrong"):
                pull(ssh["ap"])
            monkeypatch.setenv("HWCAST_PASSWORD", served["password"])
            with pytest.raises(DeviceError, match=r"\(-22\)"):
                push(codebook_of(new), ssh["ap"])
            push(codebook_of(new), ssh["ap"])
            assert to_registers(pull(serial["ap"]))[3] == new[3]
            with Connections() as connections:
                macs = {connections.router(urls["sta1"]).identity.mac for urls in (ssh, serial)}
            assert macs == {"02:00:00:00:01:01"}
        finally:
            server.terminate()
        assert server.communicate()[1] == "Serving until Ctrl-C.\n"
    assert server.returncode == 0
    assert not os.path.lexists(parse_url(serial["ap"]).path)


def test_its_ssh_server_offers_the_simulated_shell_and_nothing_else():
    async def visit(url, password):
        options = {"username": "root", "password": password, "known_hosts": None}
        async with asyncssh.connect(url.host, url.port, **options) as ssh:
            assert ssh.get_extra_info("peername")[0] == "127.0.0.1"
            assert (await ssh.run("ls /etc")).stdout == "hwcast-simulator\n"
            assert (await ssh.run("cat", input="through")).stdout == "through"
            session = await ssh.run(term_type="vt100", input="iw dev wlan2 info\r")
            assert "60480 MHz" in session.stdout
            with pytest.raises(asyncssh.ChannelOpenError):
                await ssh.open_connection(url.host, url.port)
            with pytest.raises(asyncssh.Error):
                await ssh.start_sftp_client()
            assert (await ssh.run(f"echo {'x' * 9000}")).exit_status is None

    with serve(World(stations=1)) as first, serve(World(stations=1)) as second:
        assert first.password != second.password
        asyncio.run(asyncio.wait_for(visit(parse_url(first.ssh["ap"]), first.password), 30))
