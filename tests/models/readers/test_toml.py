import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmperiodic import InputError, load_model

FILE = """# Hares – and a lynx
[equations]
X = "r*X*(1 - X/K) - é*X*Y"  # prey
Y = "é*X*Y - m*Y"

[parameters]
r = 2
K = 4
"é" = 0.5
m = -0.25

[start]
X = 1
Y = 3
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "hares.toml"

    def run(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path)

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(FILE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        FILE.replace("\n", "\r\n"),
        FILE.replace("[equations]", "[ Equations ]").replace("[start]", "[START]"),
        FILE.replace('"é" =', "α =").replace("é", "α"),
        FILE.replace('"é" =', "e\u0301 ="),
        FILE.replace('"é" =', "\u00b5 =").replace("é", "\u03bc"),
        FILE.replace("-", "−").replace("*", "×"),
        FILE.replace("*", "·").replace(" = ", "\u00a0=\u00a0"),
        FILE.replace("K = 4", 'K = "4"').replace("0.5", "'1/2'").replace("Y = 3", 'Y = "3.0"'),
        FILE.replace("0.5", ".5").replace("K = 4", "K = 4.  # capacity"),
        FILE.replace('"é*X*Y - m*Y"', "“é*X*Y - m*Y”"),
        FILE.replace('"é*X*Y - m*Y"', "é*X*Y - m*Y"),
        FILE.replace('"é*X*Y - m*Y"', '"""é*X*Y\n  - m*Y"""'),
        FILE.replace('Y = "é', "Y' = \"é").replace('X = "r', 'dX/dt = "r'),
    ],
    ids=lambda content: "",
)
@pytest.mark.filterwarnings("ignore:.* is not Unicode")
def test_a_file_reads_the_same_however_it_was_written(read, content):
    model = read(content)
    assert model.name == "hares"
    assert model.rhs(model.state(model.start)).tolist() == [0, 2.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r*X", "2X", r"hares\.toml, line 3: .*'2\*X'"),
        ("0.5", "0,5", r"line 9: .*as in 0\.5"),
        ("[parameters]", "[paramters]", "line 6: .*did you mean 'parameters'"),
        ("r = 2", "r = 2\nq = 1", "line 8: The parameter q is not used"),
        ("K = 4", "k = 4", "line 3: .*'K' is not defined.*'k'"),
        ("K = 4", "K = 4\nK = 5", "line 9 repeats 'K' from line 8"),
        ("K = 4", "K = nan", "line 8: The parameter K is nan"),
        ("K = 4", "K = 0", "line 8: .*divides"),
        ("K = 4", "K: 4", "line 8 is 'K: 4'"),
        ("K = 4", "K = 2020-01-01", "line 8: .*finite number"),
        ("K = 4", "K = " + "[" * 5000 + "]" * 5000, "line 8"),
        ("K = 4", "K = " + "9" * 5000, "line 8"),
        ("K = 4", "K = [\n" + "[" * 5000 + "]" * 5001, "too deeply"),
        ('m*Y"', "m*Y", "line 4 has a quote out of place"),
        ("[equations]\n", "", "line 2: This entry is in no section"),
        ("Y = 3", "Z = 3", "line 14: Unknown variable 'Z'"),
        ("# Hares", "#" * 1_000_000, "limit of 1,000,000 bytes"),
        ("K = 4", "K" + " " * 900_000 + "4", "line 8 is 'K  "),
        ("K = 4", "\r" * 900_000 + "K", "line 900008"),
        (FILE, "", r"no \[equations\]"),
    ],
    ids=range(20),
)
def test_a_message_gives_the_line_and_the_fix(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(FILE.replace(old, new))


@settings(max_examples=150)
@given(st.integers(0, len(FILE)), st.integers(0, 4), st.text("[]{}\"'=#,.\n\\ 0X", max_size=3))
def test_a_damaged_file_gives_a_model_or_our_error(read, place, removed, added):
    try:
        assert read(FILE[:place] + added + FILE[place + removed :]).variables
    except InputError as error:
        assert "hares.toml" in str(error)  # noqa: PT017
