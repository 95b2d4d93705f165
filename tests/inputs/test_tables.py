import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmperiodic import InputError
from gmperiodic.inputs.tables import read_table

PLAIN = "a,é,q\n0.5,-2,3\n1,0,0.001\n"
VALUES = [[0.5, -2, 3], [1, 0, 0.001]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def run(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,\n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "  ", " , ", "|")),
        *(top + PLAIN for top in ("Shapes\n", "Shapes,,\n", "# a note, with a comma\n", "sep=,\n")),
        '"a","é","q"\n"0.5","−2","3"\n"1","0","1×10⁻³"',
        PLAIN.replace("é", "e\u0301"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    table = read(content)
    assert (table.header, table.labels, table.numbers().tolist()) == (("a", "é", "q"), None, VALUES)


@pytest.mark.parametrize(
    ("content", "header", "labels"),
    [
        ("0,1\n2,3\n", None, None),
        ("hare,0,1\nlynx,2,3\n", None, ("hare", "lynx")),
        ('name,a,b\n"snowshoe, hare",0,1\nlynx,2,3\n', ("a", "b"), ("snowshoe, hare", "lynx")),
        (",0,1\n0,0,1\n1,2,3\n", ("0", "1"), ("0", "1")),
        ('"a" "b"\n"1" 0 1\n"2" 2 3\n', ("a", "b"), ("1", "2")),
        ('name,a,b\n"two\nlines",0,1\nlynx,2,3\n', ("a", "b"), ("twolines", "lynx")),
    ],
)
def test_names_of_rows_and_columns(read, content, header, labels):
    table = read(content)
    assert (table.header, table.labels, table.numbers().tolist()) == (
        header,
        labels,
        [[0, 1], [2, 3]],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n0,5;1.25\n", r"line 2, column 1 is '0,5'.*0\.5"),
        ("a\tb\n1,250\t1\n", "line 2, column 1 is '1,250'.*thousands"),
        ("a,b\n0,5,1\n0,7,2\n", "2 names above 3 columns"),
        ("1,2\n3\n4,5\n", "line 2 is 1 cells wide"),
        (",1,0\n0,0,1\n", "line 1, column 1 is ''"),
        ("#DIV/0!,1\n0,1\n", "line 1, column 1"),
        ("a,b\nkg,s\n1,2\n", "line 2, column 1 is 'kg'"),
        ("a,b\n1,NaN\n", "line 2, column 2"),
        ("a,b\n1,x\n2,y\n", "line 2, column 2 is 'x'"),
        ("a,a\n1,2\n", "2 columns named 'a'"),
        ("a,b\n", "names only"),
        ("", "no table"),
        (b"PK\x03\x04\x14\x00", "not plain text"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers()


@pytest.mark.parametrize("separator", [";", "\t"])
def test_decimal_commas_beside_another_separator(read, separator):
    text = "a;b\n0,5;-1,25e1\n1,250;3\n".replace(";", separator)
    assert read(text).numbers().tolist() == [[0.5, -12.5], [1.25, 3]]


def test_a_comma_that_may_set_off_thousands_gets_a_note(read):
    with pytest.warns(UserWarning, match="'1,250' is read as a decimal"):
        assert read("a;b\n1,250;3\n").numbers().tolist() == [[1.25, 3]]


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path)


@settings(max_examples=200)
@given(st.one_of(st.binary(max_size=20), st.text('01.,;"a \t\n#', max_size=20)))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_file_gives_a_table_or_our_error(read, content):
    try:
        table = read(content)
        values = table.numbers()
    except InputError:
        return
    assert values.ndim == 2
    assert table.header is None or len(table.header) == values.shape[1]


def test_a_line_that_may_be_a_row_is_not_skipped_in_silence(read):
    with pytest.warns(UserWarning, match="skipped as comments.*from memory"):
        read(PLAIN + "from memory,,\n")
