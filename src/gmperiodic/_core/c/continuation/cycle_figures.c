// The metric and the test functions of a branch of cycles. See Doedel, Keller and Kernévez (1991),
// Int. J. Bifurcation and Chaos 1, 745-772.
#include "continuation/cycles.h"
#include "dense.h"

// Of one step: its length, and its change in the parameters and in ln T. Longer ones pass over
// pairs of folds. The share of its amplitude that a cycle may lose keeps it from passing a Hopf
// point.
static const double MOST_LENGTH = 0.5, MOST_SHIFT = 0.05, MOST_STRETCH = 0.15,
                    MOST_SHRINKAGE = 0.75;
// The change in the logarithm of one interval's duration, down and up.
static const double MOST_SQUEEZE = 2.0, MOST_STRAIN = 4.0;

Metric metric_at(Solver solver, const PiecewisePolynomial *orbit) {
    int64_t size = value_count(orbit), nodes = orbit->N * POINTS;
    double *headings = take_zeros(solver.work, double, size),
           *scratch = take_zeros(solver.work, double, size + nodes);
    Metric metric = {orbit, extent_of(solver, orbit), headings, scratch};
    if (solver.work->full || solver.schedule) return metric;
    headings_of(orbit, headings);
    for (double *own = headings; own < headings + size; own += nodes)
        for (int64_t i = 0; i < nodes; i++)
            scratch[i] += own[i] * own[i];
    for (int64_t i = 0; i < nodes; i++)
        scratch[i] = 1 / sqrt(scratch[i] + 1e-300);
    for (double *own = headings; own < headings + size; own += nodes)
        for (int64_t i = 0; i < nodes; i++)
            own[i] *= scratch[i];
    return metric;
}

static void drop_slide(Metric metric, double *restrict values) {
    int64_t size = value_count(metric.orbit), nodes = metric.orbit->N * POINTS;
    double *restrict shares = metric.scratch + size;
    clear(nodes, shares);
    for (int64_t first = 0; first < size; first += nodes)
        for (int64_t i = 0; i < nodes; i++)
            shares[i] += values[first + i] * metric.headings[first + i];
    for (int64_t first = 0; first < size; first += nodes)
        for (int64_t i = 0; i < nodes; i++)
            values[first + i] -= shares[i] * metric.headings[first + i];
}

void weigh(Metric metric, const double *values, double *weights) {
    int64_t size = value_count(metric.orbit), nodes = metric.orbit->N * POINTS;
    double wave = 1 / ((double)nodes * metric.extent * metric.extent),
           level = lesser(wave, 1 / (double)nodes);
    copy(size, weights, values), drop_slide(metric, weights);
    for (double *own = weights; own < weights + size; own += nodes) {
        double mean = long_sum(nodes, own) / (double)nodes;
        for (int64_t i = 0; i < nodes; i++)
            own[i] = wave * (own[i] - mean) + level * mean;
    }
    drop_slide(metric, weights);
}

double length_of(Metric metric, Correction change, int64_t k) {
    double stretch = dot(metric.orbit->N, metric.orbit->widths, change.strain);
    weigh(metric, change.values, metric.scratch);
    double squares = fabs(long_dot(value_count(metric.orbit), metric.scratch, change.values));
    return sqrt(squares + stretch * stretch + dot(k, change.shifts, change.shifts));
}

// Nodes that slide along the cycle change their values and their weights, but no mean.
static void describe_motion(const PiecewisePolynomial *orbit, Correction tangent, double *scratch,
                            double *out) {
    int64_t N = orbit->N, nodes = N * POINTS;
    double *means = out + FIGURES, *drifts = means + orbit->n, growth = 0.0, squares = 0.0,
           variance = 0.0;
    out[STRETCH] = dot(N, orbit->widths, tangent.strain);
    for (int64_t a = 0; a < orbit->n; a++) {
        const double *z = orbit->values + a * nodes, *change = tangent.values + a * nodes;
        double middle = long_sum(nodes, z) / (double)nodes, mean = means[a] = mean_of(orbit, z);
        for (int64_t i = 0; i < nodes; i++)
            scratch[i] = z[i] - middle;
        growth += long_dot(nodes, scratch, change), squares += long_dot(nodes, scratch, scratch);
        for (int64_t i = 0; i < nodes; i++)
            scratch[i] = (z[i] - mean) * (z[i] - mean);
        variance += mean_of(orbit, scratch);
        for (int64_t j = 0; j < N; j++)
            for (int64_t i = j * POINTS; i < (j + 1) * POINTS; i++)
                scratch[i] = change[i] + (tangent.strain[j] - out[STRETCH]) * z[i];
        drifts[a] = mean_of(orbit, scratch);
    }
    out[GROWTH] = growth / squares, out[SPREAD] = sqrt(variance);
}

double asymmetry_of(Solver solver, const PiecewisePolynomial *orbit) {
    // It takes two multipliers for one to reach −1, and a forced cycle an even number of laps to
    // halve.
    if (orbit->n - !solver.system->forced < 2 || (solver.schedule && solver.schedule->laps % 2))
        return INFINITY;
    Mark mark = solver.work->top;
    int64_t N = orbit->N;
    double *scratch = take(solver.work, double, (orbit->n + 1) * N);
    if (!scratch) return INFINITY;
    double *there = scratch + N, phase = 0.5, most = 0.0;
    for (int64_t j = 0; j < N; phase += orbit->widths[j++])
        scratch[j] = phase;
    interpolate(orbit, orbit->n, orbit->values, N, scratch, there);
    for (int64_t i = 0; i < orbit->n * N; i++)
        most = greater(most, fabs(there[i] - orbit->values[i * POINTS]));
    release(solver.work, mark);
    return most / lesser(extent_of(solver, orbit), 1.0);
}

static void describe_jacobian(const PiecewisePolynomial *orbit, int64_t count, Jet jet,
                              double *scratch, double *out) {
    int64_t nodes = orbit->N * POINTS;
    double widest = 0.0, most = 0.0;
    for (int64_t e = 0; e < count; e++) {
        Span range = span_of(nodes, jet.A + e * nodes);
        widest = greater(widest, range.high - range.low),
        most = greater(most, greater(range.high, -range.low));
    }
    roughness_of(orbit, count, jet.A, jet.A_before, scratch);
    out[NONLINEARITY] = widest / most, out[KINKED] = largest(orbit->N, scratch) > 1e-3 * most;
}

// The longest step that is sensible along the tangent, or against it if the `sign` is −1.
static double longest_step(Solver solver, const PiecewisePolynomial *orbit, Correction tangent,
                           int64_t k, const double *figures, double sign) {
    // A cycle that is still all but an ellipse can only change its size.
    bool small = figures[EXTENT] < 0.05 && figures[NONLINEARITY] < 0.02;
    double pace = greater(small ? 1.0 : 1 / MOST_LENGTH, -sign * figures[GROWTH] / MOST_SHRINKAGE);
    pace = greater(pace, sqrt(dot(k, tangent.shifts, tangent.shifts)) / MOST_SHIFT);
    pace = greater(pace, fabs(figures[STRETCH]) / MOST_STRETCH);
    // The intervals of a forced cycle follow its switches, and others take their place.
    for (int64_t j = 0; !solver.schedule && j < orbit->N; j++) {
        double strain = sign * tangent.strain[j];
        pace = greater(pace, greater(-strain / MOST_SQUEEZE, strain / MOST_STRAIN));
    }
    return 1 / pace;
}

static Status unless_failed(Status status, int64_t count, Exponent *logs) {
    for (int64_t i = 0; status == FAILED && i < count; i++)
        logs[i] = (Exponent){NAN, NAN, NAN};
    return status == FAILED ? DONE : status;
}

Status describe_cycle(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit,
                      Jet jet, Correction tangent, int64_t k, double share, double *out) {
    int64_t n = orbit->n, own = n - !solver.system->forced;
    double *scratch = take(solver.work, double, (n + POINTS) * orbit->N);
    if (!scratch || own < 0 || (checks && checks->plain->n != n + checks->invasion->n))
        return FAILED;
    out[EXTENT] = extent_of(solver, orbit);
    describe_motion(orbit, tangent, scratch, out);
    describe_jacobian(orbit, solver.system->pattern->count, jet, scratch, out);
    if (solver.schedule)
        out[GROWTH] = 0.0, out[NONLINEARITY] = 1.0, out[SPREAD] = hypot(out[SPREAD], 0.5);
    out[LONGEST] = longest_step(solver, orbit, tangent, k, out, 1.0);
    out[LONGEST_BACK] = longest_step(solver, orbit, tangent, k, out, -1.0);
    if (!checks) return DONE;
    out[ASYMMETRY] = asymmetry_of(solver, orbit),
    out[IS_SOLUTION] = is_cycle(solver, checks, orbit, jet);
    Exponent *logs = (Exponent *)(out + FIGURES + 2 * n);
    Status status = unless_failed(own_multipliers(solver, orbit, jet, share, logs), own, logs);
    if (status) return status;
    return unless_failed(invader_multipliers(solver, checks, orbit, share, logs + own),
                         checks->invasion->n, logs + own);
}

// `describe_cycle` for an orbit that has the switches, and a `tangent` in k parameters.
EXPORT Status cycle_description(const System *system, const Schedule *schedule,
                                const PiecewisePolynomial *given, const Checks *checks, int64_t k,
                                const double *tangent, double share, int64_t room, double *out,
                                Meter *meter, Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given) || k < 0 || room < description_size(system, checks)) return FAILED;
    PiecewisePolynomial orbit = adopted(solver, given);
    if (work->full || orbit.N != given->N) return FAILED;
    Jet jet = jet_along(solver, &orbit);
    return jet.f ? describe_cycle(solver, checks, &orbit, jet, correction_at(&orbit, tangent), k,
                                  share, out)
                 : NO_ROOM;
}

// The `length_of` a change in k parameters.
EXPORT double arclength(const System *system, const Schedule *schedule,
                        const PiecewisePolynomial *given, int64_t k, const double *change,
                        Workspace *work) {
    Solver solver = {system, schedule, NULL, work};
    Metric metric = metric_at(solver, given);
    return work->full || k < 0 ? NAN : length_of(metric, correction_at(given, change), k);
}
