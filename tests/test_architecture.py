import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gmperiodic as gm

PACKAGE = Path(gm.__file__).parent
# A layer may import itself and those after it.
LAYERS = ["__main__", "cli", "plots", "studies", "sampling", "shapes", "specific"]
LAYERS += ["generalized", "models", "stability", "simd"]
LAYERS += ["fourier", "inputs", "published", "display", "compiled", "arrays", "errors"]
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    upward = []
    for path in MODULES:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"}
        ours = [name for name in imported(path) if name.split(".")[0] == "gmperiodic"]
        upward += [(path.name, name) for name in ours if f"{name}.".split(".")[1] not in allowed]
    assert len(MODULES) > 50
    assert upward == []


def test_no_text_is_ever_evaluated():
    forbidden = {"eval", "exec", "sympify", "parse_expr"}
    for path in MODULES:
        names = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes(path)}
        assert not names & forbidden, path


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import gmperiodic", "numpy scipy numba sympy pyarrow matplotlib rich"),
        (
            "from gmperiodic.cli.main import _parser; _parser()",
            "numpy scipy numba sympy pyarrow matplotlib rich",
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
