import pyarrow.parquet as pq
import pytest

import gmperiodic as gm
from gmperiodic.sampling.exact.sampler import ExactSampler


@pytest.fixture
def folder(tmp_path):
    """A stable cycle in row 0, and its unstable mirror image in row 1."""
    shape = gm.Shape(0.8, 0.6, [0.1], [0.2, 0.1], q=2)
    gm.sample(method="exact", shapes=[shape, shape.mirrored()], out=tmp_path / "study", workers=1)
    return tmp_path / "study"


@pytest.mark.parametrize(("row", "log_multiplier"), [(0, -1.260763174651), (1, 1.260763174651)])
def test_stable_and_unstable_witnesses_validate(cli, folder, row, log_multiplier):
    result = cli("witness", folder, row, "--no-figures", "--json")
    assert (result.status, result.data["passed"], result.data["undecided"]) == (0, True, [])
    found = (result.data["period"], result.data["log_multiplier"])
    assert found == pytest.approx((1, log_multiplier), abs=1e-9)


def test_the_figure_and_the_exports_leave_the_study_readable(cli, folder, tmp_path):
    files = [tmp_path / "w.csv", tmp_path / "w.py", folder / "_report" / "witness-1.png"]
    result = cli("witness", folder, -1, "--csv", files[0], "--python", files[1])
    assert result.status == 0
    assert all(file.stat().st_size > 1000 for file in files)
    assert "The period and ln λ are those of the row" in result.out
    assert pq.read_table(folder).num_rows == 2
    assert cli("witness", folder, 0, "--csv", folder / "w.csv").status == 2


def test_a_witness_that_is_not_the_row_s_fails(cli, folder, monkeypatch):
    shape = ExactSampler.shape
    monkeypatch.setattr(ExactSampler, "shape", lambda self, row: shape(self, row).mirrored())
    result = cli("witness", folder, 0, "--no-figures", "--json")
    assert (result.status, result.data["passed"]) == (1, False)


def test_bad_rows_and_other_methods_are_refused(cli, folder, tmp_path):
    gm.sample(3, out=tmp_path / "fourier", workers=1)
    for words, message in (
        ((folder, 2), "no row 2"),
        ((folder, "first"), "ROW"),
        ((tmp_path / "fourier", 0), "use the method 'exact'"),
    ):
        result = cli("witness", *words)
        assert result.status == 2
        assert message in result.err


def test_a_condition_that_nothing_meets_ends_with_a_message(cli):
    result = cli("sample", "--method", "exact", "-n", 500, "--bound", "g_x=90:91", "--workers", 1)
    assert result.status == 1
    assert "did not meet the conditions (90 < g_x < 91)" in " ".join(
        (result.out + result.err).split()
    )
