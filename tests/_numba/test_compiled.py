import os
import subprocess
import sys

import pytest

CALLER = """
from gmperiodic._numba.compiled import kernel
{line}

@kernel()
def outer(x):
    return {call}(x)
"""
MIDDLE = """
from gmperiodic._numba.compiled import kernel
from toy.constants import STEP

@kernel()
def inner(x):
    return x + STEP
"""
SCRIPT = "from toy.caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def toy(tmp_path):
    """A package whose kernel calls one in another file, which reads a constant in a third."""
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "__init__.py").write_text("")
    (folder / "constants.py").write_text("STEP = 1")
    (folder / "middle.py").write_text(MIDDLE)
    (folder / "caller.py").write_text(
        CALLER.format(line="from toy.middle import inner", call="inner")
    )
    return folder


def result_and_cache_hits(toy, first=""):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", first + SCRIPT]
    done = subprocess.run(command, cwd=toy.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("from toy.middle import (\n    inner,\n)", "inner"),
        ("from toy import middle as m", "m.inner"),
        ("import toy.middle", "toy.middle.inner"),
    ],
)
def test_an_edit_to_a_callee_recompiles_its_caller(toy, line, call):
    (toy / "caller.py").write_text(CALLER.format(line=line, call=call))
    assert result_and_cache_hits(toy) == (2, 0)
    assert result_and_cache_hits(toy) == (2, 1)
    (toy / "middle.py").write_text(MIDDLE.replace("x + STEP", "x + 10 * STEP"))
    assert result_and_cache_hits(toy) == (11, 0)
    (toy / "constants.py").write_text("STEP = 3")
    assert result_and_cache_hits(toy) == (31, 0)


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.nb?", lambda data: b""),
        ("*.nbc", lambda data: data[:1000] + bytes(500) + data[1500:]),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(toy, files, damage):
    assert result_and_cache_hits(toy) == (2, 0)
    for path in (toy / "__pycache__").glob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert [result_and_cache_hits(toy) for _ in range(2)] == [(2, 0), (2, 1)]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("room", [0, 3000])  # For nothing, or for the index alone.
def test_a_cache_that_cannot_be_written_means_running_uncached(toy, room):
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}));"
    assert result_and_cache_hits(toy) == (2, 0)
    (toy / "caller.py").write_text((toy / "caller.py").read_text().replace("(x)\n", "(x) + 5\n"))
    assert result_and_cache_hits(toy, full) == (7, 0)
    assert result_and_cache_hits(toy) == (7, 0)


def test_a_standalone_kernel_is_called_across_processes_and_compiled_again_if_lost(toy):
    (toy / "middle.py").write_text(
        MIDDLE.replace("kernel()", "standalone").replace("kernel", "standalone")
    )
    assert result_and_cache_hits(toy) == (2, 0)
    assert result_and_cache_hits(toy) == (2, 1)
    lost = list(toy.rglob("middle.inner*"))
    assert lost
    for path in lost:
        path.unlink()
    assert result_and_cache_hits(toy) == (2, 1)
