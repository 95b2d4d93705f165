// How well a mesh resolves a curve and its linearization, and a mesh that spreads the error evenly:
// de Boor (1973), Good approximation by splines with variable knots II.
#include "dense.h"
#include "eight.h"
#include "orbits/piecewise.h"

// The error inside an interval over the defect at its end: max |∫P| / P(1) for Legendre's P_8.
static const double ERROR_PER_DEFECT = 0.025;
enum { SAMPLES_AN_INTERVAL = 6, STIFF_SHARES = 100 };

// How far the polynomial through the stages misses one row of samples at the ends of interval j.
INLINE double end_defect(int64_t N, const double *samples, const double *before, int64_t j) {
    Eight stages = eight_load(samples + j * POINTS + 1);
    double end = before ? before[j] : samples[j + 1 < N ? (j + 1) * POINTS : 0];
    return greater(fabs(samples[j * POINTS] - eight_dot(stages, eight_load(TO_EDGES[0]))),
                   fabs(end - eight_dot(stages, eight_load(TO_EDGES[1]))));
}

void roughness_of(const PiecewisePolynomial *orbit, int64_t rows, const double *samples,
                  const double *before, double *roughness) {
    int64_t N = orbit->N;
    clear(N, roughness);
    for (int64_t e = 0; e < rows; e++)
        for (int64_t j = 0; j < N; j++)
            roughness[j] = greater(roughness[j], end_defect(N, samples + e * N * POINTS,
                                                            before ? before + e * N : NULL, j));
}

void spans_of(const PiecewisePolynomial *orbit, const Pattern *pattern, Group group,
              const double *A, double *spans, Workspace *work) {
    Mark mark = work->top;
    int64_t nodes = orbit->N * POINTS;
    double *restrict squares = take(work, double, nodes), *restrict most =
                                                              take_zeros(work, double, nodes);
    if (work->full) return;
    for (int64_t k = 0; k < group.size; k++) {
        clear(nodes, squares);
        EACH_ENTRY(e, pattern, member(group, k)) {
            if (pattern->mirrors[e] < 0) continue;
            const double *there = A + e * nodes, *back = A + pattern->mirrors[e] * nodes;
            for (int64_t i = 0; i < nodes; i++)  // Their product is free of the units.
                squares[i] += fabs(there[i] * back[i]);
        }
        for (int64_t i = 0; i < nodes; i++)
            most[i] = greater(most[i], squares[i]);
    }
    for (int64_t j = 0; j < orbit->N; j++)
        spans[j] = orbit->period * orbit->widths[j] * sqrt(largest(POINTS, most + j * POINTS));
    release(work, mark);
}

// The error of the values within interval j, as a multiple of the `step`.
static double value_error(const PiecewisePolynomial *orbit, const Pattern *pattern, Jet jet,
                          int64_t j, double step) {
    int64_t N = orbit->N;
    double worst = 0.0;
    for (int64_t a = 0; a < orbit->n; a++) {
        const double *own = jet.A + (pattern->diagonal[a] * N + j) * POINTS;
        double rate = fabs(own[0]);  // A stiff variable turns a small error into a large defect.
        for (int s = 1; s < POINTS; s++)
            rate = lesser(rate, fabs(own[s]));
        double defect =
            end_defect(N, jet.f + a * N * POINTS, jet.f_before ? jet.f_before + a * N : NULL, j);
        worst = isnan(defect) ? INFINITY : greater(worst, defect / (1 + step * rate));
    }
    return worst;
}

double refinement_factors(Solver solver, const PiecewisePolynomial *orbit, Jet jet,
                          Resolution wanted, double *parts) {
    Mark mark = solver.work->top;
    const Pattern *pattern = solver.system->pattern;
    double *spans = take(solver.work, double, orbit->N), total = 0.0;
    spans_of(orbit, pattern, (Group){orbit->n, NULL}, jet.A, spans, solver.work);
    if (solver.work->full) return NAN;
    roughness_of(orbit, pattern->count, jet.A, jet.A_before, parts);
    double allowed = greater(wanted.tolerance * lesser(extent_of(solver, orbit), 1.0),
                             1e-15 * long_largest(value_count(orbit), orbit->values));
    for (int64_t j = 0; j < orbit->N; j++)
        total += spans[j];
    // If the multipliers need a mesh of their own anyway, a few intervals serve the curve as well.
    double longest =
        total > wanted.span * wanted.stiff_intervals ? total / STIFF_SHARES : wanted.span;
    for (int64_t j = 0; j < orbit->N; j++) {
        double step = ERROR_PER_DEFECT * orbit->period * orbit->widths[j];
        double excess =
            greater(step * parts[j] / ((1 + spans[j]) * greater(wanted.tolerance, 1e-8)),
                    step * value_error(orbit, pattern, jet, j, step) / allowed);
        parts[j] = greater(exp(log(excess) / POINTS), spans[j] / longest);
    }
    release(solver.work, mark);
    return largest(orbit->N, parts);
}

void share_evenly(int64_t N, const double *widths, const double *needs, int64_t count,
                  double *others) {
    double share = 0.0;
    for (int64_t j = 0; j < N; j++)
        share += needs[j] / (double)count;
    clear(count, others);
    double room = share;
    for (int64_t j = 0, i = 0; j < N; j++) {
        double left = needs[j];
        for (; left > room && i < count - 1; left -= room, room = share)
            others[i++] += widths[j] * room / needs[j];
        others[i] += widths[j] * left / needs[j], room -= left;
    }
}

// How many intervals each of the present ones deserves. Gives their sum.
static double needs_of(const PiecewisePolynomial *orbit, const double *parts, int attempt,
                       double *density, double *needs) {
    int64_t N = orbit->N;
    double total = 0.0;
    for (int64_t j = 0; j < N; j++)
        density[j] = clipped((1.35 + 0.1 * attempt) * parts[j], 0.4, 8.0) / orbit->widths[j];
    for (int64_t j = 0; j < N; j++) {
        // An estimate can vanish by chance, so an interval takes on some of its neighbours' need.
        double beside =
            lesser(sqrt(density[(j + N - 1) % N] * density[(j + 1) % N]), 2 * density[j]);
        bool cut_off = orbit->pins[j] == JUMP || orbit->pins[(j + 1) % N] == JUMP;
        total += needs[j] = (cut_off ? density[j] : greater(density[j], beside)) * orbit->widths[j];
    }
    return total;
}

PiecewisePolynomial refined(Solver solver, const PiecewisePolynomial *orbit, const double *parts,
                            int attempt) {
    int64_t N = orbit->N, count = 0, *cuts = take(solver.work, int64_t, N);
    double *needs = take(solver.work, double, 2 * N);
    double *widths = take(solver.work, double, 18 * N + FEWEST_INTERVALS);
    if (solver.work->full) return *orbit;
    for (int64_t j = 0; j < N; j++)
        cuts[j] = parts[j] > 1 ? 8 : 1, count += parts[j] > 1;
    // If a few intervals still fall short after three attempts, cutting them up closes in on a
    // kink.
    if (attempt >= 3 && count <= 16) return subdivided(solver, orbit, cuts);
    double spare =
        greater(1.0, (FEWEST_INTERVALS - 0.5) / needs_of(orbit, parts, attempt, needs + N, needs));
    count = 0;
    for (int64_t first = 0, j = 0; first < N; first = j) {  // Piece by piece of a forcing.
        double need = 0.0;
        do
            need += needs[j++];
        while (j < N && orbit->pins[j] == LOOSE);
        int64_t own = 1 + (need < 17.0 * (double)(j - first) ? (int64_t)(spare * need) : 0);
        share_evenly(j - first, orbit->widths + first, needs + first, own, widths + count);
        count += own;
    }
    return remeshed(solver, orbit, count, widths);
}

// The stretches between the samples from `begin` to `end`, in the order of the `direction`. Each
// needs a part of the mesh for itself, and one for how far the curve moves. Gives how many.
static int64_t stretches_of(const Samples *lap, double begin, double end, double direction,
                            double *widths, double *needs) {
    int64_t count = 0, n = lap->n;
    double length = 1e-300;
    for (int64_t k = 1; k < lap->count; k++) {
        int64_t i = direction > 0 ? k : lap->count - k;
        double part = lesser(lap->times[i], end) - greater(lap->times[i - 1], begin), square = 0.0;
        if (!(part > 0)) continue;
        for (const double *z = lap->states + i * n; z < lap->states + (i + 1) * n; z++)
            square += (z[0] - z[-n]) * (z[0] - z[-n]);
        length += needs[count] = sqrt(square) * part / (lap->times[i] - lap->times[i - 1]);
        widths[count++] = part / (end - begin);
    }
    for (int64_t i = 0; i < count; i++)
        needs[i] = 1 / (double)(count + 1) + needs[i] / length;
    return count;
}

PiecewisePolynomial bent_shut(const Samples *lap, double begin, double end, double direction,
                              const Schedule *schedule, Workspace *work) {
    int64_t n = lap->n;
    double *widths = take(work, double, 2 * lap->count), *point = take(work, double, 3 * n);
    if (work->full) return (PiecewisePolynomial){0};
    double *needs = widths + lap->count, *first = point + n, *last = first + n, start = 0.0;
    int64_t count = stretches_of(lap, begin, end, direction, widths, needs);
    int64_t N = (int64_t)clipped((double)((count + 1) / SAMPLES_AN_INTERVAL), 16, 300);
    // A burst of many spikes would not be resolved by so few.
    N = (int64_t)greater((double)N, (double)(count / (2 * SAMPLES_AN_INTERVAL)));
    PiecewisePolynomial orbit = new_polynomial(n, N, end - begin, work);
    if (work->full || !count) return (PiecewisePolynomial){0};
    share_evenly(count, widths, needs, N, orbit.widths);
    clear(value_count(&orbit), orbit.values);
    if (schedule) pin_mesh(schedule, &orbit, work);
    double origin = direction > 0 ? begin : end, duration = direction * (end - begin);
    between_samples(lap, origin, first), between_samples(lap, origin + duration, last);
    for (int64_t j = 0; !work->full && j < orbit.N; start += orbit.widths[j++])
        for (int s = 0; s < POINTS; s++) {
            double phase = start + orbit.widths[j] * NODES[s];
            between_samples(lap, origin + duration * phase, point);
            for (int64_t a = 0; a < n; a++)
                orbit.values[(a * orbit.N + j) * POINTS + s] =
                    point[a] - phase * (last[a] - first[a]);
        }
    return orbit;
}
