"""Studies that release 0.1.0 wrote. Later releases must read them, so never regenerate them."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import gmperiodic as gm

pytestmark = pytest.mark.filterwarnings("ignore:A few samples dominate")

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"
# The command that wrote each, less -n, --seed 1 and --out; then its starts, kept and stable.
STUDIES = {
    "fourier": ("sample --start-box s_x=0:1", 12, 10, 7),
    "paper": ("sample --method paper", 12, 10, 8),
    "exact": ("sample --method exact --condition increasing", 20, 11, 5),
    "steady": ("steady intraguild-predation", 30, 30, 14),
    "steady-no-rows": ("steady intraguild-predation --no-rows", 30, 30, 14),
    "webs": ("steady gross-webs --set levels=2,2", 12, 12, 2),
}


@pytest.mark.parametrize("name", STUDIES)
def test_it_opens_whole_and_a_copy_extends(cli, tmp_path, name):
    command, starts, kept, stable = STUDIES[name]
    summary = gm.open_study(FIXTURES / name).summary()
    assert (summary.starts, summary.kept, summary.stable) == (starts, kept, stable)
    assert summary.finished

    copy, fresh = shutil.copytree(FIXTURES / name, tmp_path / "copy"), tmp_path / "fresh"
    for out in (copy, fresh):
        done = cli(*command.split(), "-n", 2 * starts, "--seed", 1, "--out", out, "--json")
        assert (done.status, done.data["starts"]) == (0, 2 * starts)
    old, extended = pq.read_table(FIXTURES / name), pq.read_table(copy)
    assert extended.slice(0, len(old)) == old
    assert len(gm.open_study(copy)) > kept
    if name != "paper":  # Whose searches amplify the rounding of another processor.
        for column, expected in zip(extended, pq.read_table(fresh), strict=True):
            np.testing.assert_allclose(column, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["fourier", "paper", "exact"])
def test_cycles_are_rebuilt_from_their_rows(name):
    study = gm.open_study(FIXTURES / name)
    assert [cycle.log_multiplier for cycle in study] == pytest.approx(
        study.column("log_multiplier"), abs=1e-7
    )


def test_a_witness_is_rebuilt_from_its_row():
    study = gm.open_study(FIXTURES / "exact")
    cycle = gm.validate(study.witness(0))
    assert cycle.passed
    assert cycle.log_multiplier == pytest.approx(study.row(0)["log_multiplier"], abs=1e-7)


def test_steady_states_are_rebuilt_from_their_rows():
    study = gm.open_study(FIXTURES / "steady")
    for row in (np.argmax(study.column("verdict")), np.argmin(study.column("verdict"))):
        leading = np.linalg.eigvals(study[row].evaluate()).real.max()
        assert -np.sign(leading) == study.row(row)["verdict"]


def test_webs_are_rebuilt_from_their_rows():
    study = gm.open_study(FIXTURES / "webs")
    leading = [np.linalg.eigvals(web.jacobian()).real.max() for web in study]
    assert leading == pytest.approx(study.column("leading_real_part"), abs=1e-9)


def test_saved_statistics_mean_what_they_meant():
    lean, rows = gm.open_study(FIXTURES / "steady-no-rows"), pq.read_table(FIXTURES / "steady")
    stable = rows["verdict"].to_numpy() == 1
    assert list(lean.histograms()) == rows.column_names[2:] != []
    for name, histogram in lean.histograms().items():
        x = rows[name].to_numpy()
        assert lean.correlations()[name] == pytest.approx(np.corrcoef(x, stable)[0, 1], abs=1e-12)
        assert list(histogram.stable) == list(np.histogram(x[stable], histogram.edges)[0])
