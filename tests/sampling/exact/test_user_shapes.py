import pytest

import gmperiodic as gm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def shapes_in(tmp_path):
    def read(text):
        (tmp_path / "shapes.csv").write_text(text)
        study = gm.sample(method="exact", shapes=tmp_path / "shapes.csv", keep_rows=True)
        return [study.column(f"shape_{name}").tolist() for name in ("a", "gap", "r1")]

    return read


EXPECTED = [[0.6, 1], [0.9, 0.7], [0.15, -0.1]]


def test_decimal_commas(shapes_in):
    assert shapes_in("a;gap;max_H;r1\n0,6;0,9;0,5;0,15\n1;0,7;0,4;-0,1\n") == EXPECTED


@pytest.mark.parametrize("cells", [("ok", "again"), ("ok", ""), ("1998", "2004")])
def test_a_column_of_notes_is_skipped_with_a_note(shapes_in, cells):
    text = "a,gap,source,max_H,r1\n0.6,0.9,{},0.5,0.15\n1,0.7,{},0.4,-0.1\n".format(*cells)
    with pytest.warns(UserWarning, match="skipped: 'source'"):
        assert shapes_in(text) == EXPECTED


@pytest.mark.parametrize(
    ("name", "cell", "message"), [("rl", "0.1", "'rl'"), ("r1", "", "line 2, column 4")]
)
def test_a_slip_does_not_lose_a_harmonic(shapes_in, name, cell, message):
    with pytest.raises(gm.InputError, match=message):
        shapes_in(f"a,gap,max_H,{name}\n0.6,0.9,0.5,{cell}\n1,0.7,0.4,-0.1\n")


def test_names_of_shapes_may_look_like_comments_or_columns(shapes_in):
    text = "name,a,gap,max_H,r1\n#1,0.6,0.9,0.5,0.15\n#2,1,0.7,0.4,-0.1\n"
    assert shapes_in(text) == EXPECTED
    with pytest.warns(UserWarning, match="skipped: 'name'"):
        assert shapes_in("a,gap,max_H,r1,name\n0.6,0.9,0.5,0.15,a\n1,0.7,0.4,-0.1,b\n") == EXPECTED
