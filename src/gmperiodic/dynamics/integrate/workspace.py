"""What an integration carries from one step to the next."""

from typing import NamedTuple

from gmperiodic._numba.compiled import routine
from gmperiodic._support.arrays import Floats, Ints

# The rows of `Run.work`: the error allowed, the bounds, states, 16 slopes, and a polynomial.
ABSOLUTE, RELATIVE, LOWEST, HIGHEST, STATE, NEXT, SCRATCH, SLOPES = range(8)
DENSE, DEGREE = SLOPES + 16, 7
ROWS = DENSE + DEGREE

# The entries of `Run.clock`. Times count upwards in either DIRECTION, and TICK is the shortest time
# scale at the start. While the run is STIFF, the implicit method has FACTORED its matrices for one
# step size, and predicts from the step BEFORE. VOTES count the steps that suit the other method,
# and an explicit step counts for a part if its |step λ| is above SUSPECT.
# No step is longer than the WIDEST, and the run pauses when its QUOTA of steps is used up.
# The last step had this LENGTH and ERROR, and the next will try STEP.
TIME, END, STEP, LENGTH, ERROR, WIDEST, QUOTA, DIRECTION, TICK = range(9)
STIFF, FACTORED, BEFORE, SUSPECT, VOTES = range(9, 14)


class Run(NamedTuple):
    """`work` is (ROWS, n). `sums` serve the explicit method, and the rest the implicit one."""

    clock: Floats
    work: Floats
    sums: Floats
    vectors: Floats
    rises: Floats
    stages: Floats
    jacobian: Floats
    factors: Floats
    pivots: Ints


@routine()
def rise_at(work: Floats, a: int, x: float) -> float:
    """How far coordinate a has come after the share x of the last step."""
    total = 0.0
    for p in range(DEGREE - 1, -1, -1):
        total = (total + work[DENSE + p, a]) * (1 - x if p % 2 else x)
    return total
