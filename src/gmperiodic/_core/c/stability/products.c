// From transition matrices to multipliers with errors. Liouville's formula, Σ ln |λ| = ∫ trace A
// dt, gives the fastest decay: Hartman (1964), Ordinary Differential Equations, IV.1.
#include <float.h>

#include "dense.h"
#include "stability/complex_numbers.h"
#include "stability/periodic_schur.h"

// From this many variables on, each factor costs the QR iteration far more than a product does.
enum { LARGE = 8 };
static const double WORST_CONDITION = 1e4;

typedef struct {
    int64_t m, n;
    const double *matrices, *tangents;
} Product;

static double row_norm(int64_t n, const double *A) {
    double most = 0.0;
    for (int64_t a = 0; a < n; a++) {
        double total = 0.0;
        for (int64_t b = 0; b < n; b++)
            total += fabs(A[a * n + b]);
        most = greater(most, total);
    }
    return most;
}

// A lower bound on ‖A‖ ‖A⁻¹‖ that is seldom far off, by inverse iteration. A is overwritten.
static double condition_of(int64_t n, double *A, int64_t *pivots, double *x) {
    double size = row_norm(n, A), most = 0.0;
    if (!lu_factorize(n, A, pivots)) return INFINITY;
    for (int round = 0; round < 3; round++) {
        for (int64_t a = 0; a < n; a++)
            x[a] = round == 1 ? copysign(1, x[a]) : scattered(a + round * n) < 0 ? -1 : 1;
        lu_substitute(n, A, pivots, x);
        most = greater(most, largest(n, x));
    }
    return size * most;
}

// With neighbours multiplied out for as long as that loses few digits.
static Status merge(Product *product, Meter *meter, Workspace *work) {
    int64_t n = product->n, size = n * n, count = 0, *pivots = take(work, int64_t, n);
    double *merged = take(work, double, product->m *size),
           *longer = take(work, double, 2 * size + n);
    double *tangents = product->tangents ? take(work, double, product->m *n) : NULL;
    if (work->full) return NO_ROOM;
    for (int64_t j = 0; j < product->m; j++) {
        const double *next = product->matrices + j * size;
        if (count) multiply_matrices(n, next, merged + (count - 1) * size, longer);
        if (count) copy(size, longer + size, longer);
        if (count &&
            condition_of(n, longer + size, pivots, longer + 2 * size) < WORST_CONDITION / 4) {
            copy(size, merged + (count - 1) * size, longer);
        } else {
            if (tangents) copy(n, tangents + count * n, product->tangents + j * n);
            copy(size, merged + count++ * size, next);
        }
        if (spend(meter, 0, size * n / 20)) return STOPPED;
    }
    *product = (Product){count, n, merged, tangents};
    return DONE;
}

// With each entry changed by up to this share, the `blur`.
static Status blurred_multipliers(Product product, double blur, Exponent *logs, Meter *meter,
                                  Workspace *work) {
    Mark mark = work->top;
    int64_t n = product.n, m = product.m, count = n - (product.tangents != NULL);
    Complex *T = take(work, Complex, (m + 1) * n * n);
    double *twice = take(work, double, 2 * n);
    if (work->full) return NO_ROOM;
    for (int64_t i = 0; i < m * n * n; i++)
        T[i] = product.matrices[i] * (1 + blur * scattered(i));
    for (int64_t i = 0; m == 1 && i < n * n; i++)  // The reduction needs a second factor.
        T[n * n + i] = i % (n + 1) == 0;
    for (int64_t i = 0; m == 1 && product.tangents && i < 2 * n; i++)
        twice[i] = product.tangents[i % n];
    const double *tangents = m == 1 && product.tangents ? twice : product.tangents;
    Status status = periodic_schur(m + (m == 1), n, (double *)T, NULL, tangents, count,
                                   (double *)logs, meter, work);
    if (!status) sort_exponents(count, logs);
    release(work, mark);
    return status;
}

// Moves the smallest modulus, or conjugate pair, so that Σ ln |λ| is the `log_determinant`.
EXPORT void meet_determinant(int64_t count, double *logs, double log_determinant) {
    if (!count) return;
    Exponent *list = (Exponent *)logs, *last = list + count - 1;
    int moved = count > 1 && last->imag != 0 && last->imag != PI ? 2 : 1, negative = 0;
    for (const Exponent *one = list; one <= last - moved; one++)
        log_determinant -= one->real, negative += one->imag == PI;
    for (Exponent *one = last - moved + 1; one <= last; one++) {
        one->real = log_determinant / moved;
        one->error += 8 * DBL_EPSILON * fabs(one->real);
    }
    // The determinant is positive, which settles the sign of a decay that is lost in rounding.
    if (moved == 1) last->imag = negative % 2 * PI;
    sort_exponents(count, list);
}

// A repeated multiplier, or one in which much cancels, magnifies the matrices' own error.
static void widen_by(int64_t count, Exponent *logs, const Exponent *blurred, bool last_follows) {
    double total = 0.0;
    for (int64_t i = 0; i < count; i++) {
        // A double multiplier that this blur parts in phase, the opposite blur parts in size.
        double turn = fabs(sin(fabs(blurred[i].imag) - fabs(logs[i].imag)));
        double change = 4 * (fabs(blurred[i].real - logs[i].real) + turn);
        if (last_follows && i && i == count - 1) change = total;
        logs[i].error += isnan(change) ? INFINITY : change, total += change;
    }
}

Status product_multipliers(int64_t m, int64_t n, const double *transitions, const double *tangents,
                           double log_determinant, double precision, Exponent *logs, Meter *meter,
                           Workspace *work) {
    Mark mark = work->top;
    int64_t count = n - (tangents != NULL);
    Product product = {m, n, transitions, tangents};
    Exponent *blurred = take(work, Exponent, n);
    if (work->full) return NO_ROOM;
    Status status = m > 0 && long_largest(m * n * n, transitions) < INFINITY ? DONE : FAILED;
    if (!status && n >= LARGE) status = merge(&product, meter, work);
    if (!status) status = blurred_multipliers(product, 0.0, logs, meter, work);
    if (!status && precision)
        status = blurred_multipliers(product, precision, blurred, meter, work);
    release(work, mark);
    if (status) return status;
    for (int64_t i = 0; n >= LARGE && i < count; i++)
        logs[i].error += DBL_EPSILON * WORST_CONDITION * (double)product.m;
    if (precision) widen_by(count, logs, blurred, !isnan(log_determinant));
    if (!isnan(log_determinant)) meet_determinant(count, (double *)logs, log_determinant);
    return DONE;
}

EXPORT Status multipliers_of_product(int64_t m, int64_t n, const double *transitions,
                                     const double *tangents, double log_determinant,
                                     double precision, int64_t count, double *logs, Meter *meter,
                                     Workspace *work) {
    if (count != n - (tangents != NULL)) return FAILED;
    return product_multipliers(m, n, transitions, tangents, log_determinant, precision,
                               (Exponent *)logs, meter, work);
}
