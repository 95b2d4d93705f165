"""Count the time courses of the SBML Test Suite that gmperiodic gets right, refuses or gets wrong.

    python benchmarks/sbml_suite.py FOLDER

It takes every NNNNN-sbml-l2v*.xml and NNNNN-sbml-l3v*.xml in and below the folder. Each model is
also saved as a model file, which must load to the same model.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np

import gmperiodic as gm


def verdict(path: Path, scratch: Path) -> tuple[str, str]:
    try:
        model = gm.load_model(path)
    except gm.InputError as error:
        return "refused", str(error).removeprefix(f"{path}, ")
    if gm.load_model(model.to_toml(scratch)).to_dict() != model.to_dict():
        return "wrong", "the saved model differs"
    stem = path.with_name(path.name.partition("-")[0])
    lines = Path(f"{stem}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    listed = {key: value.replace(",", " ").split() for key, value in settings.items()}
    table = np.loadtxt(f"{stem}-results.csv", delimiter=",", skiprows=1, ndmin=2)
    run = gm.simulate(model, table[:, 0])
    if not run.complete:
        return "wrong", run.message
    document = libsbml.readSBMLFromFile(str(path))
    for name, expected in zip(listed["variables"], table.T[1:], strict=True):
        found = run[name]
        if species := document.getModel().getSpecies(name):
            size = run[species.getCompartment()]
            if not np.isnan(size).all():  # A compartment of no dimensions may have no size.
                power = (name in listed["amount"]) - species.getHasOnlySubstanceUnits()
                found = found * size**power
        tolerances = float(settings["relative"]), float(settings["absolute"])
        if not np.allclose(found, expected, *tolerances, equal_nan=True):
            return "wrong", f"{name} is off by {np.abs(found - expected).max():.3g}"
    return "right", ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted(parser.parse_args().folder.rglob("*-sbml-l[23]v?.xml")):
            kind, reason = verdict(path, Path(scratch, "model.toml"))
            counts[kind] += 1
            if reason:
                print(f"{path.name}: {kind}: {reason}")
    print(", ".join(f"{counts[kind]} {kind}" for kind in ("right", "refused", "wrong")))
    return int(counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
