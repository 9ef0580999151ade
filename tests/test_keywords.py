"""Every public parameter is spelled out, and a misplaced one is told its place."""

import inspect
import pickle
import pydoc

import numpy as np
import pytest

import hwcast
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.codebooks.plain.beams import BeamOptions
from tests.support import surface

CHANNELS = np.full((2, 32), 3.0)


@pytest.mark.parametrize("name", surface.functions())
def test_no_parameter_hides(name):
    target = hwcast
    for part in name.split("."):
        target = getattr(target, part)
    kinds = {parameter.kind for parameter in inspect.signature(target).parameters.values()}
    assert not kinds & {inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL}


@pytest.mark.parametrize(
    ("schema", "names"),
    [
        (hwcast.Profile, "load_profile design cover"),
        (ReadOptions, "load_csi"),
        (BeamOptions, "load_codebook evaluate export plot calibrate"),
    ],
)
def test_a_new_field_reaches_the_signatures(schema, names):
    for name in names.split():
        assert not set(schema.model_fields) - set(surface.parameters(name)["keywords"]), name


def test_help_shows_them_and_functions_still_pickle():
    assert "max_active: int | None = None" in pydoc.plain(pydoc.render_doc(hwcast.design))
    assert pickle.loads(pickle.dumps(hwcast.design)) is hwcast.design


@pytest.mark.parametrize(
    ("name", "keywords", "remedy"),
    [
        ("design", {"xi": 3}, "solver='lb-gdm', solver_options={'xi': 3}"),
        ("loop", {"weighting": "weakest"}, "solver_options={'weighting': 'weakest'}"),
        ("evaluate", {"xi": 3}, "design() solver='lb-gdm'"),
        ("study", {"xi": 3}, "set = {xi = 3}"),
        ("design", {"conjugate": True}, "csi=hwcast.load_csi(…, conjugate=True)"),
        ("loop", {"max_active": 4}, "profile=hwcast.load_profile(…, max_active=4)"),
        ("cover", {"facing": "+z"}, "array=hwcast.load_array(…, facing='+z')"),
        ("pull", {"accept_new_host_key": True}, "login=hwcast.Login(accept_new_host_key=True)"),
        ("design", {"users": 3}, "belongs to simulate()"),
        ("design", {"max_activ": 3}, "did you mean 'max_active'?"),
    ],
)
def test_a_misplaced_keyword_is_told_its_place(name, keywords, remedy):
    with pytest.raises(hwcast.InputError) as caught:
        getattr(hwcast, name)(CHANNELS, **keywords)
    assert remedy in str(caught.value)
    assert isinstance(caught.value, TypeError)


def test_a_setting_of_another_solver_names_it():
    with pytest.raises(hwcast.InputError, match="--solver lb-gdm"):
        hwcast.design(CHANNELS, solver_options={"weighting": "weakest"})
