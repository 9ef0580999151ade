"""Whatever strikes while a beam is applied, an array ends as its owner left it."""

import itertools
import signal
import threading

import pytest

from hwcast.model.errors import DeviceError, InputError
from hwcast.workflows.looping.doctor import doctor
from hwcast.workflows.looping.rigs.rig import RigSettings, open_rig
from tests.support.served_arrays import as_its_owner_left_it, codebook, served, state

MAKES = ("adar1000", "phaser", "bbox-lite", "sivers")
TIMEOUT_S = 0.5


def a_beam(rig):
    profile = rig.panel.profile
    return codebook(profile, [7, -1, *range(20, 18 + profile.antennas)]).sectors[0].beam(profile)


def apply_with(rig, fault, timeout_s=30):
    """Apply a beam with a fault injected, and return the number of requests that it took."""
    faults, settings = rig.endpoints["array"].faults, RigSettings(timeout_s=timeout_s)
    with open_rig(rig.device, [lambda: 0.0], rig.profile, settings) as bench:
        first = faults.steps
        if fault:
            rig.inject(fault)
        bench.apply(a_beam(rig))
        faults.pending.clear()
        return faults.steps - first


@pytest.mark.parametrize("fault", ["reject", "drop", "garbage"])
@pytest.mark.parametrize("kind", MAKES)
@pytest.mark.parametrize("stride", [16, pytest.param(1, marks=pytest.mark.slow)])
def test_a_fault_at_any_request_is_undone(kind, fault, stride):
    with served(kind) as rig:
        before = as_its_owner_left_it(rig)
        requests = apply_with(rig, None)
        assert state(rig) == before
        for step in range(requests, 0, -stride):
            with pytest.raises(DeviceError, match=rig.device.partition("?")[0]) as raised:
                apply_with(rig, f"{fault}@{step}")
            assert "could not be put back" not in str(raised.value), step
            assert state(rig) == before, step


@pytest.mark.parametrize("kind", MAKES)
def test_a_late_answer_is_a_timeout_and_is_undone(kind):
    with served(kind) as rig:
        before = as_its_owner_left_it(rig)
        with pytest.raises(DeviceError, match=r"timed out|did not return"):
            apply_with(rig, "timeout@3", TIMEOUT_S)
        assert state(rig) == before


@pytest.mark.parametrize("kind", MAKES)
def test_a_link_that_died_while_idle_is_made_again_for_putting_back(kind):
    with served(kind) as rig:
        before = as_its_owner_left_it(rig)
        with open_rig(rig.device, [lambda: 0.0], rig.profile) as bench:
            bench.apply(a_beam(rig))
            assert state(rig) != before
            rig.inject("drop")
        assert rig.endpoints["array"].faults.struck == ["drop"]
        assert state(rig) == before


@pytest.mark.parametrize("kind", MAKES)
def test_an_array_that_stays_away_is_reported_as_not_put_back(kind):
    with served(kind) as rig, pytest.raises(DeviceError, match="could not be put back"):
        apply_with(rig, "drop@2x99")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("kind", MAKES)
def test_ctrl_c_or_a_kill_in_the_middle_of_a_beam_is_undone(kind, number, monkeypatch):
    with served(kind) as rig:
        before, faults = as_its_owner_left_it(rig), rig.endpoints["array"].faults
        strikes, main, writes = faults.strikes, threading.get_ident(), itertools.count(1)

        def interrupting(name):
            if name == "reject" and next(writes) == (3 if kind == "sivers" else 5):
                signal.pthread_kill(main, number)
            return strikes(name)

        monkeypatch.setattr(faults, "strikes", interrupting)
        with pytest.raises(KeyboardInterrupt):
            apply_with(rig, None)
        assert state(rig) == before


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        *itertools.product(["adar1000", "bbox-lite", "sivers"], ["drop", "garbage"]),
        *itertools.product(["bbox-lite", "sivers"], ["timeout"]),
        pytest.param("adar1000", "timeout", marks=pytest.mark.slow),  # libiio waits 5 s at first.
    ],
)
def test_doctor_reports_a_fault_as_a_finding(kind, fault):
    with served(kind) as rig:
        rig.inject(f"{fault}x99")
        (check,) = doctor(rig.device, profile=rig.profile, timeout_s=0.2).checks
        assert (check.name, check.status) == ("device", "failed")


@pytest.mark.parametrize(
    "scheme", ["adar1000://?chips=A", "bbox://?serial=A", "sivers://", "pluto://"]
)
def test_no_url_has_a_default_address(scheme):
    with pytest.raises(InputError, match="no default address"):
        doctor(scheme)
