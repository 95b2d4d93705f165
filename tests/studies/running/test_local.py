import os
import subprocess
import sys
from concurrent.futures import Future

import pytest
from toy_sampler import Toy

import gmperiodic as gm
from gmperiodic.studies.running.local import in_order

UNGUARDED = """
import os, pathlib, gmperiodic as gm, toy_sampler
print("began")
toy = toy_sampler.Toy(releases_gil=False, log=pathlib.Path("log"), parent=os.getpid())
gm.sample_steady(toy, 450, out="processes", workers=2)
"""


def test_work_in_flight_is_bounded_and_comes_in_order():
    submitted = []

    def submit(first, count):
        submitted.append(Future())
        submitted[-1].set_result(first)
        return submitted[-1]

    parts = in_order(submit, ((k, 1) for k in range(50)), lambda: 4)
    seen = [(first, len(submitted)) for first in parts]
    assert seen == [(first, min(first + 4, 50)) for first in range(50)]


def test_processes_serve_a_script_without_a_main_guard(tmp_path, files, toy_environment):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=toy_environment, capture_output=True
    )
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, [b"began"], b"")
    assert len(set((tmp_path / "log").read_text().split()[1::2])) == 2
    threads = gm.sample_steady(Toy(), 450, out=tmp_path / "threads")
    assert files(tmp_path / "processes") == files(threads.path)


def test_an_error_in_a_process_reaches_the_caller(tmp_path):
    toy = Toy(releases_gil=False, log=tmp_path / "log", parent=os.getpid(), fail_from=0)
    with pytest.raises(gm.SolveError, match="The toy broke"):
        gm.sample_steady(toy, 450, workers=2, keep_rows=True)


def test_a_dead_process_is_reported_and_the_study_resumes(tmp_path):
    toy = Toy(releases_gil=False, log=tmp_path / "log", parent=os.getpid(), die_once_at=100)
    with pytest.raises(gm.SolveError, match=r"Worker process \d+ died"):
        gm.sample_steady(toy, 450, workers=2, out=tmp_path / "study")
    assert gm.sample_steady(Toy(), 450, out=tmp_path / "study").summary().finished


def test_threads_stand_in_where_no_process_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with pytest.warns(UserWarning, match="No worker process starts"):
        gm.sample_steady(Toy(releases_gil=False, log=tmp_path / "log"), 450, workers=2)
    assert (tmp_path / "log").read_text().split()[1::2] == [str(os.getpid())] * 5
