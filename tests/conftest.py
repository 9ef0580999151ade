"""Fixtures for every test."""

import os
import signal

import pytest
from click.testing import CliRunner

from hwcast.cli.main import main
from tools.reference_data import shared_folder

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's measurements, which the project may not carry."""
    folder = shared_folder()
    if not (folder / "data").is_dir():
        pytest.skip("the reference data is absent; set HWCAST_SHARED to its folder")
    return folder


@pytest.fixture(autouse=True)
def _private_state(tmp_path_factory, monkeypatch):
    """Keep push journals out of the user's own state folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(autouse=True)
def _default_signals():
    """A background job ignores SIGINT, and `nohup` SIGHUP, in tests and their children too."""
    wanted = dict.fromkeys((signal.SIGTERM, signal.SIGHUP), signal.SIG_DFL)
    wanted[signal.SIGINT] = signal.default_int_handler
    earlier = {number: signal.signal(number, handler) for number, handler in wanted.items()}
    yield
    for number, handler in earlier.items():
        signal.signal(number, handler)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `hwcast` in an empty folder and check its exit code; returns click's result."""
    monkeypatch.chdir(tmp_path)

    def run(*args, code=0, input=None):
        result = CliRunner().invoke(main, list(map(str, args)), input=input, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
