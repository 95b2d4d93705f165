import ctypes
import os
import pickle
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gmperiodic._core import binding, build, library
from gmperiodic._support.budget import clock, limited, meter
from gmperiodic._support.callbacks import WORK
from gmperiodic._support.collector import collector_paused
from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Tape

pytestmark = pytest.mark.core

ToyOptions = binding.StructType("ToyOptions", "double factor, bool negate")
ToyMap = binding.StructType("ToyMap", "size n, const double A[n, n], ToyOptions options, int calls")
APPLY = """ToyMap *map, size m, const double x[m, map.n], const double shift[map.n]?,
    double y[m, map.n]"""
apply = binding.Routine("toy_apply", APPLY, "double").call
count = binding.Routine("toy_count", "int k, int32 out[2*k + 1]", "void").call
hoard = binding.Routine("toy_hoard", "int count, int each, Workspace *work", "int").call
ITERATE = "Program f, const double data[1], double x[1], int steps, Meter *meter, Workspace *work"
iterate = binding.Routine("toy_iterate", ITERATE, "Status").call
LANES = "size n, const double a[n], const double b[n], double out[9, n]"
lanes = binding.Routine("toy_lanes", LANES, "void").call

A = np.array([[1.0, 2.0], [3.0, 4.0]])
FOREVER = 10**15


@pytest.fixture(scope="module", autouse=True)
def toy_core(tmp_path_factory):
    """A core of toy.c and the shared files, in place of the real one."""
    folder = tmp_path_factory.mktemp("toy")
    name = os.environ.get("GMPERIODIC_CORE") or library.usable_variants()[-1]
    sources = Path(__file__).parents[2] / "src/gmperiodic/_core/c"
    for file in ("core.h", "lanes.h", "workspace.c"):
        shutil.copy(sources / file, folder)
    shutil.copy(Path(__file__).with_name("toy.c"), folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build, "SOURCES", folder)
        build.build({name: folder / "toy.so"}, build.compiler(), folder)
        patch.undo()
        patch.setattr(binding, "library", lambda: ctypes.CDLL(str(folder / "toy.so")))
        patch.setattr(binding, "STRUCTS", {"ToyOptions": ToyOptions, "ToyMap": ToyMap})
        yield


def program(function=None):
    """x ↦ x times the datum, or else a Python function of x."""
    tape = Tape(FUNCTIONS | ({"f": SimpleNamespace(numeric=function)} if function else {}))
    x, datum = tape.input(0), tape.input(1)
    return Program(tape, 1, [[tape.call("f", x) if function else tape.times(x, datum)]])


def test_arrays_numbers_and_structs_arrive():
    x, y = np.arange(6.0).reshape(3, 2), np.empty((3, 2))
    x.flags.writeable = False
    toy = ToyMap(A.copy(), ToyOptions(2, negate=True))
    assert apply(toy, x, None, y) == -2
    assert y.tolist() == (-2 * x @ A.T).tolist()
    toy.A, toy.options.factor = A.T.copy(), 3
    apply(toy, x[1:], A[1], y[1:])
    assert y[1:].tolist() == (-3 * x[1:] @ A + A[1]).tolist()
    assert (toy.n, toy.calls, toy.options.factor) == (2, 2, 3)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.empty((2, 2)), r"of shape \(3, 2\), not \(2, 2\)"),
        (np.empty(6), "of 2 axes"),
        (np.empty((3, 2), dtype=np.int64), "an array of float64"),
        (np.empty((3, 2), dtype=">f8"), "an array of float64"),
        (np.empty((2, 3)).T, "contiguous"),
        (np.empty(49, dtype=np.uint8)[1:].view(float).reshape(3, 2), "contiguous and aligned"),
        (read_only(np.empty((3, 2))), "writable"),
        ([[0.0, 0.0]] * 3, "an array"),
        (None, "an array"),
    ],
)
def test_a_wrong_array_is_refused_even_after_a_right_one(y, words):
    toy, x = ToyMap(A, ToyOptions()), np.ones((3, 2))
    apply(toy, x, None, np.empty((3, 2)))
    with pytest.raises(InputError, match=f"In toy_apply, y must be {words}"):
        apply(toy, x, None, y)


def test_shapes_follow_the_numbers_and_structs_that_they_name():
    out, x = np.empty(5, dtype=np.int32), np.ones((3, 2))
    count(2, out)
    assert out.tolist() == [0, 1, 2, 3, 4]
    apply(ToyMap(A, ToyOptions()), x, None, x.copy())
    for wrong, words in [
        (lambda: count(3, out), r"of shape \(7,\)"),
        (lambda: count(2 + 2**64, out), "within 64 bits"),
        (lambda: apply(ToyMap(np.eye(3), ToyOptions()), x, None, x.copy()), r"of shape \(3, 3\)"),
        (lambda: apply(ToyOptions(), x, None, x.copy()), "a ToyMap"),
        (lambda: apply(None, x, None, x.copy()), "a ToyMap"),
        (lambda: ToyMap(x, ToyOptions()), r"of shape \(3, 3\)"),
        (lambda: setattr(ToyMap(A, ToyOptions()), "A", np.eye(3)), "keep its shape"),
        (lambda: iterate(None, np.ones(1), np.ones(1), 1), "a Program"),
    ]:
        with pytest.raises(InputError, match=words):
            wrong()
    for wrong in (lambda: count(2), lambda: ToyOptions(n=1), lambda: pickle.dumps(ToyOptions())):
        with pytest.raises(TypeError):
            wrong()


@pytest.mark.parametrize(("arrays", "each"), [(3, 5), (40, 10_001), (2, 600_000), (1, 0)])
def test_the_workspace_grows_and_its_arrays_stay_apart(arrays, each):
    assert hoard(arrays, each) == 2 * arrays * each


@pytest.mark.parametrize("each", [2**40, 2**62, -1])
def test_a_huge_size_is_bad_input(each):
    with pytest.raises(InputError, match="more memory"):
        hoard(1, each)
    assert hoard(1, 1) == 2


@pytest.mark.parametrize("function", [None, lambda x: 2 * x])
def test_programs_run_and_limits_end_them(function):
    f, data, x, before = program(function), np.array([2.0]), np.ones(1), meter()[WORK]
    assert iterate(f, data, x, 10) == binding.DONE
    assert (x[0], meter()[WORK] - before) == (1024, 10)
    with limited(work=1500) as limit:
        iterate(f, data, np.zeros(1), FOREVER)
    assert limit.out_of_work
    with limited(deadline=clock()) as limit:
        iterate(f, data, np.zeros(1), FOREVER)
    assert limit.out_of_time


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit, GeneratorExit])
def test_an_exception_in_a_program_gets_out_once(error):
    def failing(x):
        if x > 3:
            raise error
        return x + 1

    f, x = program(failing), np.zeros(1)
    with pytest.raises(error):
        iterate(f, np.ones(1), x, FOREVER)
    assert np.isnan(x[0])
    x[0] = 0
    assert (iterate(f, np.ones(1), x, 2), x[0]) == (binding.DONE, 2)


def test_a_program_may_call_the_core_in_several_threads():
    inner = program(lambda x: x + 1)

    def add_three(x):
        y = np.array([x], dtype=float)
        iterate(inner, np.ones(1), y, 3)
        return y[0]

    def run(start):
        x = np.array([float(start)])
        iterate(outer, np.ones(1), x, 200)
        return x[0]

    outer = program(add_three)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(6))) == list(range(600, 606))


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("function", [None, lambda x: x])
def test_ctrl_c_is_never_lost(function):
    """The other thread can only send it because the GIL is released."""
    f, one = program(function), np.ones(1)
    iterate(f, one, one.copy(), 1)
    former = signal.signal(signal.SIGINT, signal.default_int_handler)

    # Python itself drops a Ctrl-C that strikes a finalizer, so nothing is to be freed meanwhile.
    delays = np.linspace(0.005, 0.01, 30)
    timers = [threading.Timer(delay, signal.raise_signal, [signal.SIGINT]) for delay in delays]

    def interrupted(timer):
        with limited(deadline=clock() + 30):
            timer.start()
            iterate(f, one, one.copy(), FOREVER)

    try:
        with collector_paused():
            for timer in timers:
                with pytest.raises(KeyboardInterrupt):
                    interrupted(timer)
    finally:
        signal.signal(signal.SIGINT, former)


def test_lanes_agree_with_numpy():
    a, b = np.random.default_rng(0).normal(size=(2, 64))
    a[:8], a[8:16], a[20], b[41] = b[:8] - 1, b[8:16] + 1, np.nan, np.nan
    out = np.empty((9, 64))
    lanes(a, b, out)
    width = int(out[8, 0])
    lesser, groups = np.where(a < b, a, b), (a < b).reshape(-1, width)
    across = np.repeat([a.reshape(-1, width).sum(1), groups.any(1), groups.all(1)], width, axis=1)
    wanted = [lesser, np.where(a > b, a, b), np.sqrt(abs(a)), lesser, a * b + a, *across]
    np.testing.assert_allclose(out[:8], wanted, rtol=0, atol=1e-14)
