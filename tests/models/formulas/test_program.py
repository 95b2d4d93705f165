"""Machine code and its derivatives against SymPy, and against the same tape in NumPy."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Tape

FORMS = [
    "({} + {})",
    "({}*{})",
    "({}/{})",
    "exp(-{})",
    "log(2 + {})",
    "sqrt({})",
    "tanh({})",
    "(2 + sin({}))",
    "(1 + {})^1.5",
    "(1 + {})^-3",
    "(1 + {})^tanh({})",
    "(0.5 + abs({} - 1.234))",
    "min({}, 0.01 + 1.1*{})",
    "max({}, 0.01 + 1.1*{})",
]


def formula(random, depth):
    """A positive function of x, y and p."""
    if not depth:
        return str(random.choice(["x", "y", "p", "0.7"]))
    form = random.choice(FORMS)
    return form.format(*(formula(random, depth - 1) for _ in range(form.count("{}"))))


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans())
def test_rates_and_derivatives_match_differences_in_high_precision(seed, logged):
    random = np.random.default_rng(seed)
    texts = [f"x*{formula(random, 3)} - p*x*y", f"x - y*{formula(random, 3)}"]
    model = gm.Model(dict(zip("xy", texts, strict=True)), {"p": 0.9})
    system = System(model, np.arange(2), np.full(2, logged), np.array([0.5, 3.0]))
    z = system.to_working(random.uniform(0.5, 2, 2))
    exact = sympy.lambdify(
        sympy.symbols("x y p"), sympy.sympify(texts, {"min": sympy.Min, "max": sympy.Max}), "mpmath"
    )

    def rates(u, v, p):
        X = [scale * (mpmath.exp(w) if logged else w) for scale, w in ((0.5, u), (3, v))]
        return [
            f / (x if logged else scale)
            for f, x, scale in zip(exact(*X, p), X, (0.5, 3), strict=True)
        ]

    with mpmath.workdps(40):
        at = mpmath.matrix([*z, 0.9])
        wanted = np.array([rates(*at), *mpmath.jacobian(rates, at).T.tolist()], dtype=float)
    f, A, by_parameter = system.jet(z, "p")
    assert np.vstack([f, A.T, by_parameter]) == pytest.approx(wanted, rel=1e-10, abs=1e-11)


def test_python_functions_give_the_same_jet():
    written = gm.Model({"X": "X*(1 - X/K) - tanh(X)*Y", "Y": "0.5*tanh(X)*Y - 0.1*Y"}, {"K": 4})
    called = gm.Model.from_processes(
        {"X": "S - G", "Y": "0.5*G - 0.1*Y"},
        {"S": lambda X, K: X * (1 - X / K), "G": lambda X, Y: np.tanh(X) * Y},
        parameters={"K": 4},
    )
    z = np.random.default_rng(0).normal(size=(2, 5))
    ours, theirs = (System.of(model).around(np.ones(2)) for model in (written, called))
    assert (ours.code.velocity.native, theirs.code.velocity.native) == (True, False)
    for one, other in zip(ours.jet(z, "K"), theirs.jet(z, "K"), strict=True):
        assert one == pytest.approx(other, rel=1e-12, abs=1e-14)


def exponentials(count, name="exp"):
    tape = Tape()
    return Program(tape, count, [[tape.call(name, tape.input(k)) for k in range(count)]])


@pytest.mark.core
@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("name", ["expm1", "log1p"])
def test_small_arguments_keep_their_digits(name, count):
    sizes = np.concatenate([np.geomspace(1e-300, 700, 2000), np.linspace(0.1, 3, 2000)])
    x = np.random.default_rng(0).uniform(-1, 1, (count, 4000)) * sizes
    x = np.where(x > -1, x, -1 - 1 / x) if name == "log1p" else x
    ends = np.tile([0, -1, -2, -750, 1e300, np.inf, -np.inf, np.nan], (count, 1))
    program, exact = exponentials(count, name), getattr(np, name)
    errors = np.abs(program(x, np.empty(0))[0] / exact(x) - 1)
    assert (errors < np.finfo(float).eps * (5 + np.abs(x) * (name == "expm1"))).all()
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(program(ends, np.empty(0))[0], exact(ends), rtol=1e-15)


@pytest.mark.core
@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_exponential_is_as_exact_as_its_argument_allows(count):
    x = np.random.default_rng(0).uniform(-1, 1, (count, 4000)) * np.geomspace(1e-3, 708, 4000)
    errors = np.abs(exponentials(count)(x, np.empty(0))[0] / np.exp(x) - 1)
    assert (errors < np.finfo(float).eps * (2 + np.abs(x))).all()
    ends = np.tile([0, -np.inf, -1e300, -750, 710, 1e300, np.inf, np.nan], (count, 1))
    wanted = [[1, 0, 0, 0, np.inf, np.inf, np.inf, np.nan]] * count
    np.testing.assert_array_equal(exponentials(count)(ends, np.empty(0))[0], wanted)


@pytest.mark.core
@pytest.mark.parametrize("count", [0, 2, 3, 4, 7, 9])
def test_a_point_gives_the_same_digits_alone_and_among_others(count):
    rates = {
        "X": "X*(1 - X^1.3) - tanh(X)*Y",
        "Y": "math.mod(X, 0.3)*Y - max(Z, Y)",
        "Z": "exp(-Y) - Z + log1p(X)*expm1(Z)",
    }
    system = System(gm.Model(rates), np.arange(3), np.array([True, True, False]), np.ones(3) / 3)
    program, z = system.code.jet(()).program, np.random.default_rng(0).normal(size=(3, count))
    together = np.vstack(program(z, system.data))
    for k in range(count):
        alone = np.vstack(program(z[:, k : k + 1].copy(), system.data))
        assert alone[:, 0].tolist() == together[:, k].tolist()
