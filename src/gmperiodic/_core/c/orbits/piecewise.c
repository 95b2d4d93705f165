// Piecewise polynomials in Lagrange's form: Berrut and Trefethen (2004), SIAM Review 46, 501-517.
#include "orbits/piecewise.h"

#include "dense.h"
#include "eight.h"

PiecewisePolynomial new_polynomial(int64_t n, int64_t N, double period, Workspace *work) {
    double *widths = take(work, double, N), *values = take(work, double, (n + 1) * N * POINTS);
    return (PiecewisePolynomial){n, N, period, widths, values, take_zeros(work, int8_t, N)};
}

Correction new_correction(const PiecewisePolynomial *orbit, int64_t k, Workspace *work) {
    double *numbers = take(work, double, correction_size(orbit, k));
    return numbers ? correction_at(orbit, numbers) : (Correction){0};
}

PiecewisePolynomial adopted(Solver solver, const PiecewisePolynomial *given) {
    PiecewisePolynomial own = new_polynomial(given->n, given->N, given->period, solver.work);
    if (solver.work->full) return own;
    copy(own.N, own.widths, given->widths), copy(value_count(&own), own.values, given->values);
    if (solver.schedule) pin_mesh(solver.schedule, &own, solver.work);
    return own;
}

// What the rise at each stage adds to the rise at x.
INLINE Eight lagrange_at(double x) {
    Eight weights;
    double before = x, after = 1.0;
    for (int s = 1; s < POINTS; s++)
        weights.at[s - 1] = BARYCENTRIC[s] * before, before *= x - NODES[s];
    for (int s = POINTS - 1; s > 0; s--)
        weights.at[s - 1] *= after, after *= x - NODES[s];
    return weights;
}

// An interval and the phase at which it starts. The search for the next phase begins there.
typedef struct {
    int64_t j;
    double start;
} Place;

INLINE void evaluate(const PiecewisePolynomial *orbit, int64_t rows, const double *samples,
                     double phase, Place *at, double *result, int64_t stride) {
    if (phase < at->start) *at = (Place){0, 0.0};
    while (at->j + 1 < orbit->N && at->start + orbit->widths[at->j] <= phase)
        at->start += orbit->widths[at->j++];
    Eight weights = lagrange_at(lesser((phase - at->start) / orbit->widths[at->j], 1.0));
    for (int64_t a = 0; a < rows; a++) {
        const double *own = samples + (a * orbit->N + at->j) * POINTS;
        result[a * stride] =
            own[0] + eight_dot(weights, eight_add(eight_load(own + 1), -own[0], eight_of(1)));
    }
}

void interpolate(const PiecewisePolynomial *orbit, int64_t rows, const double *samples, int64_t m,
                 const double *phases, double *result) {
    Place at = {0, 0.0};
    for (int64_t i = 0; i < m; i++)
        evaluate(orbit, rows, samples, phases[i] - floor(phases[i]), &at, result + i, m);
}

void resample(const PiecewisePolynomial *from, int64_t rows, const double *samples, int64_t N,
              const double *widths, double *result) {
    Place at = {0, 0.0};
    double start = 0.0;
    for (int64_t j = 0; j < N; start += widths[j++])
        for (int s = 0; s < POINTS; s++)
            evaluate(from, rows, samples, start + widths[j] * NODES[s], &at, result++, N * POINTS);
}

PiecewisePolynomial remeshed(Solver solver, const PiecewisePolynomial *orbit, int64_t N,
                             const double *widths) {
    PiecewisePolynomial other = new_polynomial(orbit->n, N, orbit->period, solver.work);
    if (solver.work->full) return other;
    copy(N, other.widths, widths);
    resample(orbit, orbit->n, orbit->values, N, widths, other.values);
    if (solver.schedule) pin_mesh(solver.schedule, &other, solver.work);
    return other;
}

PiecewisePolynomial subdivided(Solver solver, const PiecewisePolynomial *orbit,
                               const int64_t *parts) {
    int64_t N = 0;
    for (int64_t j = 0; j < orbit->N; j++)
        N += parts[j];
    if (N == orbit->N) return *orbit;
    double *widths = take(solver.work, double, N), *next = widths;
    for (int64_t j = 0; widths && j < orbit->N; j++)
        for (int64_t part = 0; part < parts[j]; part++)
            *next++ = orbit->widths[j] / (double)parts[j];
    return remeshed(solver, orbit, N, widths);
}

// The points just before each interval's end, (n + 1, N), of an orbit that is pinned.
static void ends_of(const PiecewisePolynomial *orbit, double *points) {
    int64_t N = orbit->N;
    for (int64_t a = 0; a <= orbit->n; a++)
        for (int64_t j = 0; j < N; j++)
            points[a * N + j] = orbit->values[(a * N + (j + 1) % N) * POINTS];
    double *times = points + orbit->n * N;
    for (int64_t j = 0; j < N; j++) {
        double last = orbit->values[(orbit->n * N + j + 1) * POINTS - 1];
        times[j] += j + 1 == N ? orbit->period : 0.0;
        if (orbit->pins[(j + 1) % N] == JUMP)
            times[j] = greater(times[j] - 1e-13 * orbit->period, last);
    }
}

Jet outputs_along(Solver solver, const PiecewisePolynomial *orbit, Program program,
                  const int64_t rows[3]) {
    int64_t N = orbit->N, nodes = N * POINTS, all = rows[0] + rows[1] + rows[2];
    double *f = take(solver.work, double, all *(nodes + N) + (orbit->n + 1) * N);
    if (!f) return (Jet){0};
    Jet jet = {.f = f, .A = f + rows[0] * nodes, .extra = f + (rows[0] + rows[1]) * nodes};
    program(orbit->values, solver.system->data, jet.f, jet.A, jet.extra, nodes);
    if (solver.schedule) {
        double *points = f + all * (nodes + N);
        jet.f_before = f + all * nodes, jet.A_before = jet.f_before + rows[0] * N;
        jet.extra_before = jet.A_before + rows[1] * N;
        ends_of(orbit, points);
        program(points, solver.system->data, jet.f_before, jet.A_before, jet.extra_before, N);
    }
    spend(solver.meter, 0, nodes * solver.system->cost);
    return jet;
}

Jet jet_along(Solver solver, const PiecewisePolynomial *orbit) {
    const System *system = solver.system;
    return outputs_along(solver, orbit, system->jet,
                         (int64_t[]){system->n, system->pattern->count, system->extra});
}

double amplitude_of(const PiecewisePolynomial *orbit) {
    double widest = 0.0;
    for (int64_t a = 0, nodes = orbit->N * POINTS; a < orbit->n; a++) {
        Span range = span_of(nodes, orbit->values + a * nodes);
        widest = greater(widest, range.high - range.low);
    }
    return widest;
}

double mean_of(const PiecewisePolynomial *orbit, const double *samples) {
    Eight total = eight_of(0.0);
    for (int64_t j = 0; j < orbit->N; j++)
        total = eight_add(total, orbit->widths[j], eight_load(samples + j * POINTS + 1));
    return eight_dot(total, eight_load(WEIGHTS + 1));
}

void headings_of(const PiecewisePolynomial *orbit, double *headings) {
    Eight at_start;
    for (int l = 0; l < STAGES; l++)
        at_start.at[l] = DIFFERENTIATE[l][0];
    for (int64_t i = 0; i < value_count(orbit); i += POINTS) {
        Eight rises = eight_add(eight_load(orbit->values + i + 1), -orbit->values[i], eight_of(1));
        headings[i] = eight_dot(rises, at_start);
        eight_store(headings + i + 1, eight_mix(STAGES, rises.at, DIFFERENTIATE[0] + 1, POINTS));
    }
}

double size_of(const PiecewisePolynomial *orbit, Correction change, int64_t k, double unit) {
    double squares =
        long_dot(value_count(orbit), change.values, change.values) / (POINTS * unit * unit);
    squares += long_dot(orbit->N, change.strain, change.strain);
    return sqrt(squares / (double)orbit->N) + sqrt(dot(k, change.shifts, change.shifts));
}

void move(PiecewisePolynomial *orbit, Correction change, double part, bool forced) {
    double total = 0.0;
    for (int64_t j = 0; j < orbit->N; j++) {
        // Durations grow linearly but shrink exponentially, unless they follow a forcing's
        // switches.
        double strain = part * change.strain[j];
        orbit->widths[j] *= forced           ? greater(1 + strain, 0.05)
                            : strain < -1e-8 ? exp(strain)
                                             : 1 + strain;
        total += orbit->widths[j];
    }
    for (int64_t j = 0; j < orbit->N; j++)
        orbit->widths[j] /= total;
    orbit->period *= total;
    add_multiple(value_count(orbit), orbit->values, part, change.values);
}

int64_t write_polynomial(const PiecewisePolynomial *orbit, int64_t room, double *out) {
    int64_t size = 2 + orbit->N + value_count(orbit);
    if (size > room) return size;
    out[0] = (double)orbit->N, out[1] = orbit->period;
    copy(orbit->N, out + 2, orbit->widths),
        copy(value_count(orbit), out + 2 + orbit->N, orbit->values);
    return size;
}

bool suits(Solver solver, const PiecewisePolynomial *orbit) {
    const Schedule *schedule = solver.schedule;
    if (orbit->N < 1 || orbit->n != solver.system->n || solver.system->forced != !!schedule)
        return false;
    for (int64_t j = 0; j < orbit->N; j++)
        if (!(orbit->widths[j] > 0 && orbit->widths[j] <= 1)) return false;
    for (int64_t i = 1; schedule && i < schedule->count; i++)
        if (!(schedule->times[i - 1] < schedule->times[i] && schedule->times[i] < INFINITY))
            return false;
    return !schedule || (schedule->count > 1 && schedule->times[0] == 0);
}
