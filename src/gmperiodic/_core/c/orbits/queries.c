// What Python asks of a piecewise polynomial. Extremes and distances come from zooming in on the
// best node: Press et al. (2007), Numerical Recipes, chapter 10.
#include "dense.h"
#include "orbits/piecewise.h"

enum { MOST_COVERS = 64, PROBES = 32 };

// `samples` (rows, N, 9) at m `phases`.
EXPORT Status interpolate_at(const PiecewisePolynomial *orbit, int64_t rows, const double *samples,
                             int64_t m, const double *phases, double *result) {
    if (orbit->N < 1) return FAILED;
    interpolate(orbit, rows, samples, m, phases, result);
    return DONE;
}

// On a mesh that has the switches, and after this `part` of any `correction`. Gives the size or 0.
EXPORT int64_t adjust_orbit(const System *system, const Schedule *schedule,
                            const PiecewisePolynomial *given, const double *correction, double part,
                            int64_t room, double *out, Workspace *work) {
    Solver solver = {system, schedule, NULL, work};
    if (!suits(solver, given)) return 0;
    PiecewisePolynomial orbit = adopted((Solver){system, NULL, NULL, work}, given);
    if (correction && !work->full)
        move(&orbit, correction_at(&orbit, correction), part, system->forced);
    if (schedule && !work->full) pin_mesh(schedule, &orbit, work);
    return work->full ? 0 : write_polynomial(&orbit, room, out);
}

// The times (N, 9) at which a forced system is evaluated, for an orbit that has the switches.
EXPORT Status node_times(const System *system, const Schedule *schedule,
                         const PiecewisePolynomial *given, double *times, Workspace *work) {
    Solver solver = {system, schedule, NULL, work};
    if (!suits(solver, given) || !schedule) return FAILED;
    PiecewisePolynomial orbit = adopted(solver, given);
    if (work->full || orbit.N != given->N) return FAILED;
    copy(orbit.N * POINTS, times, orbit.values + value_count(&orbit));
    return DONE;
}

// A guess from the `lap` between two times. Gives the size of the result, or 0.
EXPORT int64_t orbit_through(const Samples *lap, double begin, double end, double direction,
                             const Schedule *schedule, int64_t room, double *out, Workspace *work) {
    if (lap->count < 2 || lap->count > lap->room || (schedule && schedule->count < 2)) return 0;
    PiecewisePolynomial orbit = bent_shut(lap, begin, end, direction, schedule, work);
    return orbit.N && !work->full ? write_polynomial(&orbit, room, out) : 0;
}

// The least of `sign` times one row of `samples`, or else the least squared distance from z, within
// `reach` of a `phase`, which moves there. `there` (n, 9) is scratch.
static double zoom(const PiecewisePolynomial *orbit, const double *samples, double sign,
                   const double *z, double *phase, double reach, int rounds, double *there) {
    double least = INFINITY, near[POINTS];
    for (; rounds; rounds--, reach /= 4) {
        for (int s = 0; s < POINTS; s++)
            near[s] = *phase + reach * (s / 4. - 1);
        interpolate(orbit, z ? orbit->n : 1, samples, POINTS, near, there);
        for (int s = 0; s < POINTS; s++) {
            double value = z ? 0.0 : sign * there[s];
            for (int64_t a = 0; z && a < orbit->n; a++)
                value += (there[a * POINTS + s] - z[a]) * (there[a * POINTS + s] - z[a]);
            if (value < least) least = value, *phase = near[s];
        }
    }
    return least;
}

static double phase_of(const PiecewisePolynomial *orbit, int64_t node, double *reach) {
    int64_t j = node / POINTS;
    double phase = orbit->widths[j] * NODES[node % POINTS];
    for (int64_t i = 0; i < j; i++)
        phase += orbit->widths[i];
    *reach = greater(orbit->widths[j],
                     node % POINTS ? 0.0 : orbit->widths[(j + orbit->N - 1) % orbit->N]) /
             5;
    return phase;
}

// For each row of `samples` (rows, N, 9): its least, mean and greatest value, and the last one's
// phase.
EXPORT Status extremes_of(const PiecewisePolynomial *orbit, int64_t rows, const double *samples,
                          double *found) {
    int64_t nodes = orbit->N * POINTS;
    for (; nodes && rows; rows--, samples += nodes, found += 4) {
        for (int column = 0; column <= 2; column += 2) {
            double sign = 1 - column, reach, there[POINTS];
            int64_t best = 0;
            for (int64_t i = 1; i < nodes; i++)
                best = sign * samples[i] < sign * samples[best] ? i : best;
            found[3] = phase_of(orbit, best, &reach);
            found[column] = sign * lesser(sign * samples[best], zoom(orbit, samples, sign, NULL,
                                                                     found + 3, reach, 8, there));
        }
        found[1] = mean_of(orbit, samples);
    }
    return nodes ? DONE : FAILED;
}

// The least distance from z. Another turn of the cycle may have the nearest node, so each turn that
// comes near enough is followed up.
EXPORT double distance_to(const PiecewisePolynomial *orbit, const double *z, Workspace *work) {
    int64_t nodes = orbit->N * POINTS;
    double *squares = take_zeros(work, double, nodes),
           *there = take(work, double, orbit->n *POINTS);
    if (work->full || !nodes) return NAN;
    for (int64_t a = 0; a < orbit->n; a++)
        for (int64_t i = 0; i < nodes; i++)
            squares[i] +=
                (orbit->values[a * nodes + i] - z[a]) * (orbit->values[a * nodes + i] - z[a]);
    double least = span_of(nodes, squares).low;
    for (int64_t i = 0; i < nodes; i++) {
        double before = squares[i ? i - 1 : nodes - 1], after = squares[i + 1 < nodes ? i + 1 : 0],
               reach;
        if (!(squares[i] < before && squares[i] <= after &&
              2 * squares[i] - greater(before, after) < 1.5 * least))
            continue;
        double phase = phase_of(orbit, i, &reach);
        least = lesser(least, zoom(orbit, orbit->values, 1, z, &phase, reach, 12, there));
    }
    return sqrt(least);
}

// The most times over, among the divisors of any `laps`, that the orbit runs round one cycle, if
// values that differ by `allowed` are the same.
EXPORT int64_t count_covers(const PiecewisePolynomial *orbit, int64_t laps, double allowed,
                            Workspace *work) {
    double *there = take(work, double, orbit->n);
    int64_t stride = 1 + orbit->N / PROBES, probes = (orbit->N + stride - 1) / stride;
    for (int64_t covers = MOST_COVERS; there && covers > 1; covers--) {
        double total = 0.0, start = 0.0, most = allowed * (double)probes;
        if (laps && laps % covers) continue;
        for (int64_t j = 0; j < orbit->N && total < most; start += orbit->widths[j++]) {
            if (j % stride) continue;
            double phase = start + orbit->widths[j] * NODES[4] + 1 / (double)covers, gap = 0.0;
            interpolate(orbit, orbit->n, orbit->values, 1, &phase, there);
            for (int64_t a = 0; a < orbit->n; a++)
                gap = greater(gap, fabs(there[a] - orbit->values[(a * orbit->N + j) * POINTS + 4]));
            total += gap;
        }
        if (total < most) return covers;
    }
    return 1;
}
