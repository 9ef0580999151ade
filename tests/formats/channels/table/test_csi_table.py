import io

import numpy as np
import pytest

from hwcast import Csi, HwcastWarning, InputError, load_profile
from hwcast.workflows.inputs import load_csi, save_csi
from tests.support.channel_files import gaussian
from tests.support.saved_forms import TABLE_FORMS, save

H = gaussian(3, 6).round(4)
PROFILE = load_profile("paper", antennas=6, rf_chains=1, rx_antennas=1)
NAMES = ("ann", "bob", "cy")

CELLS = {
    "h{}": lambda z: f"{z.real}{z.imag:+}i",
    "ant_{}": lambda z: f"({z.real}{z.imag:+}j)",
    "re{0},im{0}": lambda z: f"{z.real},{z.imag}",
    "h{0}_imag,h{0}_real": lambda z: f"{z.imag},{z.real}",
    "h{0}r,h{0}i": lambda z: f"{z.real},{z.imag}",
    "Re,Im": lambda z: f"{z.real},{z.imag}",
    "|h{0}|,∠h{0} (rad)": lambda z: f"{abs(z)},{np.angle(z)}",
    "I{0},Q{0}": lambda z: f"{z.real},{z.imag}",
    "mag{0},phase{0}_deg": lambda z: f"{abs(z)},{np.degrees(np.angle(z))}",
    "gain{0}_db,phase{0}_rad": lambda z: f"{20 * np.log10(abs(z))},{np.angle(z)}",
}
PAIR = "re{0},im{0}"


def wide(header, names=True):
    lines = [["user", *map(header.format, range(6))]]
    lines += [[name, *map(CELLS[header], row)] for name, row in zip(NAMES, H, strict=True)]
    return "".join(",".join(line[not names :]) + "\n" for line in lines)


def long(header, names=NAMES):
    rows = [f"{names[k]},{n + 1},{CELLS[header](H[k, n])}\n" for n in range(6) for k in range(3)]
    return f"user,antenna,{header.format('')}\n" + "".join(rows)


def headless(text):
    return text.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load_csi(save(tmp_path / "h.txt", text), PROFILE, **options)


def check(csi, names=NAMES):
    np.testing.assert_allclose(csi.channels, H[:, None, None], rtol=1e-12)
    assert csi.names == tuple(names)


@pytest.mark.parametrize("header", CELLS)
def test_every_spelling_wide_and_long(header, read):
    check(read(wide(header)))
    check(read(wide(header, names=False)), "012")
    if header not in ("ant_{}", "h{0}r,h{0}i"):
        check(read(long(header)))


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_it_reads_alike_however_it_was_saved(form, read):
    for text in (wide(PAIR), wide("h{}"), long("mag{0},phase{0}_deg")):
        check(read(TABLE_FORMS[form](text)))
    if "header" not in form:
        check(read(TABLE_FORMS[form](headless(wide("h{}", names=False)))), "012")


def test_tables_without_a_header(read):
    check(read(headless(wide("h{}"))))
    check(read(headless(long("h{}"))))
    check(read(headless(long(PAIR, "123"))), "123")
    check(read(headless(wide(PAIR)), columns="user,re,im"))
    check(read(headless(long("mag{0},phase{0}_deg")), columns="user,tx,mag,phase_deg"))


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_pairs_as_octave_writes_them(delimiter, read):
    lines = [delimiter.join(f"({z.real},{z.imag})" for z in row) for row in H]
    check(read("\n".join(lines) + "\n"), "012")


def test_users_named_by_their_places(read):
    places = ("(1,2)", "(2,2)", "(0.5,3)")
    check(read(long("h{}", [f'"{place}"' for place in places])), places)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_numpy_savetxt_writes(delimiter, read):
    def saved(values, **settings):
        np.savetxt(text := io.StringIO(), values, delimiter=delimiter, **settings)
        return text.getvalue()

    check(read(saved(H)), "012")
    check(read(saved(H.T)), "012")
    check(read(saved(np.hstack([H.real, H.imag])), columns="re*,im*"), "012")
    rows = [(k, n, z.real, z.imag) for (k, n), z in np.ndenumerate(H)]
    check(read(saved(rows, header=delimiter.join(["user", "tx", "re", "im"]))), "012")
    check(read(saved(rows)), "012")


def test_what_a_data_frame_writes(read):
    body = headless(wide("ant_{}"))
    check(read(",0,1,2,3,4,5\n" + body))
    check(read("0,1,2,3,4,5\n" + headless(wide("ant_{}", names=False))), "012")
    lines = long(PAIR).splitlines()
    check(read("\n".join(f"{n - 1 if n else ''},{line}" for n, line in enumerate(lines))))


def test_users_may_run_across(read):
    rows = [",".join(map(CELLS["h{}"], column)) for column in H.T]
    check(read("\n".join(["ann,bob,cy", *rows])))
    check(read("\n".join(["element,ann,bob,cy", *(f"{n},{row}" for n, row in enumerate(rows))])))


def test_columns_named_for_users_settle_a_square_table(read):
    square = gaussian(6, 6)
    rows = [",".join(map(CELLS["h{}"], column)) for column in square.T]
    csi = read("\n".join([",".join(f"UE {n}" for n in range(1, 7)), *rows]))
    assert np.array_equal(csi.channels[:, 0, 0], square)
    assert csi.names[0] == "ue1"


def test_names_and_titles_are_not_taken_for_a_header(read):
    check(read(headless(wide("h{}")).replace("ann", "station")), ("station", "bob", "cy"))
    check(read("pan test 3\n" + headless(wide("h{}"))))
    check(read(long(PAIR).replace("user", "laptop")))


def test_other_columns_are_ignored_with_a_note(read, caplog):
    caplog.set_level("INFO")
    lines = wide(PAIR).splitlines()
    check(read("\n".join([lines[0] + ",distance_m", *(line + ",3" for line in lines[1:])])))
    assert "ignoring the columns distance_m" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (headless(wide(PAIR, names=False)), "12 columns of real numbers.*--columns"),
        (headless(long("mag{0},phase{0}_deg")), "unclear what its last two columns hold"),
        (long("mag{0},phase{0}_deg").replace("_deg", ""), "degrees or radians"),
        (long("gain{0}_db,phase{0}_rad").replace("_db", ""), "line 2.*is negative"),
        (long(PAIR).rsplit("cy", 1)[0], "user cy, from line 4, has 5 of the 6 rows"),
        (long(PAIR) + "bob,2,1,1\n", "line 20 gives a value of user bob a second time"),
        (long(PAIR).replace(",3,", ",9,"), "line 11, column antenna: '4' comes with no 3"),
        (wide(PAIR).replace(str(H[1, 2].imag), "NaN"), "line 3, column im2: 'NaN'"),
        (wide(PAIR).replace("cy", "Total"), "line 4, column user: 'Total' marks a summary"),
        (wide("h{0}_imag,h{0}_real").replace("_real", ""), "no column holds its real part"),
        (wide(PAIR).replace("bob", ""), "line 3, column user"),
        (wide(PAIR)[:-20], "line 4 has 11 cells.*cut short"),
        ("ant0,ant1\n" + "1+1j,2j\n" * 6, "has 2 transmit antennas, but the profile has 6"),
        ("user,re0,im0\nann,1,1\n", "1 transmit antennas, but the profile has 6"),
        ("user,tx,re,im\na,0,1,1\na,99999999999,1,1\n", "no gap"),
        ("azimuth_deg,re0,im0\n0,1,1\n", "is an array response"),
    ],
)
def test_faults(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 2), (3, 2)])
def test_written_tables_read_back_exactly(shape, tmp_path):
    names = ("=cmd()", "#1", "a,b", "#1")
    csi = Csi(gaussian(4, *shape, 6), names, np.array([1.5, -2, 3, 4]), simulated=True)
    save_csi(csi, tmp_path / "a.csv")
    back = load_csi(tmp_path / "a.csv")
    assert (back.sha256(), back.names, back.simulated) == (csi.sha256(), names, True)
    assert np.array_equal(back.azimuths_deg, csi.azimuths_deg)
    assert "\n'=cmd()," in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize("keys", ["User ID,Antenna ID", "receiver,tx_idx", "StationNo,elem"])
def test_spellings_of_the_keys(keys, read):
    check(read(long(PAIR).replace("user,antenna", keys)))


def test_power_in_decibels_is_a_magnitude(read):
    check(read(long("gain{0}_db,phase{0}_rad").replace("gain_db", "Power (dBm)")))


def twice(column):
    header, *rows = long(PAIR).splitlines()
    return "\n".join([f"{header},{column}", *(f"{row},{n}" for n in (1, 2) for row in rows)])


def test_repeats_are_what_their_column_says(read):
    assert read(twice("Frequency (GHz)")).channels.shape == (3, 2, 1, 6)
    assert read(twice("rx_id")).channels.shape == (3, 1, 2, 6)
    assert read(twice("timestamp")).names == NAMES * 2
    with pytest.raises(InputError, match="line 20 repeats earlier rows but for the column 'path'"):
        read(twice("path"))


def test_receivers_that_become_one_users_antennas_draw_a_warning(read):
    with pytest.warns(HwcastWarning, match="its 3 receive antennas are one user's"):
        assert read(long(PAIR, "012").replace("user", "rx")).channels.shape == (1, 1, 3, 6)
