import os
import subprocess
import sys
from pathlib import Path

import pytest

JACOBIAN = ["steady", "predator-prey", "--jacobian"]
each_output = pytest.mark.parametrize("words", [["--help"], JACOBIAN, [*JACOBIAN, "--json"]])


def run(words, stdout):
    command = [sys.executable, "-m", "gmperiodic", *words]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@each_output
def test_a_reader_that_left_is_no_error(words):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        done = run(words, pipe)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@each_output
def test_a_full_disk_gets_one_line_and_status_2(words):
    with Path("/dev/full").open("wb") as full:
        done = run(words, full)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "output cannot be written (No space left on device)" in done.stderr
