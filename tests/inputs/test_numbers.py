import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic import InputError
from gmperiodic.inputs.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" −0.5 ", -0.5),
        (".5", 0.5),
        ("1/4", 0.25),
        ("2×10⁻³", 2e-3),
        ("'3E2'", 300),
        ("2*10^3", 2e3),
    ],
)
def test_numbers_as_people_write_them(text, value):
    assert parse_number(text, "K") == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_double_comes_back_exactly(value):
    assert parse_number(repr(value), "K") == value


@pytest.mark.parametrize("value", ["nan", "inf", "1e999", "", "1/0", "1_0", "two", None, True, [1]])
def test_what_is_no_finite_number_is_refused_by_name(value):
    with pytest.raises(InputError, match=r"^K is .*finite number"):
        parse_number(value, "K")


def test_a_comma_is_ambiguous():
    with pytest.raises(InputError, match=r"as in 0\.5"):
        parse_number("0,5", "K")
