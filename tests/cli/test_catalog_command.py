import pytest

import gmperiodic as gm


def test_the_list_gives_every_name_one_whole_sentence(cli):
    lines = {one["name"]: one["description"] for one in cli("catalog", "--json").data["models"]}
    assert list(lines) == [*gm.catalog_names(), "gross-webs"]
    assert [line for line in lines.values() if not (line[0].isupper() and line[-1] == ".")] == []
    assert lines["bazykin"] in cli("catalog").out


@pytest.mark.parametrize("name", ["intraguild-predation", "allee-holling-4", "gross-webs"])
def test_a_printed_file_loads_to_the_same_model(cli, name, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)  # A narrow screen must not wrap it.
    copy = tmp_path / f"{name}.toml"
    copy.write_text(cli("catalog", name.upper()).out, encoding="utf-8")
    assert copy.read_text(encoding="utf-8") == cli("catalog", name, "--json").data["text"]
    load = gm.load_webs if name == "gross-webs" else gm.load_model
    assert str(load(copy)) == str(load(name))


def test_an_unknown_name_gets_a_suggestion(cli):
    done = cli("catalog", "bazikin")
    assert (done.status, done.out) == (2, "")
    assert "did you mean 'bazykin'" in done.err
