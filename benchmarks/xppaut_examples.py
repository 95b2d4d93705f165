"""Count the .ode files whose runs agree with XPPAUT's own, are refused, or differ.

    python benchmarks/xppaut_examples.py /usr/share/doc/xppaut

It needs `xppaut` on the path. Each file runs from its own start for its own `total`, but at most
`--until`, which keeps chaos from parting the runs. A file that starts at rest would agree whatever
its equations, so each also runs from a shifted start. XPPAUT takes Runge-Kutta steps of `--step`.
Every variable and `aux` quantity must agree at 51 times, to `--tolerance` of its greatest size.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import gmperiodic as gm


def reference(text: str, extra: str, scratch: Path) -> np.ndarray | None:
    """XPPAUT's table for the file, with these lines added and without its named sets."""
    text = re.split(r"(?im)^d(?:one)?\s*$", text)[0]
    text = re.sub(r"(?im)^(?:set|only)\s(?:.*\\.*\n)*.*", "", text)
    replaced = "meth|trans|njmp|nout|bound|dt|total|maxstor"
    others = re.compile(rf"(?i)\b(?:{replaced})\w*=[^\s,]+")
    text = re.sub(r"(?m)^@.*", lambda line: others.sub("bell=0", line[0]), text)
    (scratch / "model.ode").write_text(f"{text}\n{extra}\ndone\n")
    output = scratch / "output.dat"
    output.unlink(missing_ok=True)
    command = ["xppaut", "-silent", "model.ode"]
    subprocess.run(command, cwd=scratch, capture_output=True, timeout=300, check=False)
    return np.loadtxt(output, ndmin=2) if output.exists() else None


def verdict(path: Path, scratch: Path, options: argparse.Namespace) -> tuple[str, str]:
    try:
        model = gm.load_model(path)
    except gm.InputError as error:
        return "refused", str(error).removeprefix(f"{path}").lstrip(":, ")
    if gm.load_model(model.to_toml(scratch / "model.toml")).to_dict() != model.to_dict():
        return "differ", "the saved model is another"
    text = path.read_text(errors="replace")
    total = re.search(r"(?im)^@.*\btotal=([\d.]+)", text)
    end = min(float(total[1]) if total else 20, options.until)
    stride = round(end / 50 / options.step)
    dt = end / 50 / stride
    settings = f"@ meth=rungekutta,total={end},dt={dt!r},nout={stride},bound=1e30"
    # XPPAUT lists the aux quantities after the variables.
    outputs = len(re.findall(r"(?im)^au\w* ", text))
    names = [*model.variables, *(list(model.definitions)[-outputs:] if outputs else [])]
    own, worst = np.array([*model.start.values()]), 0.0
    for start in (own, own + np.random.default_rng(0).uniform(0.01, 0.02, len(own))):
        lines = (f"init {x}={v!r}" for x, v in zip(model.variables, start.tolist(), strict=True))
        table = reference(text, "\n".join([settings, *(() if start is own else lines)]), scratch)
        if table is None:
            return "differ", "XPPAUT does not run it"
        try:
            run = gm.simulate(model, np.arange(len(table)) * stride * dt, start)
        except gm.InputError as error:
            return "differ", str(error)
        if len(run.times) != len(table) or len(table) < 51:
            return "differ", f"XPPAUT gives {len(table)} rows. {run.message}"
        found = np.array([run[name] for name in names]).T
        errors = np.abs(found - table[:, 1:]) / (np.abs(table[:, 1:]).max(axis=0) + 1e-9)
        worst = np.maximum(worst, errors.max())
    return "agree" if worst <= options.tolerance else "differ", f"to {worst:.0e}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--until", type=float, default=5)
    parser.add_argument("--step", type=float, default=1e-5)
    parser.add_argument("--tolerance", type=float, default=1e-4)
    options, counts = parser.parse_args(), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted(options.folder.rglob("*.ode")):
            kind, reason = verdict(path, Path(scratch), options)
            counts[kind] += 1
            print(f"{path.relative_to(options.folder)}: {kind}: {reason}", flush=True)
    print(", ".join(f"{counts[kind]} {kind}" for kind in ("agree", "refused", "differ")))
    return int(counts["differ"] > 0)


if __name__ == "__main__":
    sys.exit(main())
