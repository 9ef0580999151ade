"""Released names keep working, and the docs lead where they say."""

import re

import pytest

import hwcast
from tools.run_examples import pages

RELEASED = """
Codebook Csi DeviceError HwcastError HwcastWarning InputError Login Profile cover design evaluate
export load_codebook load_csi load_profile loop measure plot pull push restore save_csi simulate
"""


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_released_name_is_there(name):
    assert name in hwcast.__all__
    assert getattr(hwcast, name).__name__ == name


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
