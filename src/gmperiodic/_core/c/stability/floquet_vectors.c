// The Floquet vectors of triangular factors, by back substitution round the cycle: Granat, Kågström
// and Kressner (2007), BIT 47, 763-791.
#include <float.h>

#include "stability/complex_numbers.h"

// The periodic solution of x_{j+1} = gain_j x_j + push_j, run the way that it contracts.
static void solve_cyclic(int64_t m, const Complex *gain, const Complex *push, Complex *x,
                         int64_t stride) {
    Complex log_gain = 0, value = 0;
    for (int64_t j = 0; j < m; j++)
        log_gain += complex_of(log(modulus(gain[j])), atan2(cimag(gain[j]), creal(gain[j])));
    bool forward = creal(log_gain) <= 0;
    Complex gap = 1 - complex_exp(forward ? log_gain : -log_gain);
    for (int lap = 0; lap < 2; lap++) {  // The first, from zero, tells where the second must start.
        value = over(value, modulus(gap) > DBL_EPSILON ? gap : DBL_EPSILON);
        for (int64_t j = 0; forward && j < m; j++)
            x[j * stride] = value, value = times(gain[j], value) + push[j];
        for (int64_t j = m - 1; !forward && j >= 0; j--)
            x[j * stride] = value = over(value - push[j], gain[j]);
    }
}

// Unit upper triangular X_j, complex like T and cleared, with T_j X_j = X_{j+1} diag(T_j).
EXPORT Status periodic_vectors(int64_t m, int64_t n, const double *T, double *X, Meter *meter,
                               Workspace *work) {
    const Complex *factors = (const Complex *)T;
    Complex *vectors = (Complex *)X, *gain = take(work, Complex, m), *push = take(work, Complex, m);
    if (work->full) return NO_ROOM;
    for (int64_t k = 0; k < n; k++) {
        for (int64_t j = 0; j < m; j++)
            vectors[j * n * n + k * (n + 1)] = 1;
        for (int64_t i = k - 1; i >= 0; i--) {
            for (int64_t j = 0; j < m; j++) {
                const Complex *own = factors + j * n * n;
                Complex total = 0, diagonal = own[k * (n + 1)];
                for (int64_t l = i + 1; l <= k; l++)
                    total += times(own[i * n + l], vectors[(j * n + l) * n + k]);
                gain[j] = over(own[i * (n + 1)], diagonal), push[j] = over(total, diagonal);
            }
            solve_cyclic(m, gain, push, vectors + i * n + k, n * n);
            if (spend(meter, 0, m * (10 + n))) return STOPPED;
        }
    }
    return DONE;
}
