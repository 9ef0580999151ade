"""A file beyond a limit is refused where it passes it, and one at the limit is read."""

import json

import numpy as np
import pytest

from hwcast import InputError, load_csi
from hwcast.formats.channels.table import csi_table, csi_table_size
from hwcast.formats.tables import table_rows
from hwcast.model.support import limits
from tests.support.channel_files import aoa_log, qd_json, qd_text, ray

LIMIT = 50
FORMS = {
    "wide": lambda n: ["user,re0,im0,re1,im1", *(f"u{k},1.5,2,3,4" for k in range(n))],
    "bare": lambda n: ["(1.5,2) (3,4)"] * n,
    "margin": lambda n: [";tx;re;im", *(f";{t};1,5;2" for _ in range(n) for t in (0, 1))],
    "by element": lambda n: ["user,tx,h", *(f"{k},{t},1j" for t in (0, 1) for k in range(n))],
    "bare long": lambda n: [f"{k},{t},1.5+1j" for k in range(n) for t in (0, 1)],
    "spaced": lambda n: ["user tx  h", *(f" {k}  {t} 1j" for k in range(n) for t in (0, 1))],
    "quoted": lambda n: ["user,tx,h", *(f'"{k}","{t}","1j"' for k in range(n) for t in (0, 1))],
    "noted": lambda n: ["user,tx,h", *(f"#{k},0,1j\r{k},0,1j\r{k},1,1j" for k in range(n))],
    "repeated": lambda n: ["# a,b", "user,h0,h1", "ann,1j,2j", ""] * n,
    "across": lambda n: [",".join(f"user{k}" for k in range(n)), *[",".join(["1+1j"] * n)] * 2],
}


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_USERS", LIMIT)
    monkeypatch.setattr(csi_table_size, "_USERS", (LIMIT, "users"))
    monkeypatch.setattr(csi_table_size, "SMALL_BYTES", 0)
    monkeypatch.setattr(table_rows, "_BLOCK_CHARACTERS", 100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_the_limit_is_found_without_reading_the_table(tmp_path, monkeypatch, form, encoding):
    path = tmp_path / "h.csv"
    path.write_text("\r".join(FORMS[form](LIMIT)), encoding)
    assert load_csi(path).users == LIMIT
    path.write_text("\r".join(FORMS[form](2 * LIMIT)), encoding)
    monkeypatch.delattr(csi_table, "parse_csi")
    with pytest.raises(InputError, match=f"by line .* over {LIMIT} users"):
        load_csi(path)


def test_the_line_named_is_the_first_beyond_the_limit(tmp_path):
    (tmp_path / "h.csv").write_text("\n".join(FORMS["margin"](2 * LIMIT)))
    with pytest.raises(InputError, match=f"by line {1 + 2 * LIMIT + 2} "):
        load_csi(tmp_path / "h.csv")


def links(count):
    return qd_json({(0, k + 1, 0, 0): [[ray(k)]] for k in range(count)})


def indented(count):
    return json.dumps([json.loads(line) for line in links(count).splitlines()], indent=1) + "\n"


def peers(count):
    readings = np.zeros((1, 32)), [9] * 32
    return "".join(aoa_log(*readings, f"02:00:00:00:00:{k:02x}") for k in range(count))


@pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")
@pytest.mark.parametrize("text", [links, indented, peers])
def test_traces_and_logs_are_not_read_beyond_the_limit(tmp_path, monkeypatch, text):
    path, read = tmp_path / "h.txt", []

    def counted(path):
        for block in table_rows.text_blocks(path):
            read.append(len(block))
            yield block

    path.write_text(text(LIMIT))
    assert load_csi(path, "talon").users == LIMIT
    path.write_text(text(5 * LIMIT))
    for reader in ("traces.qd_json", "mikrotik.mikrotik_aoa"):
        monkeypatch.setattr(f"hwcast.formats.channels.{reader}.text_blocks", counted)
    with pytest.raises(InputError, match=f"{LIMIT + 1} users, and hwcast's limit is {LIMIT}"):
        load_csi(path, "talon")
    assert 0 < sum(read) < path.stat().st_size / 4


def test_a_folder_of_too_many_links_is_refused_before_any_is_read(tmp_path):
    for k in range(LIMIT + 1):
        (tmp_path / f"Tx0Rx{k + 1}.txt").write_text(qd_text([[ray()]])[:9])
    with pytest.raises(InputError, match=f"limit is {LIMIT}"):
        load_csi(tmp_path, "talon")


def test_a_fault_in_a_later_block_of_a_trace_is_named_by_its_line(tmp_path):
    lines = indented(9).split("\n")
    lines[300] += "?"
    (tmp_path / "h.json").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 301 is not valid JSON"):
        load_csi(tmp_path / "h.json", "talon")
