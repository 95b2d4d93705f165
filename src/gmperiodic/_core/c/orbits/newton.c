// Newton's method for a cycle at fixed parameters, on a mesh that adapts. The damping is the
// natural monotonicity test of Deuflhard (2004), Newton Methods for Nonlinear Problems,
// section 3.3.
#include "dense.h"
#include "orbits/linearized.h"
#include "orbits/orbits.h"

enum {
    MOST_ITERATIONS = 40,
    MOST_PINNED_ITERATIONS = 12,
    MOST_HALVINGS = 10,
    MOST_INTERVALS = 20000
};

// The last correction is applied, which squares its error.
static const double CONVERGED = 1e-9;
// A curve smaller than this cannot be told from a steady state, and a correction smaller than that
// lies where Newton's method converges without damping.
static const double LEAST_AMPLITUDE = 1e-6, UNDAMPED = 1e-4;
// The tolerance of the first mesh: a rough mesh gives rough estimates, so it comes down in stages.
static const double FIRST_TOLERANCE = 1e-6, STIFF_INTERVALS = 2000;
// With a large Jacobian, fewer intervals are spent on stiffness: they hold this many of its
// entries.
static const double STIFF_ENTRIES = 4e5;
// Closing an orbit comes first, and the point that it must pass through settles what is left.
static const double PIN_WEIGHT = 1e-3;

// Whether the defect is no more than an error of this `share` in the values would cause.
static bool is_within(const Linearized *e, const double *defect, double share) {
    const PiecewisePolynomial *orbit = e->orbit;
    double noise = share * (1 + extent_of(e->solver, orbit));
    for (int64_t j = 0, N = orbit->N; j < N; j++) {
        double worst = 0.0, rate = 0.0;
        for (int64_t a = 0; a < orbit->n; a++) {
            const double *own = defect + (a * N + j) * POINTS;
            worst = greater(
                worst, greater(largest(STAGES, own), fabs(own[STAGES] + dot(STAGES, own, TO_END))));
        }
        for (int64_t entry = 0; entry < e->solver.system->pattern->count; entry++)
            rate = greater(rate, largest(POINTS, e->jet.A + (entry * N + j) * POINTS));
        if (!(worst < noise * (1 + orbit->period * orbit->widths[j] * rate))) return false;
    }
    return true;
}

// The longest part of a correction of this `size` after which the same Jacobian asks for a shorter
// one.
static double damping(Linearized *e, Correction change, double size, double *defect) {
    Solver solver = e->solver;
    Correction remaining = new_correction(e->orbit, 0, solver.work);
    double *f = take(solver.work, double, value_count(e->orbit));
    double reach =
        2 * long_largest(value_count(e->orbit), change.values) / extent_of(solver, e->orbit);
    double part = 1 / greater(1.0, greater(largest(e->orbit->N, change.strain), reach));
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++, part /= 2) {
        Mark mark = solver.work->top;
        PiecewisePolynomial trial = adopted(solver, e->orbit);
        if (solver.work->full || trial.N != e->orbit->N) break;
        move(&trial, change, part, solver.system->forced);
        velocity_at(solver.system, trial.values, f, trial.N * POINTS);
        defect_of(&trial, f, defect);
        if (replace_defect(e, defect) || solve(e, 0, remaining)) break;
        release(solver.work, mark);
        if (size_of(e->orbit, remaining, 0, e->unit) < (1 - part / 4) * size) return part;
    }
    return 0.0;
}

// Gives UNCONVERGED if another iteration is needed.
static Ending iterate(Linearized *e, PiecewisePolynomial *orbit, Correction change,
                      double *defect) {
    if (extent_of(e->solver, orbit) < LEAST_AMPLITUDE) return COLLAPSED;
    Jet jet = jet_along(e->solver, orbit);
    if (!jet.f) return UNDEFINED;
    defect_of(orbit, jet.f, defect);
    if (linearize(e, jet, defect, NULL, NULL) || solve(e, 0, change)) return UNDEFINED;
    double size = size_of(orbit, change, 0, e->unit), part = 1.0;
    if (!(size < INFINITY)) return UNDEFINED;
    // Singular equations, as of a species too rare to be felt, may leave a defect.
    Ending ending = size >= CONVERGED                ? UNCONVERGED
                    : is_within(e, defect, UNDAMPED) ? SOLVED
                                                     : STUCK;
    if (ending == UNCONVERGED && size < UNDAMPED && is_within(e, defect, 1e-15)) return SOLVED;
    if (size >= UNDAMPED && !(part = damping(e, change, size, defect))) return STUCK;
    move(orbit, change, part, e->solver.system->forced);
    return ending;
}

// The same, but z(0) = `through` replaces the phase condition, and picks one of a family of cycles.
static Ending iterate_through(Linearized *e, PiecewisePolynomial *orbit, Correction change,
                              double *defect, const double *through) {
    int64_t n = orbit->n, width = n + 2;
    Jet jet = jet_along(e->solver, orbit);
    double *rows = take(e->solver.work, double, (2 * n + 2) * width),
           *w = rows + (2 * n + 1) * width;
    if (!rows) return UNDEFINED;
    defect_of(orbit, jet.f, defect);
    if (linearize(e, jet, defect, NULL, NULL) || close_up(e, 1.0, NULL, rows)) return UNDEFINED;
    int64_t kept = n + e->solver.system->forced, count = kept + n;
    clear(n * width, rows + kept * width);
    for (int64_t a = 0; a < n; a++) {
        double *row = rows + (kept + a) * width;
        row[a] = PIN_WEIGHT,
        row[n + 1] = PIN_WEIGHT * (orbit->values[a * orbit->N * POINTS] - through[a]);
    }
    triangulate(count, count, n + 1, width, rows, w);
    w[n + 1] = 1.0;
    for (int64_t a = n; a >= 0; a--)
        w[a] = -dot(n + 1 - a, rows + a * (width + 1) + 1, w + a + 1) / rows[a * (width + 1)];
    if (!(largest(width, w) < INFINITY) || expand(e, w, 1.0, NULL, change.values)) return UNDEFINED;
    add_multiple(value_count(orbit), orbit->values, 1, change.values);
    orbit->period *= e->solver.system->forced ? 1.0 : exp(w[n]);
    double allowed = CONVERGED * extent_of(e->solver, orbit), residual = 0.0;
    for (int64_t row = n + 1; row < count; row++)
        residual = greater(residual, fabs(rows[row * width + n + 1]));
    return !(long_largest(value_count(orbit), change.values) < allowed) ? UNCONVERGED
           : residual < allowed                                         ? SOLVED
                                                                        : STUCK;
}

static Ending correct(Solver solver, PiecewisePolynomial *orbit, const double *through) {
    Mark mark = solver.work->top;
    Linearized equations;
    Correction change = new_correction(orbit, 0, solver.work);
    double *defect = take(solver.work, double, value_count(orbit));
    Ending ending = prepare(solver, orbit, 0, &equations) ? UNDEFINED : UNCONVERGED;
    Mark prepared = solver.work->top;
    for (int left = through ? MOST_PINNED_ITERATIONS : MOST_ITERATIONS;
         left && ending == UNCONVERGED; left--) {
        ending = through ? iterate_through(&equations, orbit, change, defect, through)
                         : iterate(&equations, orbit, change, defect);
        release(solver.work, prepared);
    }
    release(solver.work, mark);
    return ending;
}

// The most `parts` that an interval needs for the `aim`, which comes down to the `tolerance` once
// met.
static double shortfall(Solver solver, const PiecewisePolynomial *orbit, double *aim,
                        double tolerance, double *parts) {
    Mark mark = solver.work->top;
    Jet jet = jet_along(solver, orbit);
    double worst = NAN;
    double affordable = STIFF_ENTRIES / (double)(solver.system->pattern->count + 1);
    while (jet.f) {
        Resolution wanted = {*aim, LONGEST_SPAN, lesser(STIFF_INTERVALS, affordable)};
        worst = refinement_factors(solver, orbit, jet, wanted, parts);
        if (!(worst <= 1 && *aim > tolerance)) break;
        *aim = tolerance;
    }
    release(solver.work, mark);
    return worst;
}

static Ending solve_adaptively(Solver solver, PiecewisePolynomial *orbit, double tolerance) {
    double aim = greater(tolerance, FIRST_TOLERANCE);
    for (int attempt = 0; attempt < MOST_REMESHINGS; attempt++) {
        Ending ending = correct(solver, orbit, NULL);
        if (ending != SOLVED) return ending;
        double *parts = take(solver.work, double, orbit->N), before = aim;
        double worst = shortfall(solver, orbit, &aim, tolerance, parts);
        if (!(1 < worst && worst < INFINITY)) return worst <= 1 ? SOLVED : UNDEFINED;
        if (aim < before) attempt = 0;
        *orbit = refined(solver, orbit, parts, attempt);
        if (orbit->N > MOST_INTERVALS || solver.work->full) return TOO_FINE;
    }
    return UNSETTLED;
}

// The cycle near the `given` orbit, after each interval has been cut into so many `parts`. Its mesh
// meets the `tolerance`, or stays if that is infinite. Gives the size of the result, or on failure
// the Ending with a minus sign.
EXPORT int64_t solve_orbit(const System *system, const Schedule *schedule,
                           const PiecewisePolynomial *given, int64_t parts, double tolerance,
                           const double *through, int64_t room, double *out, Meter *meter,
                           Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given) || parts < 1 || parts > 64) return -UNDEFINED;
    PiecewisePolynomial orbit = adopted(solver, given);
    int64_t *cuts = take(work, int64_t, orbit.N);
    if (!cuts) return -UNDEFINED;
    for (int64_t j = 0; j < orbit.N; j++)
        cuts[j] = parts;
    orbit = subdivided(solver, &orbit, cuts);
    Ending ending = tolerance < INFINITY ? solve_adaptively(solver, &orbit, tolerance)
                                         : correct(solver, &orbit, through);
    return ending == SOLVED ? write_polynomial(&orbit, room, out) : -(int64_t)ending;
}

// Whether the mesh is as fine as `solve_orbit` would leave it.
EXPORT bool is_resolved(const System *system, const Schedule *schedule,
                        const PiecewisePolynomial *given, double tolerance, Meter *meter,
                        Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given)) return false;
    PiecewisePolynomial orbit = adopted(solver, given);
    return shortfall(solver, &orbit, &tolerance, tolerance, take(work, double, orbit.N)) <= 1;
}

// Newton's `rows` (n + 1, n + 2) on w = (δz at phase 0, δ ln T, 1), and the `values` of δz for any
// `w`.
EXPORT Status closing_conditions(const System *system, const Schedule *schedule,
                                 const PiecewisePolynomial *given, double *rows, const double *w,
                                 double *values, Meter *meter, Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given)) return FAILED;
    Linearized equations;
    PiecewisePolynomial orbit = adopted(solver, given);
    double *defect = take(work, double, value_count(&orbit));
    if (prepare(solver, &orbit, 0, &equations) || orbit.N != given->N) return FAILED;
    Jet jet = jet_along(solver, &orbit);
    if (!jet.f) return NO_ROOM;
    defect_of(&orbit, jet.f, defect);
    if (linearize(&equations, jet, defect, NULL, NULL) || close_up(&equations, 1.0, NULL, rows))
        return FAILED;
    return w && values ? expand(&equations, w, 1.0, NULL, values) : DONE;
}
