// The first Lyapunov coefficient of a Hopf point, from exact second and third derivatives:
// Kuznetsov (2004), Elements of Applied Bifurcation Theory, section 5.4.
#include <float.h>

#include "dense.h"
#include "equilibria/equilibria.h"
#include "stability/complex_numbers.h"
#include "stability/eigenvalues.h"

// Beside a Hopf point where the model is linear, the coefficient is a multiple of the growth rate.
static const double OFF_AXIS = 1e3;

// A Jacobian, with room for μ − A as a real matrix of twice the size.
typedef struct {
    int64_t n, *pivots;
    double *A, *shifted;
} Resolvent;

static bool factorize(Resolvent R, Complex mu, bool transposed) {
    int64_t n = R.n, size = 2 * n;
    clear(size * size, R.shifted);
    for (int64_t a = 0; a < n; a++) {
        double *upper = R.shifted + 2 * a * size, *lower = upper + size;
        for (int64_t b = 0; b < n; b++)
            upper[2 * b] = lower[2 * b + 1] =
                (a == b) * creal(mu) - R.A[transposed ? b * n + a : a * n + b];
        upper[2 * a + 1] = -cimag(mu), lower[2 * a] = cimag(mu);
    }
    return lu_factorize(size, R.shifted, R.pivots);
}

static bool solve(Resolvent R, Complex mu, Complex *x) {
    if (!factorize(R, mu, false)) return false;
    lu_substitute(2 * R.n, R.shifted, R.pivots, (double *)x);
    return true;
}

// A unit eigenvector for λ, by inverse iteration.
static bool eigenvector(Resolvent R, Complex lambda, bool left, Complex *x) {
    double *parts = (double *)x;
    if (!factorize(R, lambda * (1 + 64 * DBL_EPSILON), left) &&
        !factorize(R, lambda * (1 + 1e-11), left))
        return false;
    for (int64_t i = 0; i < 2 * R.n; i++)
        parts[i] = scattered(i);
    for (int round = 0; round < 3; round++) {
        lu_substitute(2 * R.n, R.shifted, R.pivots, parts);
        double length = sqrt(dot(2 * R.n, parts, parts));
        for (int64_t a = 0; a < R.n; a++)
            x[a] /= length;
    }
    return true;
}

static Status nearest_eigenvalue(Resolvent R, double frequency, Complex *nearest, Meter *meter,
                                 Workspace *work) {
    Exponent *values = take(work, Exponent, R.n);
    if (work->full) return NO_ROOM;
    copy(R.n * R.n, R.shifted, R.A);
    double unit = balance_matrix(R.n, R.shifted, R.shifted + R.n * R.n), least = INFINITY;
    Status status = real_schur(R.n, R.shifted, NULL, DBL_EPSILON, values, meter);
    for (int64_t k = 0; !status && k < R.n; k++) {
        Complex one = unit * complex_of(values[k].real, values[k].imag);
        if (modulus(one - complex_of(0, frequency)) < least)
            *nearest = one, least = modulus(one - complex_of(0, frequency));
    }
    return status ? status : least < INFINITY ? DONE : FAILED;
}

// y = (first B_re + second B_im) x, where B holds the entries for both directions side by side.
static void apply(const Pattern *pattern, const double *B, Complex first, Complex second,
                  const Complex *x, Complex *y) {
    for (int64_t a = 0; a < pattern->n; a++) {
        y[a] = 0;
        EACH_ENTRY(e, pattern, a)
        y[a] += times(first * B[2 * e] + second * B[2 * e + 1], x[pattern->columns[e]]);
    }
}

static Complex product_of(int64_t n, const Complex *p, const Complex *x) {
    Complex total = 0;
    for (int64_t a = 0; a < n; a++)
        total += times(p[a], x[a]);
    return total;
}

// The three terms of the coefficient, less its factor 1 / 2ω. x and y are scratch.
static bool terms_of(const Pattern *pattern, Resolvent R, double frequency, const double *B,
                     const double *C, const Complex *p, const Complex *q, Complex *x, Complex *y,
                     Complex *terms) {
    int64_t n = R.n;
    Complex i = complex_of(0, 1), scale = product_of(n, p, q);
    apply(pattern, C, 1, 1, q, y);
    terms[0] = over(product_of(n, p, y), scale);
    apply(pattern, B, 1, -i, q, x);  // The shift of the mean.
    if (!solve(R, 0, x)) return false;
    apply(pattern, B, 1, i, x, y);
    terms[1] = 2 * over(product_of(n, p, y), scale);
    apply(pattern, B, 1, i, q, x);  // The second harmonic.
    if (!solve(R, complex_of(0, 2 * frequency), x)) return false;
    apply(pattern, B, 1, -i, x, y);
    terms[2] = over(product_of(n, p, y), scale);
    return true;
}

Status hopf_normal_form(const System *system, Program cubic, double share, const double *z,
                        double frequency, NormalForm *form, double *q, Meter *meter,
                        Workspace *work) {
    Mark mark = work->top;
    int64_t n = system->n, count = system->pattern->count;
    Resolvent R = {n, take(work, int64_t, 2 * n), take(work, double, n *n),
                   take(work, double, 4 * n * n)};
    double *points = take(work, double, 4 * n), *f = take(work, double, 2 * n + system->extra);
    double *B = take(work, double, 2 * count), *C = take(work, double, 2 * count);
    Complex *p = take(work, Complex, 3 * n), lambda = 0, terms[3];
    if (work->full) return NO_ROOM;
    *form = (NormalForm){NAN, INFINITY};
    for (int64_t a = 0; a < n; a++)
        points[2 * a] = points[2 * a + 1] = z[a], q[2 * a] = 1, q[2 * a + 1] = 0;
    if (system->forced || !cubic) return DONE;
    jet_at(system, z, f, R.A, f + n);
    Status status = largest(n * n, R.A) < INFINITY
                        ? nearest_eigenvalue(R, frequency, &lambda, meter, work)
                        : FAILED;
    if (!status && eigenvector(R, lambda, true, p) && eigenvector(R, lambda, false, (Complex *)q)) {
        copy(2 * n, points + 2 * n, q);
        cubic(points, system->data, f, B, C, 2);
        if (terms_of(system->pattern, R, frequency, B, C, p, (Complex *)q, p + n, p + 2 * n,
                     terms)) {
            double size = modulus(terms[0]) + modulus(terms[1]) + modulus(terms[2]);
            form->coefficient = creal(terms[0] + terms[1] + terms[2]) / (2 * frequency);
            form->error = (share * size + OFF_AXIS * fabs(creal(lambda))) / (2 * frequency);
        }
    }
    release(work, mark);
    return status > FAILED ? status : spend(meter, 0, n * n * n);
}

EXPORT Status lyapunov_coefficient(const System *system, Program cubic, double share,
                                   const double *z, double frequency, double *form, double *q,
                                   Meter *meter, Workspace *work) {
    return hopf_normal_form(system, cubic, share, z, frequency, (NormalForm *)form, q, meter, work);
}
