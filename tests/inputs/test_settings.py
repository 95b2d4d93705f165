import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.inputs.settings import read_settings


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "file.toml"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        'name = "Nicholson’s “blowflies”"',
        "name = 'a \"b\" # c'  # it's [d]",
        'equations.N = "-N"\nparameters . "r" = 1_000',
        'equations = { N = "-N", P = "N - P" }',
        'list = [\n "r", # as in [2], "sic\n "]",\n]\nk = 1',
        "list = [[\n1, 2], [\n3]]",
        '[equations]\n"\\u03b2" = "-\\u03b2"',
        '["parameters"]\n\'a=b\' = 0x10\n"c#d" = +1e3\n"e.f" = inf',
        'a = """\n[b]\nc = \\"""\\\n  d""""\ne = \'\'\'\n# f \\\'\'\'',
        "[a.b]\nc = 1\n[a]\nd = 1979-05-27 07:32:00",
        "[[a]]\nb = 1\n[[a]]\nb = 2",
        'a = "line\u2028break\u0085" # and\u2028more',
        '"" = true',
    ],
)
def test_valid_toml_means_what_the_standard_says(saved, text):
    assert read_settings(saved(text)).content == tomllib.loads(text)


TEXT = st.text("ab #=[]{}.,'\"“”’\\\n\t", max_size=6)
VALUES = st.recursive(TEXT | st.integers(), st.lists, max_leaves=4)


@settings(max_examples=200)
@given(st.dictionaries(TEXT.map(str.strip), VALUES, max_size=3), st.booleans(), TEXT)
def test_any_keys_strings_and_comments(saved, entries, dotted, comment):
    end = " #" + comment.replace("\n", "") + "\n"

    def written(value):
        return json.dumps(value, ensure_ascii=False, indent=0).replace("\n", end)

    lines = [f"{'s.' * dotted}{written(key)} = {written(value)}" for key, value in entries.items()]
    text = end.join(lines if dotted else ["[s]", *lines])
    assert read_settings(saved(text)).content == tomllib.loads(text)


def test_a_model_in_dotted_keys_has_its_lines_in_messages(saved):
    text = 'equations.N = "r*N"\n\nparameters.r = 2\n'
    assert gm.load_model(saved(text)).rhs([3.0]).tolist() == [6]
    with pytest.raises(gm.InputError, match="line 3: The parameter r is nan"):
        gm.load_model(saved(text.replace("2", "nan")))


@pytest.mark.filterwarnings("error")
def test_a_guessed_encoding_is_mentioned_only_if_it_affects_a_name(saved):
    with pytest.warns(UserWarning, match="not Unicode.*'lièvre'"):
        read_settings(saved('[equations]\n"lièvre" = "-lièvre"', "cp1252"))
    assert read_settings(saved("# lièvre\nk = 1", "cp1252")).content == {"k": 1}
