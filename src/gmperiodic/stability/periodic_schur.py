"""The periodic Schur form of a cyclic product of matrices, which is never multiplied out.

Unitary Z_j, with Z_m = Z_0, make every T_j = Z_{j+1}ᴴ Φ_j Z_j upper triangular. The eigenvalues
of Φ_{m−1} ⋯ Φ_0 are then products of diagonal entries, which we sum as logarithms. Rounding
perturbs each factor only relative to its own size, so e^−117 keeps its digits beside 1.

Throughout, `T` is (m, n, n) complex and changes in place, and `Z` is the same or empty.

The method is that of Bojanczyk, Golub and Van Dooren (1992), The periodic Schur decomposition:
algorithms and applications, Proc. SPIE 1770. Lust (2001), Improved numerical Floquet multipliers,
Int. J. Bifurcation and Chaos 11, applies it to cycles.
"""

import cmath
import math

import numpy as np

from gmperiodic._numba.compiled import kernel, routine
from gmperiodic._support.arrays import Complexes, Floats, Ints
from gmperiodic._support.budget import spend

EPSILON = float(np.finfo(np.float64).eps)
_MOST_SWEEPS = 300


@routine(exact=True)
def _givens(a: complex, b: complex) -> tuple[complex, complex]:
    """(a, b) scaled to unit length; b must not be zero."""
    size = abs(a.real) + abs(a.imag) + abs(b.real) + abs(b.imag)
    ar, ai, br, bi = a.real / size, a.imag / size, b.real / size, b.imag / size
    scale = 1 / math.sqrt(ar * ar + ai * ai + br * br + bi * bi)
    return complex(ar * scale, ai * scale), complex(br * scale, bi * scale)


@routine(exact=True)
def _rotate(T: Complexes, Z: Complexes, j: int, i: int, a: complex, b: complex) -> None:
    """Turn axes i and i + 1 between factors j and j + 1, so that (a, b) lies along the first."""
    if b == 0:
        return
    c, s = _givens(a, b)
    after = j + 1 if j + 1 < len(T) else 0
    for k in range(T.shape[1]):
        x, y = T[j, i, k], T[j, i + 1, k]
        T[j, i, k], T[j, i + 1, k] = c.conjugate() * x + s.conjugate() * y, c * y - s * x
    for k in range(T.shape[1]):
        x, y = T[after, k, i], T[after, k, i + 1]
        T[after, k, i], T[after, k, i + 1] = c * x + s * y, c.conjugate() * y - s.conjugate() * x
    for k in range(Z.shape[1]):
        x, y = Z[after, k, i], Z[after, k, i + 1]
        Z[after, k, i], Z[after, k, i + 1] = c * x + s * y, c.conjugate() * y - s.conjugate() * x


@routine(exact=True)
def _eliminate(T: Complexes, Z: Complexes, j: int, row: int, column: int) -> None:
    """Zero T[j, row, column] against the entry above it."""
    _rotate(T, Z, j, row - 1, T[j, row - 1, column], T[j, row, column])
    T[j, row, column] = 0


@routine(exact=True)
def _misfit(T: Complexes, tangents: Floats) -> float:
    """The largest running sum of Φ_j u_j − u_{j+1}, in which noise cancels, over max |u|."""
    m, n = tangents.shape
    worst = longest = 0.0
    for i in range(n):
        total = 0.0
        for j in range(m):
            for k in range(n):
                total += T[j, i, k].real * tangents[j, k]
            total -= tangents[j + 1 if j + 1 < m else 0, i]
            worst, longest = max(worst, abs(total)), max(longest, abs(tangents[j, i]))
    return worst / longest


@kernel()
def deflate(T: Complexes, Z: Complexes, tangents: Floats) -> float:
    """Turn the known solution `tangents` (m, n) onto the first axis, and split that axis off.

    Returns how far it is from a solution: its misfit, plus |ln| of the multiplier that it gets.
    """
    m, n = tangents.shape
    misfit, drift = _misfit(T, tangents), 0.0
    for j in range(m):
        below = tangents[j, n - 1]
        for i in range(n - 2, -1, -1):
            _rotate(T, Z, j - 1 if j else m - 1, i, complex(tangents[j, i]), complex(below))
            below = math.hypot(tangents[j, i], below) if below else tangents[j, i]
    for j in range(m):
        drift += math.log(abs(T[j, 0, 0].real))
        for i in range(1, n):
            T[j, i, 0] = 0
    return misfit + abs(drift)


@routine(exact=True)
def _triangulate(T: Complexes, Z: Complexes, j: int, low: int, high: int) -> None:
    """QR-factorize the block low..high of factor j, and hand Q on to the next factor."""
    for column in range(low, high):
        for row in range(high, column, -1):
            _eliminate(T, Z, j, row, column)


@routine(exact=True)
def _unshifted_sweep(T: Complexes, Z: Complexes, low: int, high: int) -> None:
    """One round of orthogonal iteration, which at once parts moduli that are far apart."""
    _triangulate(T, Z, len(T) - 1, low, high)
    for j in range(len(T) - 1):
        _triangulate(T, Z, j, low, high)


@routine(exact=True)
def _chase(T: Complexes, Z: Complexes, row: int) -> None:
    """Pass the entry (row, row − 1) from the first factor on to the last."""
    for j in range(len(T) - 1):
        _eliminate(T, Z, j, row, row - 1)


@routine(exact=True)
def _log_product(T: Complexes, i: int, count: int) -> complex:
    """ln of the product of entry (i, i) over the first `count` factors."""
    total, product = 0.0, 1.0 + 0j
    for j in range(count):
        product *= T[j, i, i]
        size = abs(product.real) + abs(product.imag)
        if size and not 1e-30 < size < 1e30:
            total += math.log(size)
            product *= 1 / size
    return complex(total + math.log(abs(product)), math.atan2(product.imag, product.real))


@routine(exact=True)
def _log_shift(T: Complexes, k: int) -> complex:
    """ln of Wilkinson's shift, from the 2 × 2 blocks that end at (k, k).

    If their eigenvalues differ much in size it is the smaller, or −∞ for none: moving the larger
    one down would undo the unshifted sweeps, and be inexact besides.
    """
    a, b, c, d, total = 1.0 + 0j, 0j, 0j, 1.0 + 0j, 0.0
    for j in range(len(T)):
        p, q, r, s = T[j, k - 1, k - 1], T[j, k - 1, k], T[j, k, k - 1], T[j, k, k]
        a, b, c, d = p * a + q * c, p * b + q * d, r * a + s * c, r * b + s * d
        size = abs(a) + abs(b) + abs(c) + abs(d)
        total += math.log(size)
        scale = 1 / size
        a, b, c, d = a * scale, b * scale, c * scale, d * scale
    half = (a - d) * 0.5
    root = cmath.sqrt(half * half + b * c)
    far = half + root if abs(half + root) > abs(half - root) else half - root
    shift = d - b * c / far if far != 0 else d
    other = a + d - shift
    if abs(other) < abs(shift) / 2:
        shift, other = other, shift
    if abs(shift) < 1e-4 * abs(other):
        return complex(-math.inf, 0.0)
    return complex(total + math.log(abs(shift)), math.atan2(shift.imag, shift.real))


@routine(exact=True)
def _sweep(T: Complexes, Z: Complexes, low: int, high: int, count: int) -> None:
    """The `count`-th QR step on the block low..high since an eigenvalue last split off."""
    last = len(T) - 1
    log_shift = _log_shift(T, high) - _log_product(T, low, last)
    if count % 10 == 9:  # Breaks the symmetry on which a cyclic permutation stalls.
        log_shift = complex(0.0, count)
    if count % 4 == 3 or not abs(log_shift.real) < 30:  # Rounding would swallow the shift.
        _unshifted_sweep(T, Z, low, high)
        return
    _rotate(T, Z, last, low, T[last, low, low] - cmath.exp(log_shift), T[last, low + 1, low])
    _chase(T, Z, low + 1)
    for row in range(low + 2, high + 1):
        _eliminate(T, Z, last, row, row - 2)
        _chase(T, Z, row)


@routine(exact=True)
def _block_start(H: Complexes, first: int, high: int, tolerance: float) -> int:
    """Where the unreduced block of the Hessenberg factor that ends at `high` begins."""
    for i in range(high, first, -1):
        if abs(H[i, i - 1]) <= tolerance * (abs(H[i, i]) + abs(H[i - 1, i - 1]) + abs(H[i - 1, i])):
            H[i, i - 1] = 0
            return i
    return first


@kernel()
def reduce(T: Complexes, Z: Complexes, first: int, meter: Ints) -> bool:
    """Make at least two factors triangular from axis `first` on. False if that fails."""
    last, high = len(T) - 1, T.shape[1] - 1
    _unshifted_sweep(T, Z, first, high)
    for column in range(first, high - 1):
        spend(meter, 0, T.size // 4)
        for row in range(high, column + 1, -1):
            _eliminate(T, Z, last, row, column)
            _chase(T, Z, row)
    count = 0
    while high > first and count < _MOST_SWEEPS:
        low = _block_start(T[last], first, high, EPSILON * (len(T) + count))
        if low == high:
            high, count = high - 1, 0
        else:
            _sweep(T, Z, low, high, count)
            spend(meter, 0, T.size // 4)
            count += 1
    return count < _MOST_SWEEPS


@routine(exact=True)
def _mirror_gap(a: complex, b: complex) -> float:
    """The distance from the logarithm a to the conjugate of the logarithm b."""
    return abs(a.real - b.real) + 2 * abs(math.sin((a.imag + b.imag) / 2))


@kernel()
def log_eigenvalues(T: Complexes, first: int) -> Complexes:
    """ln λ of reduced real factors from axis `first` on: exactly real, or exact conjugates."""
    count = T.shape[1] - first
    logs = np.empty(count, np.complex128)
    for i in range(count):
        logs[i] = _log_product(T, first + i, len(T))
    paired = np.zeros(count, np.bool_)
    for i in range(count):
        if paired[i]:
            continue
        mate = i
        for k in range(i + 1, count):
            if not paired[k] and _mirror_gap(logs[i], logs[k]) < _mirror_gap(logs[i], logs[mate]):
                mate = k
        modulus, phase = (logs[i].real + logs[mate].real) / 2, logs[i].imag
        if mate == i or abs(math.sin(phase)) < 16 * EPSILON * len(T):
            logs[i] = complex(logs[i].real, 0.0 if abs(phase) < math.pi / 2 else math.pi)
        else:
            logs[i], logs[mate] = complex(modulus, phase), complex(modulus, -phase)
            paired[mate] = True
    return logs
