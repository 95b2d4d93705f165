"""Machine code and its derivatives against SymPy, and against the same tape in NumPy."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.dynamics.system.system import System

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


def test_python_functions_reach_the_same_kernels():
    written = gm.Model({"X": "X*(1 - X/K) - tanh(X)*Y", "Y": "0.5*tanh(X)*Y - 0.1*Y"}, {"K": 4})
    called = gm.Model.from_processes(
        {"X": "S - G", "Y": "0.5*G - 0.1*Y"},
        {"S": lambda X, K: X * (1 - X / K), "G": lambda X, Y: np.tanh(X) * Y},
        parameters={"K": 4},
    )
    z = np.random.default_rng(0).normal(size=(2, 5))
    ours, theirs = (System.around(model, np.ones(2)) for model in (written, called))
    assert (ours.compiled().native, theirs.compiled().native) == (True, False)
    for one, other in zip(ours.jet(z, "K"), theirs.jet(z, "K"), strict=True):
        assert one == pytest.approx(other, rel=1e-12, abs=1e-14)
