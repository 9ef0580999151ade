import csv
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hwcast import HwcastWarning, InputError
from hwcast.formats.tables.csv_text import write_csv
from hwcast.formats.tables.table import parse_table, read_table
from hwcast.formats.tables.table_numbers import NumberStyle
from tests.support.saved_forms import TABLE_FORMS, save

CLEAN = "name,level_db,code\nann,-1.5,0x1f\nbob,2.125,7\ncy,3e-05,-2\n"


@pytest.mark.parametrize("expect", [(), ("level_db",)])
@pytest.mark.parametrize("form", TABLE_FORMS)
def test_a_table_reads_alike_however_it_was_saved(form, expect, tmp_path):
    if form == "spaced header":
        assert "Level Db" in TABLE_FORMS[form](CLEAN)
    table = read_table(save(tmp_path / "t.csv", TABLE_FORMS[form](CLEAN)), expect)
    assert table.headers == ("name", "level_db", "code")
    assert table.texts("name") == ["ann", "bob", "cy"]
    assert table.numbers("level_db").tolist() == [-1.5, 2.125, 3e-05]
    assert table.integers("code") == [31, 7, -2]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.5-2i", 1.5 - 2j),
        ("1.5 + 2J", 1.5 + 2j),
        ("(1e-3+2e+2j)", 0.001 + 200j),
        ("(1.0e+00+-2.0e+00j)", 1 - 2j),
        ("-2i", -2j),
        ("1e-3i", 0.001j),
        ("3-i", 3 - 1j),
        ("3-j4", 3 - 4j),
        ("3+4*I", 3 + 4j),
        ("−.5", -0.5),
    ],
)
def test_complex_spellings(cell, value):
    assert NumberStyle().complex(cell) == value


@pytest.mark.parametrize("cell", ["1+2", "1 2j", "1+2j3", "1_0", "(1+2j", "(2.5)", "1.2.3", "x"])
def test_other_text_is_no_complex_number(cell):
    with pytest.raises(ValueError, match="not a number"):
        NumberStyle().complex(cell)


@pytest.mark.parametrize("text", ["1 + 2i   3 - 4i\n", "(1,2) (3,-4)\n", " (1+2j)  (3-4j)\n"])
def test_spaces_may_part_complex_cells(text):
    table = parse_table(text, "t")
    assert [table.complex_numbers(n)[0] for n in range(table.width)] == [1 + 2j, 3 - 4j]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\n1,234\t2,500\n", "line 2, column a: '1,234' could have a decimal mark or"),
        ("a;b\n1,5;2,5\n1.5;2\n", "line 3, column a: '1.5' has a '.'"),
        ("a,b,c\n1,2,3\n4,5", "line 3 has 2 cells, but the header has 3; is the file cut short"),
        ("a,b\n1,2\n3,5,4\n5,6\n", "line 3 has 3 cells"),
        ("1,2\n1,2,3\n1,2,3\n", "line 1 has 2 cells"),
        ('a,b\n1,2\n3,"4\n', "line 3: a quote never closes"),
        ("a,b\n1,2\n,3\n", "line 3, column a: the empty cell is not a finite number"),
        ("a,b\n1,2\n#N/A,3\n", "line 3, column a: '#N/A' is not a finite number"),
        ("a,b\n", "has no rows of data"),
        ("1,2\na,b\n3,4\n", "line 1 holds data, but the header comes after it"),
    ],
)
def test_faults_name_the_line(text, message):
    with pytest.raises(InputError, match=f"^t: {message}"):
        parse_table(text, "t", ["a"]).numbers(0)


def test_a_last_value_that_may_be_cut_draws_a_warning():
    with pytest.warns(HwcastWarning, match="line 4 has no line end"):
        parse_table("a,b\n1,0.12345\n2,0.23456\n3,0.3", "t")


def test_digits_grouped_beside_a_decimal_mark_are_unambiguous():
    assert parse_table("a;b\n1.234,5;2\n", "t").numbers("a")[0] == 1234.5
    assert parse_table('a,b\n"1,234.5",2\n', "t").numbers("a")[0] == 1234.5


def test_a_header_may_be_a_comment_and_may_repeat():
    assert parse_table("# a,b\n1,2\n", "t").headers == ("a", "b")
    assert parse_table("a,b\n1,2\na,b\n3,4\n", "t").integers("b") == [2, 4]


def test_a_commented_out_row_is_noted(caplog):
    caplog.set_level("INFO")
    assert parse_table("a,b\n1,2\n#3,4\n", "t").integers("a") == [1]
    assert "line 3 is marked as a comment" in caplog.text


@pytest.mark.parametrize("name", ["=1+1", "+49 30", "-x", "@a", " =a", "007", "1e5", "1-2", "TRUE"])
def test_a_name_stays_text_in_a_spreadsheet(name):
    _, row = csv.reader(io.StringIO(write_csv(["user", "x"], [[name, -1.5]])))
    assert row == [f"'{name}", "-1.5"]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.text("ab01 .,;|\t\n\"'=-#%()é", min_size=1, max_size=8).map(
                lambda s: s.strip() or "x"
            ),
            st.floats(allow_nan=False, allow_infinity=False),
            st.complex_numbers(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=5,
    )
)
@example([("0\n0;", 0.0, 0j)])
def test_what_is_written_reads_back(rows):
    table = parse_table(write_csv(["user", "x", "z"], rows), "t", ["user"])
    names, reals, values = zip(*rows, strict=True)
    assert table.texts("user") == list(names)
    assert np.array_equal(table.numbers("x"), reals)
    assert np.array_equal(table.complex_numbers("z"), values)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_pair_is_a_complex_number_or_a_name_as_its_column_says(delimiter, quote):
    rows = [("user", "h"), ("(1,2)", "(1.5,-2)"), ("desk (3, 4)", "( 1e-3, +4 )")]
    text = "".join(delimiter.join(quote + cell + quote for cell in row) + "\n" for row in rows)
    table = parse_table(text, "t", ["user"])
    assert table.texts("user") == ["(1,2)", "desk (3, 4)"]
    assert list(table.complex_numbers("h")) == [1.5 - 2j, 1e-3 + 4j]


def test_a_whole_number_may_have_an_exponent_if_no_digit_is_lost():
    table = parse_table("a,b,c\n0E+00,1.23E+09,1.5\n6.300e+01,1,1\n", "t")
    assert table.integers("a") == [0, 63]
    with pytest.raises(InputError, match=r"line 2, column b.*rounded"):
        table.integers("b")
    with pytest.raises(InputError, match="is not a whole number"):
        table.integers("c")
