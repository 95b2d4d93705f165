import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import gmperiodic as gm

PACKAGE = Path(gm.__file__).parent
# The folders and loose modules, from the top down. Each may import itself and those after it.
TREE = """
    __main__ cli cli/commands
    plots plots/studies plots/generalized plots/dynamics plots/drawing
    studies studies/running studies/storage studies/statistics
    sampling/models sampling/models/survey sampling/truncated sampling/exact sampling/exact/kernel
    sampling/steady sampling/webs sampling sampling/exact/shapes
    analysis/validation analysis/structural analysis
    dynamics/continuation/codim2 dynamics/continuation/codim1 dynamics/continuation
    dynamics/search dynamics/orbits dynamics/orbits/collocation dynamics/equilibria
    dynamics/integrate dynamics/system dynamics
    generalized/cycles generalized/bifurcations generalized/steady generalized/webs generalized
    models/readers models models/formulas
    stability fourier inputs
    published _core _support
"""
LAYERS = TREE.split()
# Private names of other libraries, which they document or give us no way round.
FOREIGN = {"_asdict", "_fields", "_replace", "_negative_number_matcher", "_option_string_actions"}
FOREIGN |= {"_exit"}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_names(path):
    """Imports within functions and for annotations count too."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_modules(path):
    for name in imported_names(path):
        first, *rest = name.split(".")
        files = (PACKAGE.joinpath(*parts).with_suffix(".py") for parts in (rest, rest[:-1]))
        if first == "gmperiodic" and rest != ["__version__"]:
            yield next(file for file in files if file.exists())


def layer(path):
    inner = path.relative_to(PACKAGE)
    name = inner.parent.as_posix() if inner.parent.parts else inner.stem
    return LAYERS.index("_support" if name == "errors" else name)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_names(path):
    for node in nodes(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if getattr(node.value, "id", None) == "self" else []


def test_imports_point_down():
    pairs = [(path, other) for path in MODULES for other in imported_modules(path)]
    assert len(pairs) > 500
    assert [pair for pair in pairs if layer(pair[1]) < layer(pair[0])] == []


def test_no_imports_run_in_a_circle():
    graph = {path: set(imported_modules(path)) for path in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_solvers_know_no_derived_system():
    patterns = "integrate/[it]*", "integrate/stepper", "orbits/collocation/*", "orbits/multipliers"
    patterns += (
        "orbits/solved",
        "equilibria/newton",
        "continuation/*_point",
        "continuation/stepping",
    )
    solvers = [path for one in patterns for path in PACKAGE.glob(f"dynamics/{one}.py")]
    derived = {"seasons", "running_totals", "totals", "absent", "unfolding", "reduction", "noise"}
    assert len(solvers) > 10
    assert not {other.stem for path in solvers for other in imported_modules(path)} & derived


def test_no_module_reaches_for_private_names_of_another():
    reached = []
    for path in MODULES:
        own = {*defined_names(path), *FOREIGN}
        used = {node.attr for node in nodes(path) if isinstance(node, ast.Attribute)} - own
        used |= {name.rpartition(".")[2] for name in imported_names(path)}
        reached += [(path.name, name) for name in used if is_private(name)]
    assert reached == []


@pytest.mark.parametrize("folder", sorted({path.parent for path in MODULES}), ids=lambda f: f.name)
def test_a_folder_is_small_and_says_what_belongs_in_it(folder):
    purpose = ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))
    assert len(purpose.splitlines()) == 1
    assert len(list(folder.glob("*.py"))) - 1 <= 15


def test_the_tests_mirror_the_source():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []


def test_no_text_is_ever_evaluated():
    forbidden = {"eval", "exec", "sympify", "parse_expr"}
    for path in MODULES:
        names = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes(path)}
        assert not names & forbidden, path


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import gmperiodic", "numpy scipy sympy pyarrow matplotlib rich"),
        (
            "from gmperiodic.cli.main import _parser; _parser()",
            "numpy scipy sympy pyarrow matplotlib rich",
        ),
        (
            "import gmperiodic as gm; gm.find_cycles(gm.load_model('rosenzweig-macarthur'))",
            "pyfftw pyarrow matplotlib scipy.optimize scipy.integrate",
        ),
        ("import gmperiodic as gm; gm.sample(10)", "sympy matplotlib distributed"),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not set(loaded.stdout.split()) & set(unwanted.split())
