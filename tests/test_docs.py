"""The docs lead where they say, follow the code, and build as a site."""

import re
import subprocess
import sys

import pytest

from tools.manual import reference
from tools.reference_data import ROOT
from tools.run_examples import pages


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


def test_the_code_names_only_pages_that_exist():
    sources = [path for top in ("hwcast", "tools") for path in (ROOT / top).rglob("*.py")]
    text = "".join(path.read_text("utf-8") for path in sources)
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", reference.pages(), ids=lambda page: page.name)
def test_the_generated_reference_is_current(page):
    text = page.read_text("utf-8")
    assert text == reference.refreshed(text), "run make docs"


@pytest.mark.slow
def test_the_site_builds_without_a_warning(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    assert "hwcast loop" in (tmp_path / "index.html").read_text("utf-8")
    assert (tmp_path / "examples" / "own_rig.py").exists()
