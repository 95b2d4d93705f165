import errno
import itertools
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from toy_sampler import Toy

import gmperiodic as gm

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")
SLOW_RUN = """
import signal, sys, gmperiodic as gm, toy_sampler
signal.signal(signal.SIGINT, signal.default_int_handler)
gm.sample_steady(toy_sampler.Toy(pause=0.05), 30_000, out=sys.argv[1], workers=2)
"""


def run(out, starts, sampler=None):
    return gm.sample_steady(sampler or Toy(), starts, out=out, workers=2)


@posix
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_the_same_bytes(tmp_path, files, toy_environment, stop):
    folder = tmp_path / "study"
    command = [sys.executable, "-c", SLOW_RUN, folder]
    with subprocess.Popen(command, env=toy_environment, stderr=subprocess.DEVNULL) as writer:
        try:
            while not (folder / "part-000000000300.parquet").exists():
                assert writer.poll() is None
                time.sleep(0.01)
            for _ in range(2):
                with pytest.raises(gm.InputError, match=rf"another writer \(process {writer.pid} "):
                    run(folder, 30_000)
            index = pq.read_table(folder)["index"].to_pylist()
            assert len(index) == len(set(index)) > 0
        finally:
            writer.send_signal(getattr(signal, stop))
    with pytest.warns(gm.AccuracyWarning, match="unfinished, at .* of 30,000 starts"):
        partial = gm.open_study(folder)
    assert not partial.summary().finished
    assert "unfinished" in str(partial)
    assert pq.read_table(folder).num_rows == len(partial)
    assert files(run(folder, 30_000).path) == files(run(tmp_path / "whole", 30_000).path)


def test_an_interrupted_extension_keeps_what_it_had(tmp_path):
    before = run(tmp_path, 250).column("index")
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 10**9, Toy(fail_from=200, failure=KeyboardInterrupt()))
    assert pq.read_table(tmp_path)["index"].to_pylist() == list(before)
    assert run(tmp_path, 300).summary().finished


def test_a_loss_from_an_unfinished_study_is_named(tmp_path):
    with pytest.raises(gm.SolveError):
        run(tmp_path, 900, Toy(fail_from=300))
    (tmp_path / "part-000000000200.parquet").unlink()
    with pytest.raises(gm.InputError, match=r"200\.parquet is missing"):
        gm.open_study(tmp_path)


@pytest.mark.filterwarnings("ignore:This study is unfinished")
@pytest.mark.parametrize("steps", range(1, 8))
def test_the_disk_may_fill_up_at_any_step(tmp_path, monkeypatch, files, steps):
    folder, replace, calls = tmp_path / "study", Path.replace, itertools.count(1)

    def fail_in_the_end(draft, target):
        if next(calls) >= steps:
            draft.write_bytes(draft.read_bytes()[:100])
            assert pq.read_table(folder).num_rows < 350
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail_in_the_end)
        with pytest.raises(gm.InputError, match=r"is full .* same command resumes"):
            run(folder, 450)
    if steps > 1:
        assert gm.open_study(folder).summary().starts == 100 * max(steps - 3, 0)
    assert files(run(folder, 450).path) == files(run(tmp_path / "whole", 450).path)


@posix
def test_a_write_that_the_system_cuts_short_leaves_no_trace(tmp_path, files):
    import resource

    folder = run(tmp_path / "study", 30).path
    before, limits = pq.read_table(folder), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        with pytest.raises(gm.InputError, match="is full"):
            run(folder, 450)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert pq.read_table(folder) == before
    assert not list(folder.glob(".draft*"))
    assert files(run(folder, 450).path) == files(run(tmp_path / "whole", 450).path)
