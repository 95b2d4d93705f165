import errno
import json
import shutil
import zlib

import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy_sampler import Toy

import gmperiodic as gm

PART = "part-000000000200.parquet"


def run(out, starts=450, sampler=None, **options):
    return gm.sample_steady(sampler or Toy(), starts, out=out, **options)


@pytest.fixture
def folder(tmp_path):
    return run(tmp_path / "study").path


@given(st.lists(st.integers(1, 500), min_size=1, max_size=3), st.integers(1, 3))
def test_a_study_grown_in_steps_is_the_unbroken_one(tmp_path_factory, sizes, workers):
    root = tmp_path_factory.mktemp("grown")
    for size in sorted(sizes):
        grown = run(root / "grown", size, workers=workers)
    whole = run(root / "whole", max(sizes), workers=1)
    assert grown.summary().dropped == whole.summary().dropped
    for path in whole.path.iterdir():
        assert (grown.path / path.name).read_bytes() == path.read_bytes()
    expected = Toy().run(0, 0, max(sizes)).columns
    assert pq.read_table(grown.path).to_pydict() == {k: list(v) for k, v in expected.items()}


def test_only_what_is_lacking_is_computed(folder, tmp_path):
    run(folder, 450, Toy(log=tmp_path / "log"))
    assert not (tmp_path / "log").exists()
    run(folder, 600, Toy(log=tmp_path / "log", chunk_size=7), workers=1)
    assert (tmp_path / "log").read_text().split()[::2] == ["450", "500"]


def test_an_extension_keeps_the_rows_that_another_machine_would_round_differently(folder):
    class Elsewhere(Toy):
        def settings(self):
            return Toy().settings()

    before = gm.open_study(folder).column("growth")
    after = run(folder, 600, Elsewhere(shift=1e-9)).column("growth")
    assert list(after[: len(before)]) == list(before)


def test_the_seed_and_the_size_default_to_the_folders(tmp_path, files):
    before = files(run(tmp_path, 250, seed=9).path)
    assert run(tmp_path, None).seed == 9
    assert files(tmp_path) == before


def test_a_smaller_size_loses_nothing(folder, files):
    before = files(folder)
    with pytest.warns(UserWarning, match="already holds 450 starts, more than the 120"):
        assert run(folder, 120).summary().starts == 450
    assert files(folder) == before


def test_an_open_study_is_unchanged_by_an_extension(folder):
    opened = gm.open_study(folder)
    before = list(opened.column("x"))
    run(folder, 900)
    assert list(opened.column("x")) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"sampler": Toy(shift=0.5)}, "model.shift is 0.0 there and 0.5 here"),
        ({"keep_rows": False}, "keep_rows is True there and False here"),
        ({"sampler": type("Other", (Toy,), {"method": "other"})()}, "method is toy there"),
    ],
)
def test_other_settings_are_refused_by_name(folder, files, options, message):
    before = files(folder)
    with pytest.raises(gm.InputError, match=message):
        run(folder, 900, **options)
    assert files(folder) == before


@pytest.mark.parametrize("name", ["thesis.tex", "_notes", ".git", PART])
def test_a_foreign_folder_is_left_untouched(tmp_path, files, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(gm.InputError, match=f"holds {name} and is not a study"):
        run(tmp_path)
    with pytest.raises(gm.InputError, match="is a file"):
        run(tmp_path / name)
    with pytest.raises(gm.InputError, match=r"holds no _study\.json"):
        gm.open_study(tmp_path)
    assert files(tmp_path) == {name: b"precious"}


def test_nothing_else_is_written_among_the_parts(folder):
    study = gm.open_study(folder)
    for write, name in ((study.to_csv, "rows.csv"), (study.to_csv, "sub/a.csv"), (run, "sub")):
        with pytest.raises(gm.InputError, match="lies inside the study"):
            write(folder / name)
    for name in ("_study.json", ".lock"):
        with pytest.raises(gm.InputError, match=r"ends in \.csv"):
            study.to_csv(folder / name)
    study.to_csv(folder / "_export" / "rows.csv")
    assert pq.read_table(folder).num_rows == len(study)


def flip(path, position):
    data = bytearray(path.read_bytes())
    data[position % len(data)] ^= 4
    path.write_bytes(data)


@pytest.mark.parametrize("name", [PART, "part-000000000400.parquet"])
@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(b""), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-20]), "is damaged"),
        (lambda path: flip(path, 1000), "is damaged"),
        (lambda path: shutil.copy(min(path.parent.glob("part-*")), path), "belongs to another"),
    ],
)
def test_a_lost_part_is_named_and_recomputed(folder, files, name, harm, fault):
    before = files(folder)
    harm(folder / name)
    with pytest.raises(gm.InputError, match=f"{name} {fault}"):
        gm.open_study(folder)
    with pytest.warns(UserWarning, match=f"{name} {fault}"):
        run(folder)
    assert files(folder) == before


def test_a_flipped_bit_is_found_wherever_it_is(tmp_path):
    (path,) = run(tmp_path, 3).path.glob("part-*")
    size = path.stat().st_size
    for position in [*range(0, size, 7), *range(size - 150, size)]:
        flip(path, position)
        with pytest.raises(gm.InputError, match="is damaged"):
            gm.open_study(tmp_path)
        flip(path, position)


@pytest.mark.parametrize(
    ("options", "fault"), [({"seed": 1}, "belongs to another"), ({"starts": 230}, "shorter copy")]
)
def test_a_part_from_elsewhere_is_named(folder, tmp_path, options, fault):
    shutil.copy(run(tmp_path / "other", **options).path / PART, folder)
    with pytest.raises(gm.InputError, match=fault):
        gm.open_study(folder)


def test_a_stray_copy_is_named_and_not_counted(folder):
    kept = len(gm.open_study(folder))
    shutil.copy(folder / PART, folder / "part copy.parquet")
    with pytest.warns(gm.AccuracyWarning, match=r"part copy\.parquet, which is no part"):
        assert len(gm.open_study(folder)) == kept


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda manifest: {"format": 2}, "format 2, newer .*: upgrade gmperiodic"),
        (lambda manifest: {**manifest, "seed": 1}, "damaged or has been edited"),
        (lambda manifest: {**manifest, "starts": "many"}, "damaged or has been edited"),
        (lambda manifest: {**manifest, "saved": 451}, "damaged or has been edited"),
        (lambda manifest: {**manifest, "saved": -1}, "damaged or has been edited"),
        (lambda manifest: [], "damaged or has been edited"),
    ],
)
def test_a_plan_that_cannot_be_trusted_is_refused(folder, files, edit, message):
    path = folder / "_study.json"
    path.write_text(json.dumps(edit(json.loads(path.read_text()))))
    before = files(folder)
    for use in (gm.open_study, run):
        with pytest.raises(gm.InputError, match=message):
            use(folder)
    assert files(folder) == before


def test_the_checksum_is_as_documented(folder):
    data = (folder / PART).read_bytes()
    stated = json.loads(pq.read_metadata(folder / PART).metadata[b"gmperiodic"])["crc32"]
    assert zlib.crc32(data.replace(stated.encode(), b"00000000")) == int(stated, 16)


def test_a_study_without_samples_still_has_its_columns(tmp_path):
    class Barren(Toy):
        def run(self, seed, first, count):
            return super().run(seed, first, 0)

    run(tmp_path, 250, Barren())
    study = gm.open_study(tmp_path)
    assert pq.read_table(tmp_path).shape == study.to_pandas().shape == (0, 6)
    assert study.correlations().verdict["x"].count == study.histograms()["y"].outside == 0
    assert "Kept 0 (0%)" in str(study)


def test_settings_that_fail_at_once_leave_the_folder_free(tmp_path):
    with pytest.raises(gm.SolveError, match="toy broke"):
        run(tmp_path, sampler=Toy(fail_from=0))
    assert run(tmp_path, sampler=Toy(shift=1)).summary().starts == 450


@pytest.mark.parametrize("name", ["desktop.ini", "Thumbs.db", "._study", ".directory", "Icon\r"])
def test_what_a_file_manager_leaves_does_not_make_a_folder_foreign(tmp_path, name):
    (tmp_path / name).write_text("clutter")
    run(tmp_path, 150)
    run(tmp_path, 250)
    assert gm.open_study(tmp_path).summary().starts == 250
    assert (tmp_path / name).read_text() == "clutter"


def test_a_disk_without_locks_is_used_with_a_warning(tmp_path, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("gmperiodic.studies.storage.lock._try_lock", unsupported)
    with pytest.warns(UserWarning, match="offers no locks"):
        assert run(tmp_path).summary().finished
