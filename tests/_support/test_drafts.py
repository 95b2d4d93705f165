import errno
import os
from contextlib import contextmanager

import pytest

import gmperiodic as gm
from gmperiodic._support.drafts import replacing, write_text

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    """Stands in for a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def study(_):
    return gm.sample_steady(gm.load_model("predator-prey"), 500, keep_rows=True).to_csv


def diagram(_):
    return gm.follow_branch(gm.Model({"X": "r - X"}, {"r": 1}), "r", 1, 2).to_csv


def figure(shape):
    axes = gm.plots.witness_panels(shape.witness())
    return lambda path: gm.plots.save(axes, path)


@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("rows.csv", study),
        ("branches.csv", diagram),
        ("witness.csv", lambda shape: shape.witness().to_csv),
        ("witness.py", lambda shape: shape.witness().to_python),
        ("figure.png", figure),
        ("figure.svg", figure),
    ],
)
def test_a_failed_export_keeps_the_old_file(tmp_path, worked, name, writer):
    write, path = writer(worked), tmp_path / name
    path.write_text("old")
    with room_for(100), pytest.raises(OSError, match=name) as failure:
        write(path)
    assert failure.value.errno == errno.EFBIG
    assert (os.listdir(tmp_path), path.read_text()) == ([name], "old")  # noqa: PTH208
    assert write(path).stat().st_size > 100


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "new"):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = write_text(tmp_path / "real", "old"), tmp_path / "link"
    real.chmod(0o640)
    link.symlink_to(real)
    write_text(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert (write_text(pipe, "rows").is_fifo(), reader.read()) == (True, "rows")
