import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmperiodic as gm

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("alga", "snail", "perch")
LINKS = [[0, 0, 0], [5, 0, 0], [1.5, 2, 0]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads a table whose lines end in bars."""
    path = tmp_path_factory.mktemp("webs") / "web.csv"

    def run(text, encoding="utf-8", **options):
        path.write_bytes(text.replace("|", "\n").encode(encoding))
        return gm.FoodWeb.read(path, **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        ",alga,snail,perch|alga,0,0,0|snail,5,0,0|perch,1.5,2,0",
        "alga snail perch|0 0 0|5 0 0|1.5 2 0",
        "\ufeffeats;alga;snail;perch\r|perch;1.5;2;0\r|alga;0;0;0\r|snail;5;0;0\r|",
        '"";"alga";"snail";"perch"|"alga";0;0;0|"snail";5;0;0|"perch";1,5;2;0',
        "\talga\tsnail\tperch|alga\t\t\t|snail\t5\t\t|perch\t1,5\t2\t",
        ",alga,snail,perch|alga,,,|snail,5,,|perch,1.5,2,",
        "alga,snail,perch|,,|5,,|1.5,2,",
        ",alga,snail|SNAIL,5,0|perch,1.5,2",
        "alga,0,0,0|snail,5,0,0|perch,1.5,2,0",
        ",alga,snail,perch|0,0,0,0|1,5,0,0|2,1.5,2,0",
        "species,1,2,3|alga,0,0,0|snail,5,0,0|perch,1.5,2,0",
        "alga,snail,perch,species|1.5,2,0,perch|0,0,0,alga|5,0,0,snail",
        "alga,species,snail,perch|1.5,perch,2,0|0,alga,0,0|5,snail,0,0",
        "alga,snail,|5,,snail|1.5,2,perch",
        "Lake Erken 1998,,,|,alga,snail,perch|alga,0,0,0|# grazers|snail,5,0,0|perch,1.5,2,0",
    ],
)
def test_an_unambiguous_table_loads_without_a_word(read, text):
    web = read(text)
    assert (web.names, web.links.tolist()) == (NAMES, LINKS)


@pytest.mark.parametrize("names", [("1", "2", "3"), ("7", "30", "12"), ("#1 a", "#2 b", "#3 c")])
@pytest.mark.parametrize("corner", ["", "taxon"])
def test_names_may_look_like_numbers_or_comments(read, corner, names):
    rows = [[corner, *names], *([name, *row] for name, row in zip(names, LINKS, strict=True))]
    web = read("|".join(",".join(map(str, row)) for row in rows))
    assert (web.names, web.links.tolist()) == (names, LINKS)


@pytest.mark.parametrize(
    "text",
    [
        "name,guild,alga,snail,perch|alga,plant,0,0,0|snail,grazer,5,0,0|perch,fish,1.5,2,0",
        "guild,name,alga,snail,perch|plant,alga,0,0,0|animal,snail,5,0,0|animal,perch,1.5,2,0",
        ",alga,snail,perch,guild|alga,0,0,0,|snail,5,0,0,grazer|perch,1.5,2,0,",
    ],
)
def test_a_column_of_text_is_skipped_with_a_note(read, text):
    with pytest.warns(UserWarning, match="skipped: 'guild'"):
        web = read(text)
    assert (web.names, web.links.tolist()) == (NAMES, LINKS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",alga,snail,Row Sums|alga,0,0,0|snail,5,0,5", "column 'Row Sums' is named like a total"),
        (",alga,snail|alga,0,0|snail,1,0|Total,1,0", "row 'Total'"),
        (",alga,snail|snail,5,0|perch,1.5,2|yhteensä,6.5,2", "row 'yhteensä' holds the sums"),
        (",a,b,c,Z|a,0,0,0,0|b,5,0,0,5|c,1,2,0,3|Z,6,2,0,8", "row 'Z' holds the sums"),
        ("0,0,0,0|5,0,0,5|1,2,0,3|6,2,0,8", "row '4' holds the sums"),
        (",Biomass (g),alga,snail|snail,9,5,0|perch,3,1.5,2", r"column 'Biomass \(g\)'"),
        ("alga,snail,density|0,0,70|5,0,9", "column 'density'"),
        (",a,b,c|a,0,0,0|b,5,0,0|c,1,2,0|Import,0,0,1", "row 'Import'"),
        (",alga,snail,perch|alga,0,0,0|snail,5,0|perch,1.5,2,0", "line 3 is 3 cells wide"),
        (";alga;snail|snail;5,5;0|perch;1.200,5;2", "line 3, column 2 is '1.200,5'"),
        (",alga,snail|snails,5,0|perch,1.5,2", "'snails'.*'snail'"),
        (",alga,snail|alga,0,0|whelk,5,0", "'whelk'.*'snail'"),
        (",alga,snail|snail,5,0|perch,1.5,2|,6.5,2", "row with no name"),
        (",alga,snail,perch|alga,NA,NA,NA|snail,5,NA,NA|perch,1,2,NA", "line 2, column 2 is 'NA'"),
    ],
)
def test_what_is_no_species_is_refused_by_name(read, text, message):
    with pytest.raises(gm.InputError, match=message):
        read(text)


def test_a_full_last_column_may_be_a_producer_and_gets_a_warning(read):
    with pytest.warns(UserWarning, match="no row for 'B0'. All count as species"):
        assert read(",a,b,c,B0|a,0,0,0,70|b,5,0,0,9|c,1,2,0,3").names == ("a", "b", "c", "B0")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",alga,snail|snail,5,0|#3 perch,1.5,2", ("alga", "snail", "#3 perch")),
        ("alga,0,0,0|#2 snail,5,0,0|perch,1.5,2,0", ("alga", "#2 snail", "perch")),
        ("#1 alga,snail,perch|0,0,0|5,0,0|1.5,2,0", ("#1 alga", "snail", "perch")),
        ("#1998 survey,,|0,0,0|#4,0,0|5,0,0|1.5,2,0", ("1", "2", "3")),
    ],
)
def test_a_numbered_name_is_no_comment(read, text, names):
    web = read(text)
    assert (web.names, web.links.tolist()) == (names, LINKS)


def test_rows_may_lack_their_last_blank_cells(read):
    with pytest.warns(UserWarning, match="shorter than the header"):
        web = read("\talga\tsnail\tperch|alga|snail\t5|perch\t1,5\t2")
    assert (web.names, web.links.tolist()) == (NAMES, LINKS)


def test_a_prey_of_all_may_come_last_and_lack_its_row(read):
    with pytest.warns(UserWarning, match="no row for 'alga'"):
        web = read(",a,b,c,alga|a,0,0,0,1|b,1,0,0,1|c,0,1,0,1")
    assert web.levels.tolist() == [2, 2.5, 2.75, 1]


def test_naming_the_producers_confirms_a_table_that_leaves_room_for_doubt(read):
    text = ",alga,dead biomass,moss,snail|snail,5,1,1,0|perch,0,0,0,2"
    with pytest.warns(UserWarning, match="no row for 'alga', 'litter', 'moss'.*give the producers"):
        read(text.replace("dead biomass", "litter"))
    web = read(text, producers={"alga", "dead biomass", "moss"})
    assert web.levels.tolist() == [1, 1, 1, 2, 3]


@given(
    st.integers(3, 7),
    st.integers(0, 2**32),
    st.sampled_from(["row sums", "column sums", "row of traits", "column of traits", "other name"]),
    st.booleans(),
    st.booleans(),
)
@pytest.mark.parametrize("first", [False, True])
def test_a_stray_line_never_becomes_a_species_in_silence(read, first, n, seed, fault, cut, binary):
    random = np.random.default_rng(seed)
    links = np.tril(random.integers(0, 2 if binary else 9, (n, n)), -2) + np.eye(n, k=-1)
    columns = ["alga", "snail", "perch", "otter", "eagle", "tick", "wasp"][:n]
    rows = columns.copy()
    if cut:
        links, rows, columns = links[1:, :-1], rows[1:], columns[:-1]
    if fault == "other name":
        rows[rows.index("snail")] = "Q"
    else:
        axis, names = (0, rows) if fault in ("column sums", "row of traits") else (1, columns)
        line = links.sum(axis) if "sums" in fault else random.uniform(1, 9, links.shape[1 - axis])
        place = 0 if first else len(names)
        links = np.insert(links, place, line, axis)
        names.insert(place, "Q")
    lines = [["", *columns], *([name, *row] for name, row in zip(rows, links, strict=True))]
    with pytest.raises((gm.InputError, UserWarning), match="'Q'"):
        read("|".join(",".join(map(str, line)) for line in lines))


def test_a_guessed_encoding_is_mentioned_only_if_it_affects_a_name(read):
    with pytest.warns(UserWarning, match="not Unicode.*'bäver'.*UTF-8"):
        assert read(",asp,bäver|asp,0,0|bäver,1,0", "cp1252").names == ("asp", "bäver")
    assert read("# från Umeå|,asp,elk|asp,0,0|elk,1,0", "cp1252").names == ("asp", "elk")


def test_commands_list_the_species_and_the_producers(cli, tmp_path):
    table, study = tmp_path / "web.csv", tmp_path / "study"
    table.write_text(",alga,snail\nsnail,5,0\nperch,1.5,2\n")
    with warnings.catch_warnings(action="default"):
        shown = cli("steady", table, "-n", 50, "--set", "g_x=0:1", "--out", study).out
        data = cli("report", study, "--no-figures", "--json").data
    assert "3 species: alga, snail, perch.\nProducers: alga." in shown
    assert (data["species"], data["producers"]) == (list(NAMES), ["alga"])


def test_a_first_row_and_column_that_may_number_the_species_get_a_warning(read):
    with pytest.warns(UserWarning, match="first row and column that run 0, 1, 2"):
        web = read("0,1,2,3|1,0,0,0|2,1,0,0|3,0,1,0", levels=[1, 2, 3, 4])
    assert len(web.names) == 4


def test_a_species_named_like_a_trait_gets_a_warning(read):
    with pytest.warns(UserWarning, match="a row and a column for 'biomass'"):
        web = read(",alga,snail,biomass|alga,0,0,0|snail,5,0,0|biomass,1.5,2,0")
    assert web.links.tolist() == LINKS
