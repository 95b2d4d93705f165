// The eigenvalues of a steady state that is itself uncertain. How far the Jacobian moves within the
// state's errors is seen from a few trial states, as in the statistical condition estimates of
// Kenney and Laub (1994), SIAM J. Sci. Comput. 15, 36-61.
#include "equilibria/equilibria.h"
#include "stability/eigenvalues.h"

enum { TRIALS = 4 };

// From 1 to 2 errors in size, and such that no two variables move alike in all trials.
static double trial_shift(int64_t a, int64_t trial) {
    double turns = 0.6180339887498949 * (double)(a * TRIALS + trial);
    return (1 + turns - floor(turns)) * (a & (trial - 1) ? -1 : 1);
}

// The eigenvalues of a matrix whose entries and whose diagonal's `sizes` are given for all trials.
static Status of_trials(const Pattern *pattern, const double *trials, const double *sizes,
                        bool of_absent, Exponent *values, Meter *meter, Workspace *work) {
    int64_t n = pattern->n;
    double *A = take_zeros(work, double, n *n), *E = take_zeros(work, double, n *n);
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++) {
        EACH_ENTRY(e, pattern, a) {
            const double *own = trials + e * TRIALS;
            int64_t b = pattern->columns[e];
            double first = of_absent ? coupling_among_absent(own[0], a, b) : own[0], most = 0.0;
            for (int trial = 1; trial < TRIALS; trial++) {
                double change = fabs(own[trial] - own[0]);
                most = isnan(change) ? INFINITY : greater(most, change);
            }
            A[a * n + b] = first, E[a * n + b] = most + EIGENVALUE_ROUNDING * fabs(first);
        }
        E[a * (n + 1)] += EIGENVALUE_ROUNDING / 10 * sizes[a * TRIALS];
    }
    return eigenvalues_with_errors(n, n, A, E, values, meter, work);
}

Status steady_spectrum(const System *system, const Checks *checks, const double *z,
                       const double *errors, Exponent *values, Meter *meter, Workspace *work) {
    if (system->forced || !checks->stability || checks->n != system->n) return FAILED;
    Mark mark = work->top;
    int64_t n = system->n, absent = checks->invasion->n;
    double *points = take(work, double, n *TRIALS),
           *sizes = take(work, double, (n + absent) * TRIALS);
    double *A = take(work, double, system->pattern->count *TRIALS);
    double *B = take(work, double, checks->invasion->count *TRIALS);
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++)
        for (int trial = 0; trial < TRIALS; trial++)
            points[a * TRIALS + trial] = trial ? z[a] + errors[a] * trial_shift(a, trial) : z[a];
    checks->stability(points, system->data, sizes, A, B, TRIALS);
    Status status = spend(meter, 0, TRIALS * system->cost);
    if (!status) status = of_trials(system->pattern, A, sizes, false, values, meter, work);
    if (!status && absent)
        status = of_trials(checks->invasion, B, sizes + n * TRIALS, true, values + n, meter, work);
    release(work, mark);
    return status;
}

EXPORT Status state_spectrum(const System *system, const Checks *checks, const double *z,
                             const double *errors, double *values, Meter *meter, Workspace *work) {
    return steady_spectrum(system, checks, z, errors, (Exponent *)values, meter, work);
}
