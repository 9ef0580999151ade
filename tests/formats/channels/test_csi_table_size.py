"""A table beyond a limit is refused where it passes it, and one at the limit is read."""

import pytest

from hwcast import InputError, load_csi
from hwcast.formats.channels import csi_table, csi_table_size
from hwcast.model import limits

LIMIT = 50
FORMS = {
    "wide": lambda n: ["user,re0,im0,re1,im1", *(f"u{k},1.5,2,3,4" for k in range(n))],
    "bare": lambda n: ["(1.5,2) (3,4)"] * n,
    "margin": lambda n: [";tx;re;im", *(f";{t};1,5;2" for _ in range(n) for t in (0, 1))],
    "by element": lambda n: ["user,tx,h", *(f"{k},{t},1j" for t in (0, 1) for k in range(n))],
    "bare long": lambda n: [f"{k},{t},1.5+1j" for k in range(n) for t in (0, 1)],
    "repeated": lambda n: ["# a,b", "user,h0,h1", "ann,1j,2j", ""] * n,
    "across": lambda n: [",".join(f"user{k}" for k in range(n)), *[",".join(["1+1j"] * n)] * 2],
}


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_USERS", LIMIT)
    monkeypatch.setattr(csi_table_size, "_USERS", (LIMIT, "users"))
    monkeypatch.setattr(csi_table_size, "SMALL_BYTES", 0)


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
