// Unitary Z_j, with Z_m = Z_0, make every T_j = Z_{j+1}ᴴ Φ_j Z_j upper triangular. The eigenvalues
// of Φ_{m−1} ⋯ Φ_0 are then products of diagonal entries, which we sum as logarithms. Rounding
// perturbs each factor only relative to its own size, so e^−117 keeps its digits beside 1.
//
// The method is that of Bojanczyk, Golub and Van Dooren (1992), Proc. SPIE 1770, 31-42. Lust
// (2001), Int. J. Bifurcation and Chaos 11, 2389-2410, applies it to cycles.
#include "stability/periodic_schur.h"

#include <float.h>

#include "stability/complex_numbers.h"

enum { MOST_SWEEPS = 300 };

typedef struct {
    int64_t m, n;
    Complex *T, *Z;
} Factors;

INLINE Complex *entry(Factors F, int64_t j, int64_t row, int64_t column) {
    return F.T + (j * F.n + row) * F.n + column;
}

// Turns axes i and i + 1 between factors j and j + 1, so that (a, b) lies along the first.
static void rotate(Factors F, int64_t j, int64_t i, Complex a, Complex b) {
    if (b == 0) return;
    Rotation R = rotation_along(a, b);
    int64_t after = j + 1 < F.m ? j + 1 : 0;
    rotate_rows(R, F.n, entry(F, j, i, 0), entry(F, j, i + 1, 0));
    rotate_columns(R, F.n, F.n, entry(F, after, 0, i));
    if (F.Z) rotate_columns(R, F.n, F.n, F.Z + after * F.n * F.n + i);
}

// Makes an entry zero against the one above it.
INLINE void eliminate(Factors F, int64_t j, int64_t row, int64_t column) {
    rotate(F, j, row - 1, *entry(F, j, row - 1, column), *entry(F, j, row, column));
    *entry(F, j, row, column) = 0;
}

// ln of the product of entry (i, i) over the first `count` factors.
static Complex log_product(Factors F, int64_t i, int64_t count) {
    double total = 0.0;
    Complex product = 1.0;
    for (int64_t j = 0; j < count; j++) {
        product = times(product, *entry(F, j, i, i));
        double size = rough_size(product);
        if (size && !(1e-30 < size && size < 1e30)) total += log(size), product *= 1 / size;
    }
    return complex_of(total + log(modulus(product)), atan2(cimag(product), creal(product)));
}

// The largest running sum of Φ_j u_j − u_{j+1}, in which noise cancels, over max |u|.
static double misfit_of(Factors F, const double *u) {
    double worst = 0.0, longest = 0.0;
    for (int64_t i = 0; i < F.n; i++) {
        double total = 0.0;
        for (int64_t j = 0; j < F.m; j++) {
            for (int64_t k = 0; k < F.n; k++)
                total += creal(*entry(F, j, i, k)) * u[j * F.n + k];
            total -= u[(j + 1 < F.m ? j + 1 : 0) * F.n + i];
            worst = greater(worst, fabs(total)), longest = greater(longest, fabs(u[j * F.n + i]));
        }
    }
    return worst / longest;
}

// Turns the known solution u onto the first axis, and splits that off. Gives how far it is from a
// solution: its misfit, plus |ln| of the multiplier that it gets.
static double deflate(Factors F, const double *u) {
    double misfit = misfit_of(F, u);
    for (int64_t j = 0; j < F.m; j++, u += F.n) {
        double below = u[F.n - 1];
        for (int64_t i = F.n - 2; i >= 0; i--) {
            rotate(F, j ? j - 1 : F.m - 1, i, u[i], below);
            below = below ? modulus(complex_of(u[i], below)) : u[i];
        }
    }
    for (int64_t j = 0; j < F.m; j++)
        for (int64_t i = 1; i < F.n; i++)
            *entry(F, j, i, 0) = 0;
    return misfit + fabs(creal(log_product(F, 0, F.m)));
}

// One round of orthogonal iteration, which at once parts moduli that are far apart.
static void unshifted_sweep(Factors F, int64_t low, int64_t high) {
    for (int64_t j = -1; j < F.m - 1; j++)
        for (int64_t column = low; column < high; column++)
            for (int64_t row = high; row > column; row--)
                eliminate(F, j < 0 ? F.m - 1 : j, row, column);
}

// Passes the entry (row, row − 1) from the first factor on to the last.
static void chase(Factors F, int64_t row) {
    for (int64_t j = 0; j < F.m - 1; j++)
        eliminate(F, j, row, row - 1);
}

// ln of Wilkinson's shift, from the 2 × 2 blocks that end at (k, k). If their eigenvalues differ
// much in size it is the smaller, or −∞ for none: moving the larger one down would undo the
// unshifted sweeps, and be inexact besides.
static Complex log_shift(Factors F, int64_t k) {
    Complex a = 1, b = 0, c = 0, d = 1;
    double total = 0.0;
    for (int64_t j = 0; j < F.m; j++) {
        const Complex *p = entry(F, j, k - 1, k - 1), *r = p + F.n, a0 = a, b0 = b;
        a = times(p[0], a0) + times(p[1], c), b = times(p[0], b0) + times(p[1], d);
        c = times(r[0], a0) + times(r[1], c), d = times(r[0], b0) + times(r[1], d);
        double size = rough_size(a) + rough_size(b) + rough_size(c) + rough_size(d);
        if (!(1e-20 < size && size < 1e20))
            total += log(size), a /= size, b /= size, c /= size, d /= size;
    }
    Complex half = (a - d) * 0.5, root = complex_root(times(half, half) + times(b, c));
    Complex far = squared_size(half + root) > squared_size(half - root) ? half + root : half - root;
    Complex shift = far != 0 ? d - over(times(b, c), far) : d, other = a + d - shift;
    if (modulus(other) < modulus(shift) / 2) other = shift, shift = a + d - shift;
    if (modulus(shift) < 1e-4 * modulus(other)) return -INFINITY;
    return complex_of(total + log(modulus(shift)), atan2(cimag(shift), creal(shift)));
}

// The `count`-th QR step on the block from `low` to `high` since an eigenvalue last split off.
static void sweep(Factors F, int64_t low, int64_t high, int count) {
    int64_t last = F.m - 1;
    Complex shift = log_shift(F, high) - log_product(F, low, last);
    if (count % 10 == 9) shift = complex_of(0, count);   // A cyclic permutation would stall.
    if (count % 4 == 3 || !(fabs(creal(shift)) < 30)) {  // Rounding would swallow the shift.
        unshifted_sweep(F, low, high);
        return;
    }
    rotate(F, last, low, *entry(F, last, low, low) - complex_exp(shift),
           *entry(F, last, low + 1, low));
    chase(F, low + 1);
    for (int64_t row = low + 2; row <= high; row++) {
        eliminate(F, last, row, row - 2);
        chase(F, row);
    }
}

// Where the unreduced block of the Hessenberg factor that ends at `high` begins.
static int64_t block_start(Factors F, int64_t first, int64_t high, double tolerance) {
    for (int64_t i = high; i > first; i--) {
        Complex *H = entry(F, F.m - 1, i - 1, i - 1);
        if (modulus(H[F.n]) <= tolerance * (modulus(H[0]) + modulus(H[1]) + modulus(H[F.n + 1]))) {
            H[F.n] = 0;
            return i;
        }
    }
    return first;
}

static Status reduce(Factors F, int64_t first, Meter *meter) {
    int64_t high = F.n - 1, effort = F.m * F.n * F.n / 2;
    unshifted_sweep(F, first, high);
    for (int64_t column = first; column < high - 1; column++) {
        for (int64_t row = high; row > column + 1; row--) {
            eliminate(F, F.m - 1, row, column);
            chase(F, row);
        }
        if (spend(meter, 0, effort)) return STOPPED;
    }
    for (int count = 0; high > first;) {
        if (count == MOST_SWEEPS) return FAILED;
        int64_t low = block_start(F, first, high, DBL_EPSILON * (double)(F.m + count));
        if (low == high)
            high--, count = 0;
        else
            sweep(F, low, high, count++);
        if (spend(meter, 0, effort)) return STOPPED;
    }
    return DONE;
}

// The distance from the logarithm a to the conjugate of the logarithm b.
static double mirror_gap(Exponent a, Exponent b) {
    return fabs(a.real - b.real) + 2 * fabs(sin((a.imag + b.imag) / 2));
}

// Makes the logarithms exactly real, or exact conjugates.
static void pair_up(int64_t count, Exponent *logs, bool *paired, double rounding) {
    for (int64_t i = 0; i < count; i++) {
        int64_t mate = i;
        if (paired[i]) continue;
        for (int64_t k = i + 1; k < count; k++)
            if (!paired[k] && mirror_gap(logs[i], logs[k]) < mirror_gap(logs[i], logs[mate]))
                mate = k;
        if (mate == i || fabs(sin(logs[i].imag)) < rounding) {
            logs[i].imag = fabs(logs[i].imag) < PI / 2 ? 0.0 : PI;
            continue;
        }
        logs[i].real = logs[mate].real = (logs[i].real + logs[mate].real) / 2;
        logs[mate].imag = -logs[i].imag, paired[mate] = true;
    }
}

EXPORT Status periodic_schur(int64_t m, int64_t n, double *T, double *Z, const double *tangents,
                             int64_t count, double *logs, Meter *meter, Workspace *work) {
    Factors F = {m, n, (Complex *)T, (Complex *)Z};
    int64_t first = tangents != NULL;
    bool *paired = take_zeros(work, bool, n);
    if (work->full) return NO_ROOM;
    if (m < 2 || n < 1 || count != n - first) return FAILED;
    double error = 8 * DBL_EPSILON * (double)(m * n) + (tangents ? deflate(F, tangents) : 0.0);
    Status status = reduce(F, first, meter);
    Exponent *found = (Exponent *)logs;
    for (int64_t i = 0; i < count; i++) {
        Complex own = log_product(F, first + i, m);
        found[i] = (Exponent){creal(own), cimag(own), error + 8 * DBL_EPSILON * fabs(creal(own))};
    }
    // A factor that is itself a product may have lost four digits.
    pair_up(count, found, paired, DBL_EPSILON * (16 * (double)m + 1e4));
    return status;
}
