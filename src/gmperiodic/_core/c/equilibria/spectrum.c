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

// The `matrix` (total, total) at the first trial, and the most by which the others differ.
static void spread_of(int64_t n, int64_t total, const double *trials, double *matrix,
                      double *uncertainty) {
    for (int64_t a = 0; a < total; a++)
        for (int64_t b = 0; b < total; b++, trials += TRIALS) {
            double first = a < n ? trials[0] : coupling_among_absent(trials[0], a, b), most = 0.0;
            for (int trial = 1; trial < TRIALS; trial++) {
                double change = fabs(trials[trial] - trials[0]);
                most = change > most ? change : isnan(change) ? INFINITY : most;
            }
            *matrix++ = first;
            *uncertainty++ = most + EIGENVALUE_ROUNDING * fabs(first);
        }
}

Status steady_spectrum(const System *system, Program stability, int64_t absent, const double *z,
                       const double *errors, Exponent *values, Meter *meter, Workspace *work) {
    if (system->forced) return FAILED;
    Mark mark = work->top;
    int64_t n = system->n, total = n + absent, corner = n * (total + 1);
    double *points = take(work, double, n * TRIALS), *sizes = take(work, double, total * TRIALS);
    double *trials = take_zeros(work, double, total * total * TRIALS);
    double *A = take(work, double, total * total), *E = take(work, double, total * total);
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++)
        for (int trial = 0; trial < TRIALS; trial++)
            points[a * TRIALS + trial] = trial ? z[a] + errors[a] * trial_shift(a, trial) : z[a];
    stability(points, system->data, sizes, trials, trials, TRIALS);
    spread_of(n, total, trials, A, E);
    for (int64_t a = 0; a < total; a++)
        E[a * (total + 1)] += EIGENVALUE_ROUNDING / 10 * sizes[a * TRIALS];
    Status status = spend(meter, 0, TRIALS * (system->cost + total * total / 4));
    if (!status) status = eigenvalues_with_errors(n, total, A, E, values, meter, work);
    if (!status && absent)
        status =
            eigenvalues_with_errors(absent, total, A + corner, E + corner, values + n, meter, work);
    release(work, mark);
    return status;
}

EXPORT Status state_spectrum(const System *system, Program stability, int64_t total,
                             const double *z, const double *errors, double *values, Meter *meter,
                             Workspace *work) {
    if (total < system->n) return FAILED;
    return steady_spectrum(system, stability, total - system->n, z, errors, (Exponent *)values,
                           meter, work);
}
