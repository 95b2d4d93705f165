"""Check a model of your own, and ask what makes its cycle stable.

The model here has predators that get in each other's way (the Beddington-DeAngelis response) and
suffer from crowding, so g_y and m_y are not 1 and the multiplier needs more than C1 − C2.
"""

import argparse
from pathlib import Path

import gmperiodic as gm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the figures")
parser.add_argument("--quick", action="store_true", help="try fewer values of the interference")
arguments = parser.parse_args()

model = gm.Model(
    {"X": "S - G", "Y": "e*G - M"},
    definitions={"S": "r*X*(1 - X/K)", "G": "a*X*Y/(1 + X + w*Y)", "M": "m*Y + c*Y^2"},
    parameters={"r": 2, "K": 8, "a": 2, "e": 0.5, "w": 0.1, "m": 0.4, "c": 0.01},
    start={"X": 1, "Y": 1},
    name="interference",
)
print(model)

cycle = gm.find_cycle(model)
validation = gm.validate(cycle)
print(validation)

sensitivity = validation.generalized.sensitivity()
print(sensitivity)

print("\ninterference w   period   ln λ")
for w in (0.0, 0.2) if arguments.quick else (0.0, 0.1, 0.2, 0.3, 0.4, 0.8, 1.6):
    try:
        other = gm.find_cycle(model.with_parameters(w=w))
        print(f"{w:14.1f} {other.period:8.3f} {other.floquet.log_abs_multipliers[0]:8.4f}")
    except gm.NoCycleError as error:
        print(f"{w:14.1f}   no cycle ({error.reason})")

gm.plots.save(gm.plots.overview(cycle), arguments.out / "own-model.png")
gm.plots.save(gm.plots.sensitivities(sensitivity), arguments.out / "own-model-sensitivities.png")
print(f"\nThe figures are in {arguments.out}.")
