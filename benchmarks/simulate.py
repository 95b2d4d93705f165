"""`simulate` against `solve_ivp` on a plain Python function, at equal measured error.

Both give 1,001 evenly spaced outputs. The error is the largest among them, against SciPy at its
strictest: relative for a population, and as a share of its largest size for a signed variable.
`simulate` has its default tolerance, and its time includes the second run that checks it. Each of
SciPy's methods gets the loosest tolerance that is as accurate, and the fastest method counts. The
stiff ones get the Jacobian. Times are the least CPU time of several warm runs.

Another table holds the smooth models beside CyRK and heyoka, where those are installed:

    pip install --only-binary :all: CyRK heyoka

They too get the loosest tolerance that is as accurate, and check nothing. CyRK runs DOP853 on the
model as machine code, and heyoka its Taylor method. No time of compilation counts.
"""

import importlib.util
import itertools
import time
import warnings

import numpy as np
import sympy
from llvmlite import binding
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.model import formulas_of


def predator_prey(_, state):
    X, Y = state.tolist()
    eaten = X * Y / (1 + X)
    return [2 * X * (1 - X / 4) - eaten, eaten - 0.5 * Y]


def food_chain(_, state):
    X, Y, Z = state.tolist()
    first, second = 5 * X * Y / (1 + 2.2 * X), 0.1 * Y * Z / (1 + 2 * Y)
    return [X * (1 - X) - first, first - second - 0.4 * Y, second - 0.01 * Z]


def van_der_pol(mu):
    def rates(_, state):
        x, y = state.tolist()
        return [y, mu * (1 - x * x) * y - x]

    def jacobian(_, state):
        x, y = state.tolist()
        return [[0, 1], [-2 * mu * x * y - 1, mu * (1 - x * x)]]

    model = gm.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": mu}, start=[2, 0])
    return model, rates, jacobian if mu > 10 else None


def oregonator():
    def rates(_, state):
        x, y, z = state.tolist()
        return [
            77.27 * (y + x * (1 - 8.375e-6 * x - y)),
            (z - (1 + x) * y) / 77.27,
            0.161 * (x - z),
        ]

    def jacobian(_, state):
        x, y, _ = state.tolist()
        first = [77.27 * (1 - 1.675e-5 * x - y), 77.27 * (1 - x), 0]
        return [first, [-y / 77.27, -(1 + x) / 77.27, 1 / 77.27], [0.161, 0, -0.161]]

    equations = {
        "x": "77.27*(y + x*(1 - 8.375e-6*x - y))",
        "y": "(z - (1 + x)*y)/77.27",
        "z": "0.161*(x - z)",
    }
    return gm.Model(equations, start=[1, 2, 3]), rates, jacobian


def robertson():
    def rates(_, state):
        A, B, C = state.tolist()
        net, lost = 0.04 * A - 1e4 * B * C, 3e7 * B * B
        return [-net, net - lost, lost]

    def jacobian(_, state):
        _, B, C = state.tolist()
        return [[-0.04, 1e4 * C, 1e4 * B], [0.04, -1e4 * C - 6e7 * B, -1e4 * B], [0, 6e7 * B, 0]]

    equations = {"A": "1e4*B*C - 0.04*A", "B": "0.04*A - 1e4*B*C - 3e7*B^2", "C": "3e7*B^2"}
    return gm.Model(equations, start=[1, 0, 0]), rates, jacobian


CASES = [
    ("Rosenzweig-MacArthur", 100, gm.load_model("rosenzweig-macarthur"), predator_prey, None),
    ("Rosenzweig-MacArthur", 1000, gm.load_model("rosenzweig-macarthur"), predator_prey, None),
    ("Hastings-Powell", 2000, gm.load_model("hastings-powell"), food_chain, None),
    ("van der Pol, μ = 1", 200, *van_der_pol(1)),
    ("van der Pol, μ = 1000 (stiff)", 5000, *van_der_pol(1000)),
    ("Oregonator (stiff)", 1000, *oregonator()),
    ("Robertson (stiff)", 100_000, *robertson()),
]


def timed(function, rounds):
    seconds = []
    for _ in range(rounds):
        begun = time.process_time()
        function()
        seconds.append(time.process_time() - begun)
    return min(seconds)


def cyrk(model, times, sizes):
    """A function from a tolerance to a run, which gives the states."""
    from CyRK import nbsolve2_ivp

    formulas, start = formulas_of(model), model.state(model.start)
    tape, numbers = formulas.tape(), np.array([*model.parameters.values()])
    program = Program(tape, len(start), [[*map(tape.lower, formulas.changes)]])
    module = f"""define void @rates(ptr %f, double %t, ptr %X, ptr %numbers, ptr %unused) {{
        %program = inttoptr i64 {program.pointer} to ptr
        tail call void %program(ptr %X, ptr %numbers, ptr %f, ptr %f, ptr %f, i64 1)
        ret void
    }}"""
    machine = binding.Target.from_default_triple().create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(module), machine)
    engine.finalize_object()
    address = engine.get_function_address("rates")

    def at(tolerance):
        def run(_alive=(program, engine)):
            options = {"args": numbers, "rtol": tolerance, "atols": tolerance * sizes}
            result = nbsolve2_ivp(address, (0.0, times[-1]), start, "DOP853", times, **options)
            states = result.y.copy()
            result.free()
            return states

        return run

    return at


def heyoka(model, times, _sizes):
    """The same for heyoka."""
    import heyoka as hy

    formulas, start = formulas_of(model), model.state(model.start)
    values = {sympy.Symbol(name): value for name, value in model.parameters.items()}
    changes = [hy.from_sympy(change.subs(values).evalf(17)) for change in formulas.changes]
    equations = list(zip(map(hy.from_sympy, formulas.variables), changes, strict=True))

    def at(tolerance):
        integrator = hy.taylor_adaptive(equations, start, tol=tolerance)

        def run():
            integrator.time, integrator.state[:] = 0.0, start
            return integrator.propagate_grid(times)[-1].T

        return run

    return at


PEERS = {"CyRK": cyrk, "heyoka": heyoka}
PEERS = {name: peer for name, peer in PEERS.items() if importlib.util.find_spec(name)}


def beside_peers(model, times, sizes, error):
    """Our time, and for each peer its time, its error and the ratio. All take turns."""
    runs = [lambda: gm.simulate(model, times).states]
    for peer in PEERS.values():
        at = peer(model, times, sizes)
        candidates = map(at, 10 ** np.arange(-7, -15.6, -0.25))
        runs.append(next(run for run in candidates if error(run()) <= error(runs[0]())))
    ours, *others = np.min([[timed(run, 10) for run in runs] for _ in range(10)], axis=0)
    cells = [f"{1e3 * ours:.2f} ms"]
    for run, theirs in zip(runs[1:], others, strict=True):
        cells += f"{1e3 * theirs:.2f} ms", f"{error(run()):.0e}", f"{ours / theirs:.1f}"
    return cells


def table(header, rows):
    for cells in itertools.chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def row(name, end, model, rates, jacobian, peers=False):
    times, start = np.linspace(0, end, 1001), model.state(model.start)
    ours = gm.simulate(model, times).states
    sizes = np.where(model.positive, ours[:, 1:].min(axis=1), np.abs(ours).max(axis=1) / 100)

    def scipy(method, tolerance):
        options = {"jac": jacobian} if jacobian else {}
        options |= {"rtol": tolerance, "atol": tolerance * sizes}
        return solve_ivp(rates, (0, end), start, method, times, **options).y

    exact = scipy("Radau" if jacobian else "DOP853", 2.3e-14)
    units = np.where(model.positive[:, None], exact, np.abs(exact).max(axis=1, keepdims=True))

    def error(states):
        return np.abs((states - exact)[:, 1:] / units[:, 1:]).max()

    if peers:
        return name, f"{end:,}", *beside_peers(model, times, sizes, error)
    rivals = []
    for method in ("LSODA", "Radau", "BDF") if jacobian else ("LSODA", "DOP853", "RK45"):
        # A method that never gets as accurate still competes, at its strictest tolerance.
        for tolerance in 10 ** np.arange(-7, -13.6, -0.25):
            if (reached := error(scipy(method, tolerance))) <= error(ours):
                break
            if rivals and timed(lambda: scipy(method, tolerance), 1) > 2 * min(rivals)[0]:  # noqa: B023
                break
        rivals.append((timed(lambda: scipy(method, tolerance), 5), method, reached))  # noqa: B023
    theirs, method, reached = min(rivals)
    seconds = timed(lambda: gm.simulate(model, times), 50)
    cells = name, f"{end:,}", f"{1e3 * seconds:.2f} ms", f"{error(ours):.0e}", method
    return *cells, f"{1e3 * theirs:.0f} ms", f"{reached:.0e}", f"{theirs / seconds:.0f}"


if __name__ == "__main__":
    warnings.simplefilter("error", gm.AccuracyWarning)
    header = "model", "until", "`simulate`", "error", "SciPy's best", "time", "error", "ratio"
    if PEERS:
        columns = (word for name in PEERS for word in (name, "error", "our time over that"))
        table([*header[:3], *columns], (row(*case, peers=True) for case in CASES if not case[-1]))
    table(header, (row(*case) for case in CASES))
