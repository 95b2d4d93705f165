// One step of pseudo-arclength continuation along cycles, on a mesh that moves with them: predict,
// correct, adapt the mesh, and describe the result. See Doedel, Keller and Kernévez (1991), Int. J.
// Bifurcation and Chaos 1, 745-772. Near the solution the factors are reused, as in the chord
// method.
#include "continuation/cycles.h"
#include "dense.h"
#include "orbits/linearized.h"
#include "stopping.h"

// Giving up early is cheap, as a shorter step follows. The tolerance is a share of the branch's.
static const StoppingRule CORRECTOR = {
    .iterations = 8, .tolerance = 0.01, .noise = 1e-6, .growth = 1.5};
// After a correction this small the mesh can be judged, and the factors serve for the next ones.
static const double ROUGH = 1e-2, WORST_STRAIN = 3.0;
// The error allowed between mesh points, as a multiple of the branch's tolerance. Periods and
// multipliers get about its square. A mesh that uses less than the second share of it is coarsened.
static const double BETWEEN_POINTS = 10.0, WASTEFUL = 0.45;
// A doubled cycle needs this where it meets its parent: a rough mesh would join the two branches.
static const double BESIDE_PARENT = 1e-8;
// The e-foldings of the fastest mode in an interval, and the most intervals that are spent on that.
// The multipliers get a finer mesh of their own, on which no Newton's method must run.
static const double SPAN = 30.0, STIFF_INTERVALS = 100.0;
// The first correction as a share of the step, or of the finest: aimed at, and beyond which it may
// have led to another branch. And the least cosine between the tangents at both ends.
static const double AIMED_MISS = 0.1, WORST_MISS = 0.5, FINEST = 1e-4, LEAST_COSINE = 2. / 3;
// The most that the next step may be longer, and the last correction that a mere guess gets.
static const double MOST_GROWTH = 2.0, GOOD_GUESS = 0.04;
enum { MOST_INTERVALS = 6000, MOST_CHORDS = 6 };

typedef struct {
    Solver solver;
    const Free *free;
    double *data, *times;  // The solver's own parameters, and its schedule's own times.
    PiecewisePolynomial orbit;
    Correction normals[MOST_FREE];
    double units[MOST_FREE], miss, worst_miss;
    bool is_guess;
    // These last as long as the mesh does.
    Linearized equations;
    Correction conditions[MOST_FREE], change;
    double *defect, *f, *parts;
    Jet jet;
} Corrector;

typedef enum { CONVERGED, GAVE_UP, NEEDS_MESH, GOES_ON } Progress;

// Whether some normal says no more than that parameter q stays, which rounding must respect.
static bool is_held(const Corrector *c, int64_t q) {
    int64_t k = c->free->k;
    for (const Correction *normal = c->normals; normal < c->normals + k; normal++)
        if (normal->shifts[q] && largest(k, normal->shifts) == fabs(normal->shifts[q]) &&
            (k == 1 || !normal->shifts[1 - q]) &&
            long_largest(correction_size(&c->orbit, 0), normal->values) == 0)
            return true;
    return false;
}

// Takes on the same curve with another mesh, to which the normals are carried over.
static void change_mesh(Corrector *c, PiecewisePolynomial other) {
    for (int64_t i = 0, k = c->free->k; i < k; i++) {
        Correction old = c->normals[i],
                   own = c->normals[i] = new_correction(&other, k, c->solver.work);
        if (c->solver.work->full) return;
        resample(&c->orbit, other.n, old.values, other.N, other.widths, own.values);
        double stretch = dot(c->orbit.N, c->orbit.widths, old.strain);
        for (int64_t j = 0; j < other.N; j++)
            own.strain[j] = stretch;
        copy(k, own.shifts, old.shifts);
    }
    c->orbit = other;
}

// Applies the correction. False if a forcing's switches have moved too far for the mesh to follow.
static bool apply(Corrector *c) {
    const Schedule *schedule = c->solver.schedule;
    for (int64_t q = 0; q < c->free->k; q++) {
        double shift = is_held(c, q) ? 0.0 : c->change.shifts[q] * c->units[q];
        c->data[c->free->places[q]] += shift;
        if (schedule)
            add_multiple(schedule->count, c->times, shift, schedule->rates + q * schedule->count);
    }
    move(&c->orbit, c->change, 1.0, schedule);
    if (!schedule) return true;
    if (!suits(c->solver, &c->orbit)) return false;
    PiecewisePolynomial pinned = c->orbit;
    pin_mesh(schedule, &pinned, c->solver.work);
    c->orbit.period = pinned.period;
    return pinned.values == c->orbit.values && !c->solver.work->full;
}

static Status begin_mesh(Corrector *c) {
    Workspace *work = c->solver.work;
    int64_t k = c->free->k, N = c->orbit.N;
    c->change = new_correction(&c->orbit, k, work);
    c->defect = take(work, double, value_count(&c->orbit)),
    c->f = take(work, double, value_count(&c->orbit));
    for (int64_t i = 0; i < k; i++)
        c->conditions[i] = new_correction(&c->orbit, k, work);
    if (prepare(c->solver, &c->orbit, k, &c->equations)) return NO_ROOM;
    Mark mark = work->top;
    Metric metric = metric_at(c->solver, &c->orbit);
    for (int64_t i = 0; !work->full && i < k; i++) {
        double stretch = dot(N, c->orbit.widths, c->normals[i].strain);
        weigh(metric, c->normals[i].values, c->conditions[i].values);
        for (int64_t j = 0; j < N; j++)
            c->conditions[i].strain[j] = stretch * c->orbit.widths[j];
        copy(k, c->conditions[i].shifts, c->normals[i].shifts);
    }
    release(work, mark);
    return work->full ? NO_ROOM : DONE;
}

// Iterates with the factors at hand for as long as that gains fast, after a correction of this
// `size`.
static bool iterate_chords(Corrector *c, double size, double tolerance) {
    for (int count = 0; c->equations.kept && count < MOST_CHORDS; count++) {
        velocity_at(c->solver.system, c->orbit.values, c->f, c->orbit.N * POINTS);
        defect_of(&c->orbit, c->f, c->defect);
        if (replace_defect(&c->equations, c->defect) || solve(&c->equations, 0, c->change))
            return false;
        double before = size;
        size = size_of(&c->orbit, c->change, c->free->k, c->equations.unit);
        if (!(size < before / 8)) break;
        if (!apply(c)) return false;
        if (4 * size * size < tolerance * before) break;
    }
    return true;
}

// Whether the mesh falls short at the present jet or, at the first `look`, wastes intervals.
static Progress judge_mesh(Corrector *c, bool first_look) {
    Resolution wanted = {BETWEEN_POINTS * c->free->tolerance, SPAN, STIFF_INTERVALS};
    if (wanted.tolerance > 2 * BESIDE_PARENT && !c->is_guess) {
        double gap = asymmetry_of(c->solver, &c->orbit);
        wanted.tolerance = lesser(wanted.tolerance, greater(1e-3 * gap * gap, BESIDE_PARENT));
    }
    double worst = refinement_factors(c->solver, &c->orbit, c->jet, wanted, c->parts),
           N = (double)c->orbit.N;
    if (!(worst < INFINITY)) return GAVE_UP;
    return worst > 1 || (first_look && N > 12 && long_sum(c->orbit.N, c->parts) < WASTEFUL * N)
               ? NEEDS_MESH
               : GOES_ON;
}

// Newton's correction at the present jet, and its size, which is NaN if it must not be taken.
static double newton_correction(Corrector *c) {
    int64_t k = c->free->k;
    for (int64_t q = 0; q < k; q++)
        c->units[q] = parameter_unit(c->free, q, c->data[c->free->places[q]]);
    defect_of(&c->orbit, c->jet.f, c->defect);
    if (linearize(&c->equations, c->jet, c->defect, c->conditions, c->units) ||
        solve(&c->equations, 0, c->change))
        return NAN;
    if (!(c->miss >= 0)) {
        Metric metric = metric_at(c->solver, &c->orbit);
        c->miss = c->solver.work->full ? NAN : length_of(metric, c->change, k);
    }
    bool too_far = c->miss > c->worst_miss || largest(c->orbit.N, c->change.strain) > WORST_STRAIN;
    return too_far ? NAN : size_of(&c->orbit, c->change, k, c->equations.unit);
}

// On one mesh. The `first` is judged as soon as the orbit is roughly right, and any other at the
// end.
static Progress correct(Corrector *c, bool first) {
    if (begin_mesh(c)) return GAVE_UP;
    StoppingRule rule = CORRECTOR;
    Mark mark = c->solver.work->top;
    double before = INFINITY;
    rule.tolerance *= c->free->tolerance;
    for (int iteration = 0; iteration < rule.iterations && extent_of(c->solver, &c->orbit) > 1e-7;
         iteration++) {
        release(c->solver.work, mark);
        if (!(c->jet = jet_along(c->solver, &c->orbit)).f) break;
        Progress verdict = first && before < ROUGH ? judge_mesh(c, true) : GOES_ON;
        if (verdict != GOES_ON) return verdict;
        double size = newton_correction(c);
        if (diverged(rule, size, before)) break;
        if (converged(rule, size, before)) {
            verdict = first && before < ROUGH ? GOES_ON : judge_mesh(c, false);
            return verdict == GOES_ON ? CONVERGED : verdict;
        }
        if (c->is_guess && size < lesser(GOOD_GUESS, c->worst_miss / 4)) {
            verdict = judge_mesh(c, first);
            return !apply(c) ? GAVE_UP : verdict == GOES_ON ? CONVERGED : verdict;
        }
        if (!apply(c) || (size < ROUGH && size * size > rule.tolerance / 4 &&
                          !iterate_chords(c, size, rule.tolerance)))
            break;
        before = size;
    }
    return GAVE_UP;
}

static bool correct_adaptively(Corrector *c) {
    for (int attempt = 0; attempt <= MOST_REMESHINGS && c->orbit.N <= MOST_INTERVALS; attempt++) {
        c->parts = take(c->solver.work, double, c->orbit.N);
        Mark mark = c->solver.work->top;
        Progress progress = correct(c, !attempt);
        if (progress != NEEDS_MESH) return progress == CONVERGED;
        release(c->solver.work, mark);
        change_mesh(c, refined(c->solver, &c->orbit, c->parts, attempt));
    }
    return false;
}

// The size of the largest coordinate that is no logarithm: its range, or its level if it is still.
static double largest_size(const System *system, const PiecewisePolynomial *orbit, double extent) {
    double most = 0.0;
    for (int64_t a = 0, nodes = orbit->N * POINTS; a < orbit->n; a++) {
        if (system->logged[a]) continue;
        Span z = span_of(nodes, orbit->values + a * nodes);
        most = greater(most, z.high - z.low < 1e-3 * extent ? fabs(z.low) : z.high - z.low);
    }
    return most;
}

static int64_t write_record(Corrector *c, const Checks *checks, int64_t room, double *out) {
    int64_t k = c->free->k,
            start = STEP_HEADER + k + (k == 1 ? description_size(c->solver.system, checks) : 0);
    int64_t end =
        start + write_polynomial(&c->orbit, room - start, out + (start < room ? start : 0));
    int64_t each = correction_size(&c->orbit, k);
    Metric metric = metric_at(c->solver, &c->orbit);
    if (end + k * each > room || c->solver.work->full) return end + k * each;
    Correction tangent = {0};
    double secant = NAN;  // Of the last tangent's angle to its normal.
    for (int64_t i = 0; i < k; i++, end += each) {
        if (solve(&c->equations, i + 1, tangent = correction_at(&c->orbit, out + end))) return 0;
        double length = length_of(metric, tangent, k), scale = 1 / length;
        for (double *entry = out + end; entry < out + end + each; entry++)
            *entry *= scale;
        secant = length * length_of(metric, c->normals[i], k);
        out[STEP_HEADER + i] = c->data[c->free->places[i]];
    }
    bool may_turn = c->worst_miss == INFINITY ||
                    !long_largest(value_count(&c->orbit), c->normals[k - 1].values);
    if (!(0 < secant && secant < (may_turn ? INFINITY : 1 / LEAST_COSINE))) return 0;
    out[STEP_FACTOR] =
        lesser(MOST_GROWTH, c->worst_miss * (AIMED_MISS / WORST_MISS) / (c->miss + 1e-300));
    out[LARGEST_SIZE] = largest_size(c->solver.system, &c->orbit, metric.extent);
    if (k > 1) return end;
    if (checks && c->orbit.n - !c->solver.schedule > 1)
        c->jet.transitions = transitions_in(&c->equations);
    double share = greater(c->free->tolerance / 10, MESH_ERROR);
    return describe_cycle(c->solver, checks, &c->orbit, c->jet, tangent, k, share,
                          out + STEP_HEADER + k)
               ? 0
               : end;
}

EXPORT int64_t cycle_step(const System *system, const Schedule *schedule,
                          const PiecewisePolynomial *given, const Checks *checks, const Free *free,
                          const double *heading, double length, const double *values,
                          const double *normals, double reach, int64_t room, double *out,
                          Meter *meter, Workspace *work) {
    System own = *system;
    Schedule moving = schedule ? *schedule : (Schedule){0};
    Corrector c = {.solver = {&own, schedule ? &moving : NULL, meter, work},
                   .free = free,
                   .miss = NAN,
                   .worst_miss = WORST_MISS * (reach + FINEST),
                   .is_guess = free->k == 1 && !checks};
    int64_t k = free->k;
    if (!suits(c.solver, given) || k < 1 || own.extra != (k + own.forced) * own.n ||
        (schedule && schedule->k != k))
        return 0;
    c.data = own_system(&own, free, values, work), c.times = take(work, double, moving.count);
    c.orbit = adopted((Solver){&own, NULL, meter, work}, given);
    if (!c.data || work->full) return 0;
    if (schedule) copy(moving.count, c.times, schedule->times), moving.times = c.times;
    if (heading) move(&c.orbit, correction_at(given, heading), length, own.forced);
    if (!suits(c.solver, &c.orbit)) return 0;
    for (int64_t i = 0; i < k; i++)
        c.normals[i] = correction_at(given, normals + i * correction_size(given, k));
    PiecewisePolynomial pinned = c.orbit;
    if (schedule) pin_mesh(schedule, &pinned, work);
    if (pinned.values != c.orbit.values) change_mesh(&c, pinned);
    c.orbit = pinned;
    return !work->full && correct_adaptively(&c) ? write_record(&c, checks, room, out) : 0;
}
