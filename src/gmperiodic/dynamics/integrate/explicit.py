"""One step of Dormand and Prince's explicit method of order 8, with dense output of order 7.

The coefficients are those of DOP853: Hairer, Nørsett and Wanner (1993), Solving Ordinary
Differential Equations I.
"""

import math

import numpy as np

from gmperiodic._numba.compiled import routine
from gmperiodic._numba.foreign import call_program
from gmperiodic._numba.simd.lanes import WIDTH, run_over
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.workspace import (
    ABSOLUTE,
    DENSE,
    NEXT,
    RELATIVE,
    SCRATCH,
    SLOPES,
    STATE,
)
from gmperiodic.dynamics.system.compiled import CompiledSystem

# Weights of the slopes: for stages 1 to 11, the new state, three more stages for dense output, the
# errors of orders 5 and 3, and the last four coefficients of dense output.
_TABLE = """
;
0.05260015195876773;
0.0197250569845379 0.0591751709536137;
0.02958758547680685 0 0.08876275643042054;
0.2413651341592667 0 -0.8845494793282861 0.924834003261792;
0.037037037037037035 0 0 0.17082860872947386 0.12546768756682242;
0.037109375 0 0 0.17025221101954405 0.06021653898045596 -0.017578125;
0.03709200011850479 0 0 0.17038392571223998 0.10726203044637328 -0.015319437748624402
  0.008273789163814023;
0.6241109587160757 0 0 -3.3608926294469414 -0.868219346841726 27.59209969944671 20.154067550477894
  -43.48988418106996;
0.47766253643826434 0 0 -2.4881146199716677 -0.590290826836843 21.230051448181193 15.279233632882423
  -33.28821096898486 -0.020331201708508627;
-0.9371424300859873 0 0 5.186372428844064 1.0914373489967295 -8.149787010746927 -18.52006565999696
  22.739487099350505 2.4936055526796523 -3.0467644718982196;
2.273310147516538 0 0 -10.53449546673725 -2.0008720582248625 -17.9589318631188 27.94888452941996
  -2.8589982771350235 -8.87285693353063 12.360567175794303 0.6433927460157636;
0.054293734116568765 0 0 0 0 4.450312892752409 1.8915178993145003 -5.801203960010585
  0.3111643669578199 -0.1521609496625161 0.20136540080403034 0.04471061572777259;
0.056167502283047954 0 0 0 0 0 0.25350021021662483 -0.2462390374708025 -0.12419142326381637
  0.15329179827876568 0.00820105229563469 0.007567897660545699 -0.008298;
0.03183464816350214 0 0 0 0 0.028300909672366776 0.053541988307438566 -0.05492374857139099 0 0
  -0.00010834732869724932 0.0003825710908356584 -0.00034046500868740456 0.1413124436746325;
-0.42889630158379194 0 0 0 0 -4.697621415361164 7.683421196062599 4.06898981839711
  0.3567271874552811 0 0 0 -0.0013990241651590145 2.9475147891527724 -9.15095847217987;
0.01312004499419488 0 0 0 0 -1.2251564463762044 -0.4957589496572502 1.6643771824549864
  -0.35032884874997366 0.3341791187130175 0.08192320648511571 -0.022355307863886294;
-0.18980075407240762 0 0 0 0 4.450312892752409 1.8915178993145003 -5.801203960010585
  -0.4226823213237919 -0.1521609496625161 0.20136540080403034 0.02265179219836082;
-8.428938276109013 0 0 0 0 0.5667149535193777 -3.0689499459498917 2.38466765651207 2.117034582445028
  -0.871391583777973 2.2404374302607883 0.6315787787694688 -0.08899033645133331 18.148505520854727
  -9.194632392478356 -4.436036387594894;
10.427508642579134 0 0 0 0 242.28349177525817 165.20045171727028 -374.5467547226902
  -22.113666853125306 7.733432668472264 -30.674084731089398 -9.332130526430229 15.697238121770845
  -31.139403219565178 -9.35292435884448 35.81684148639408;
19.985053242002433 0 0 0 0 -387.0373087493518 -189.17813819516758 527.8081592054236
  -11.57390253995963 6.8812326946963 -1.0006050966910838 0.7777137798053443 -2.778205752353508
  -60.19669523126412 84.32040550667716 11.99229113618279;
-25.69393346270375 0 0 0 0 -154.18974869023643 -231.5293791760455 357.6391179106141
  93.40532418362432 -37.45832313645163 104.0996495089623 29.8402934266605 -43.53345659001114
  96.32455395918828 -39.17726167561544 -149.72683625798564;
"""
_rows = [np.array(row.split(), dtype=float) for row in _TABLE.split(";")[:-1]]
WEIGHTS = np.array([np.pad(row, (0, 16 - len(row))) for row in _rows])
# What each slope adds to all those sums at once, as three vectors. `Run.sums` begins with these.
_VECTORS = 3
COLUMNS = np.pad(WEIGHTS.T, ((0, 0), (0, _VECTORS * WIDTH - len(WEIGHTS)))).ravel()
_FIFTH, _THIRD, _DENSE = 16, 17, 18


@routine()
def _stages(
    system: CompiledSystem, work: Floats, memory: Floats, step: float, first: int, last: int
) -> None:
    """Add the last slope to the sums, which gives the point for the next."""
    for s in range(first, last):
        column, sums = run_over(memory) + _VECTORS * (s - 1), run_over(memory) + _VECTORS * 16
        point, slope = work[NEXT if s == 12 else SCRATCH], work[SLOPES + s]
        for a in range(len(point)):
            newest, own = work[SLOPES + s - 1, a], sums + _VECTORS * a
            before = own[0, s] if s > 1 else 0.0
            point[a] = work[STATE, a] + step * (before + column[0, s] * newest)
            for v in range(_VECTORS):
                own[v] = own[v] + column[v] * newest if s > 1 else column[v] * newest
        call_program(system.velocity, system.native, (point, system.data, slope, slope, slope), 1)


@routine()
def explicit_step(
    system: CompiledSystem, work: Floats, memory: Floats, step: float
) -> tuple[float, float]:
    """Fill in the next state and its slope. Returns the error over that allowed, and |step λ|."""
    _stages(system, work, memory, step, 1, 13)
    fine = rough = slopes = states = check = 0.0
    for a in range(work.shape[1]):
        sums = run_over(memory) + _VECTORS * (16 + a)
        fifth, third = sums[0, _FIFTH], sums[0, _THIRD]
        size = max(abs(work[STATE, a]), abs(work[NEXT, a]))
        weight = 1 / (work[ABSOLUTE, a] + work[RELATIVE, a] * size)
        fine, rough = max(fine, abs(fifth * weight)), max(rough, abs(third * weight))
        # The last stage and the new state are at one time, so their slopes differ by stiffness.
        slopes += ((work[SLOPES + 12, a] - work[SLOPES + 11, a]) * weight) ** 2
        states += ((work[NEXT, a] - work[SCRATCH, a]) * weight) ** 2
        check += abs(fifth) + abs(work[SLOPES + 12, a])
    error = abs(step) * fine / math.sqrt(1 + min(0.1 * rough / (fine + 1e-300), 1e100) ** 2)
    stiffness = abs(step) * math.sqrt(slopes / (states + 1e-300))
    return error if check < math.inf else math.nan, stiffness


@routine()
def explicit_dense(system: CompiledSystem, work: Floats, memory: Floats, step: float) -> None:
    """Fill in the polynomial over the step just taken."""
    _stages(system, work, memory, step, 13, 16)
    for a in range(work.shape[1]):
        rise = work[DENSE, a] = work[NEXT, a] - work[STATE, a]
        work[DENSE + 1, a] = step * work[SLOPES, a] - rise
        work[DENSE + 2, a] = 2 * rise - step * (work[SLOPES, a] + work[SLOPES + 12, a])
        sums = run_over(memory) + _VECTORS * (16 + a)
        for p in range(4):
            total = sums[0, _DENSE + p] + WEIGHTS[_DENSE + p, 15] * work[SLOPES + 15, a]
            work[DENSE + 3 + p, a] = step * total if abs(total) < math.inf else 0.0
