"""Logging in, host keys and timeouts, against servers started here on loopback."""

import logging
import os
import socket
import subprocess
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import asyncssh
import pytest

from hwcast.devices.links.shell import LinkLostError, Login
from hwcast.devices.links.ssh import SshShell
from hwcast.devices.url import parse_url
from hwcast.model.errors import DeviceError, InputError
from hwcast.sim.router.links.ssh_server import SshServer
from hwcast.sim.router.world import World
from hwcast.workflows.looping.push import push
from tests.support.real_programs import Listener, program
from tests.support.routes import (
    ALGORITHMS_2017,
    PASSWORD,
    TRUSTING,
    codebook_of,
    home,
    legacy_host_key,
    random_sectors,
    rsa_key,
)

__all__ = ["home"]


@pytest.fixture
def world():
    return World(stations=1)


@pytest.fixture
def server(world):
    with closing(SshServer(world)) as running:
        yield running


@pytest.fixture
def listen(server, world):
    def start(password=PASSWORD, **options):
        return f"ssh://127.0.0.1:{server.listen(world.access_point, password, **options)}"

    return start


def log_in(url, login=TRUSTING):
    with closing(SshShell(parse_url(url), login)) as shell:
        assert shell.run("echo in").output == "in\n"


def keys_only(key):
    authorized = asyncssh.import_authorized_keys(key.export_public_key().decode())
    return {"password": "", "authorized_client_keys": authorized}


def test_an_unknown_host_key_needs_a_yes_and_is_then_remembered(listen, server, home):
    url, known, questions = listen(), home / ".ssh" / "known_hosts", []
    known.write_text("garbage\n# no line end")
    for login in (Login(), Login(confirm=lambda question: False)):
        with pytest.raises(DeviceError, match=r"is not known.*--accept-new-host-key"):
            log_in(url, login)
    assert known.read_text() == "garbage\n# no line end"
    log_in(url, Login(confirm=lambda question: not questions.append(question)))
    assert server.host_key.get_fingerprint() in questions[0]
    log_in(url, Login())
    name, kind, _ = known.read_text().splitlines()[2].split()
    assert (name, kind) == (f"[127.0.0.1]:{parse_url(url).port}", "ssh-ed25519")


@pytest.mark.parametrize("kind", ["ssh-ed25519", "ecdsa-sha2-nistp256"])
def test_a_changed_host_key_is_refused_whatever_the_flags(listen, home, world, kind):
    url = listen()
    other = asyncssh.generate_private_key(kind).export_public_key().decode()
    (home / ".ssh" / "known_hosts").write_text(f"[127.0.0.1]:{parse_url(url).port} {other}")
    with pytest.raises(DeviceError, match=r"has changed.*ssh-keygen -f"):
        log_in(url, Login(accept_new_host_key=True, confirm=lambda question: True))


def test_a_revoked_key_and_a_wrong_fingerprint_are_refused(listen, server, home):
    url = listen()
    with pytest.raises(DeviceError, match="not the URL's hostkey"):
        log_in(f"{url}?hostkey=SHA256:{'A' * 43}")
    key = server.host_key.export_public_key().decode()
    (home / ".ssh" / "known_hosts").write_text(f"@revoked * {key}")
    with pytest.raises(DeviceError, match="revoked"):
        log_in(url)


def test_switching_checks_off_in_the_ssh_config_does_not_switch_them_off(listen, home):
    (home / ".ssh" / "config").write_text("StrictHostKeyChecking no\nUserKnownHostsFile none\n")
    with pytest.raises(DeviceError, match="is not known"):
        log_in(listen(), Login())


def test_passwords_from_the_environment_and_the_prompt(listen, monkeypatch):
    url = listen()
    monkeypatch.setenv("HWCAST_PASSWORD", "wrong")
    with pytest.raises(DeviceError, match="the password is wrong"):
        log_in(url)
    monkeypatch.delenv("HWCAST_PASSWORD")
    with pytest.raises(DeviceError, match="set HWCAST_PASSWORD"):
        log_in(url)
    typed = ["typo", PASSWORD]
    log_in(url, Login(ask_password=lambda prompt: typed.pop(0)))
    assert not typed
    with pytest.raises(DeviceError, match="the password is wrong"):
        log_in(url, Login(ask_password=lambda prompt: typed.append(prompt) or "typo"))
    assert len(typed) == 3


def test_root_with_no_password_is_not_asked_for_one(listen, monkeypatch):
    monkeypatch.delenv("HWCAST_PASSWORD")
    log_in(listen(None), Login(True, ask_password=pytest.fail))


def test_the_ssh_config_gives_host_user_key_and_known_hosts(listen, home):
    key = asyncssh.generate_private_key("ssh-ed25519")
    port = parse_url(listen(**keys_only(key))).port
    key.write_private_key(home / "lab_key")
    (home / ".ssh" / "config").write_text(
        "Host localhost\n HostName 127.0.0.1\n User lab\n IdentityFile ~/lab_key\n"
        " UserKnownHostsFile ~/lab_hosts\n"
    )
    log_in(f"ssh://localhost:{port}")
    assert (home / "lab_hosts").read_text().startswith(f"[127.0.0.1]:{port} ")
    asyncssh.generate_private_key("ssh-ed25519").write_private_key(home / "lab_key")
    with pytest.raises(DeviceError, match="login as lab was refused: it takes keys only"):
        log_in(f"ssh://localhost:{port}")


@pytest.mark.parametrize("only", ["yes", "no"])
def test_identity_files_that_are_missing_or_public_are_passed_over(listen, home, monkeypatch, only):
    asyncssh.generate_private_key("ssh-ed25519").write_public_key(home / "other.pub")
    (home / ".ssh" / "config").write_text(
        f"IdentityFile ~/missing\nIdentityFile ~/other.pub\nIdentitiesOnly {only}\n"
    )
    monkeypatch.setenv("HWCAST_PASSWORD", PASSWORD)
    log_in(listen())


def test_a_broken_ssh_config_is_named(listen, home):
    (home / ".ssh" / "config").write_text("Port many\n")
    with pytest.raises(InputError, match=r"SSH settings.*config line 1"):
        log_in(listen())


def test_a_key_from_an_agent(listen, home, monkeypatch):
    key = asyncssh.generate_private_key("ssh-ed25519")
    key.write_private_key(home / ".ssh" / "id_ed25519", "pkcs8-pem", passphrase="secret")
    url = listen(**keys_only(key))
    with pytest.raises(DeviceError, match="ssh-add an encrypted one"):
        log_in(url)
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        monkeypatch.setenv("SSH_AUTH_SOCK", f"{folder}/agent")
        command = [program("ssh-agent", "openssh-client"), "-D", "-a", f"{folder}/agent"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as agent:
            try:
                agent.stdout.readline()
                add = [program("ssh-add", "openssh-client"), "-q", "-"]
                subprocess.run(add, input=key.export_private_key(), check=True)
                log_in(url)
                key.write_public_key(home / "held.pub")
                (home / ".ssh" / "config").write_text(
                    "IdentityFile ~/held.pub\nIdentitiesOnly yes\n"
                )
                log_in(url)
            finally:
                agent.terminate()


def test_an_rsa_key_logs_in_to_a_server_that_knows_only_sha1(world, home):
    rsa_key().write_private_key(home / ".ssh" / "id_rsa")
    with closing(SshServer(world, legacy_host_key())) as old:
        port = old.listen(world.access_point, **keys_only(rsa_key()), **ALGORITHMS_2017)
        log_in(f"ssh://127.0.0.1:{port}")
        log_in(f"ssh://127.0.0.1:{port}", Login())


def test_no_list_of_algorithms_is_longer_than_old_dropbear_reads():
    lists = []

    def read_offer(connection):
        with connection, connection.makefile("rb") as stream:
            connection.sendall(b"SSH-2.0-dropbear_2017.75\r\n")
            stream.readline()
            stream.read(4 + 1 + 1 + 16)  # Packet length, padding length, KEXINIT and cookie.
            for _ in range(8):
                lists.append(stream.read(int.from_bytes(stream.read(4))).decode().split(","))

    with closing(Listener(read_offer)) as listener, pytest.raises(DeviceError):
        log_in(f"ssh://127.0.0.1:{listener.port}")
    assert max(map(len, lists)) <= 20
    needed = (
        "curve25519-sha256@libssh.org",
        "ssh-rsa",
        "aes128-ctr",
        "aes128-ctr",
        "hmac-sha2-256",
    )
    assert all(name in offered for name, offered in zip(needed, lists, strict=False))


def test_an_algorithm_mismatch_is_told_from_a_wrong_key(listen):
    with pytest.raises(DeviceError, match="no SSH algorithm in common"):
        log_in(listen(kex_algs=["ecdh-sha2-nistp521"]))


@pytest.mark.parametrize(
    ("greeting", "message"),
    [(b"SSH-2.0-dropbear_2017.75\r\n", "hung up after its greeting"), (b"", "cannot connect")],
)
def test_a_server_that_hangs_up_is_told_from_a_wrong_key(greeting, message):
    def hang_up(connection):
        with connection:
            connection.recv(4096)
            connection.sendall(greeting)

    with closing(Listener(hang_up)) as server, pytest.raises(DeviceError, match=message):
        log_in(f"ssh://127.0.0.1:{server.port}")


def test_a_silent_server_and_a_closed_port_end_with_a_message():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"ssh://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(DeviceError, match="cannot connect: Connection refused"):
            log_in(url)
        silent.listen()
        with pytest.raises(DeviceError, match=r"no answer within 0\.2 s"):
            log_in(f"{url}?timeout=0.2")


def test_a_command_that_hangs_times_out(listen, world):
    release = threading.Event()
    world.access_point.programs["hang"] = lambda *_: int(not release.wait(30))
    with closing(SshShell(parse_url(listen()), TRUSTING)) as shell:
        with pytest.raises(LinkLostError, match="no answer within"):
            shell.run("hang", extra_s=0.2 - shell.url.options.timeout)
        release.set()


def test_the_server_sees_six_commands_for_64_sectors_and_no_secret_is_kept(
    listen, home, caplog, monkeypatch
):
    sessions, execute = [], SshServer._execute
    monkeypatch.setattr(SshServer, "_execute", lambda *a: sessions.append(a) or execute(*a))
    caplog.set_level(logging.DEBUG)
    push(codebook_of(random_sectors(range(64))), listen(), login=TRUSTING)
    assert len(sessions) == 6
    folders = (home, Path(os.environ["XDG_STATE_HOME"]))
    kept = [path.read_text() for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert len(kept) >= 3  # The known host, the journal, its owner, and on POSIX its lock.
    assert "horse" not in caplog.text + "".join(kept)
