import json
import os

import pytest

from hwcast.formats.codebooks.exporters import EXPORTERS
from tests.support.board_files import board_file
from tests.support.ns3_files import parse_numerical
from tests.support.random_codebooks import random_codebook


@pytest.fixture
def folder(cli, tmp_path):
    random_codebook("talon", ids=(7, 0)).save("book.json")
    (tmp_path / "wil6210.brd").write_bytes(board_file())
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_result_names_what_was_written(cli, folder):
    assert cli("export", "book.json", "--format", "csv", "-o", "out.csv").stdout == (
        "Wrote 2 sectors to out.csv as csv.\n"
    )
    result = cli("export", "book.json", "--format", "Talon-SH", "-o", "load.sh", "--json")
    assert json.loads(result.stdout) == {
        "output": "load.sh",
        "format": "talon-sh",
        "sectors": [7, 0],
        "simulated": False,
    }
    assert (folder / "load.sh").read_text().startswith("#!/bin/sh\n")


def test_a_design_on_simulated_channels_says_so(cli):
    cli("design", "--effort", 0.1, "-o", "book.json")
    assert "simulated" in cli("export", "book.json", "--format", "csv", "-o", "out.csv").stdout


def test_help_lists_every_format(cli):
    lines = cli("export", "--help").stdout.split("Formats:")[1].strip().splitlines()
    assert [line.split()[0] for line in lines] == list(EXPORTERS)


@pytest.mark.parametrize("alias", ["same", "dotted", "symlink", "hard link", "linked folder"])
@pytest.mark.parametrize("alias_is_base", [False, True])
def test_the_base_is_never_overwritten_under_any_name(cli, folder, alias, alias_is_base):
    os.symlink("wil6210.brd", "symlink")
    os.link("wil6210.brd", "hard link")
    os.symlink(".", "here")
    other = {
        "same": "wil6210.brd",
        "dotted": f"../{folder.name}/wil6210.brd",
        "linked folder": "here/wil6210.brd",
    }.get(alias, alias)
    base, output = (other, "wil6210.brd") if alias_is_base else ("wil6210.brd", other)
    before = contents(folder)
    result = cli("export", "book.json", "--format=talon-brd", "--base", base, "-o", output, code=2)
    assert "never overwritten" in result.stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("book.json --format talon-brd -o old", "pass it as --base"),
        ("book.json --format talon-brd --base absent -o old", "absent: cannot be read"),
        ("book.json --format csv --base wil6210.brd -o old", "sivers and sivers-text only"),
        ("book.json --format csv --array wil6210.brd -o old", "--array applies to ns3"),
        ("book.json --format oran -o old", "did you mean 'oran-pcap'"),
        ("book.json --format sivers -o old", "other hardware"),
        ("book.json --format oran-pcap -o old", "--renumber"),
        ("book.json --format csv -o book.json", "never overwritten"),
        ("book.json --format csv -o absent/out.csv", "folder does not exist"),
        ("book.json --format csv -o .", "is a folder"),
        ("absent.json --format csv -o old", "absent.json: cannot be read"),
    ],
)
def test_a_refusal_gives_the_cause_and_touches_no_file(cli, folder, arguments, cause):
    (folder / "old").write_text("an earlier export")
    before = contents(folder)
    assert cause in cli("export", *arguments.split(), code=2).stderr
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["talon-registers", "talon-sh", "talon-brd"])
def test_mikrotik_beams_never_become_registers(cli, folder, name):
    random_codebook("mikrotik-wap60g").save("book.json")
    base = ["--base", "wil6210.brd"] if name == "talon-brd" else []
    result = cli("export", "book.json", "--format", name, *base, "-o", "out", code=2)
    assert "other hardware" in result.stderr


def test_renumbering_keeps_each_beam_and_says_where_it_went(cli, folder):
    result = cli("export", "book.json", "--format", "ns3-numerical", "--renumber", "-o", "moved")
    assert "7 → 1, 0 → 2" in result.stderr
    random_codebook("talon", ids=(1, 2)).save("same.json")
    cli("export", "same.json", "--format", "ns3-numerical", "-o", "same")
    assert list(parse_numerical((folder / "moved").read_text())[1]) == [1, 2]
    assert (folder / "moved").read_text() == (folder / "same").read_text()
