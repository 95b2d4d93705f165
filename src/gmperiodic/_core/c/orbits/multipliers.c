// The multipliers of an orbit, block by block, from its own mesh wherever that resolves them. See
// Fairgrieve and Jepson (1991), O.K. Floquet multipliers, SIAM J. Numer. Anal. 28, 1446-1462.
#include <float.h>

#include "dense.h"
#include "orbits/orbits.h"
#include "stability/condensation.h"
#include "stability/eigenvalues.h"
#include "stability/periodic_schur.h"

// Up to this span, Gauss's method still damps a decay more than any mode that it resolves.
static const double DAMPED_SPAN = 30.0;
// The part of ∫ |rate| dt that a multiplier near the unit circle is taken to feel.
static const double SLOW_RATES = 10.0;
// An interval that needs more parts than this is left to Radau's method.
enum { MOST_PARTS = 4 };
// An invader's rates are resolved where their polynomial misses by this many times the error
// allowed. Up to so many intervals that are not get cut up, so many times over.
static const double UNRESOLVED = 10.0;
enum { MOST_ROUGH = 64, MOST_CUTS = 14 };

// v' = A v along an orbit: A is the Jacobian, or with `checks` the invasion matrix.
typedef struct {
    Solver solver;
    const Checks *checks;
    const Pattern *pattern;
    const PiecewisePolynomial *orbit;
    const double *f, *A;
    double share;
    const double *transitions;  // Over the orbit's own intervals, or NULL.
} Variation;

static Jet invasion_along(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit) {
    const Pattern *pattern = checks->invasion;
    int64_t rows[] = {orbit->n + pattern->n, solver.system->pattern->count, pattern->count},
            nodes = orbit->N * POINTS;
    Jet jet = outputs_along(solver, orbit, checks->stability, rows);
    for (int64_t a = 0; jet.f && a < pattern->n; a++)
        EACH_ENTRY(e, pattern, a) {
            for (double *B = jet.extra + e * nodes; B < jet.extra + (e + 1) * nodes; B++)
                *B = coupling_among_absent(*B, a, pattern->columns[e]);
        }
    return jet;
}

// The longest span that leaves an error of this share: it goes with the 17th power.
static double longest_span(double share) {
    return share > MESH_ERROR ? LONGEST_SPAN * pow(share / MESH_ERROR, 1. / 17) : LONGEST_SPAN;
}

// How many resolved spans a unit of time holds at one node, if the fastest decay need only be
// damped.
static double mode_rate(Variation v, Group block, int64_t node, double *M, Exponent *modes) {
    int64_t n = block.size, nodes = v.orbit->N * POINTS, fastest = 0;
    clear(n * n, M);
    for (int64_t a = 0; a < n; a++)
        for (int64_t e = v.pattern->starts[block.members[a]], b = 0;
             e < v.pattern->starts[block.members[a] + 1]; e++) {
            while (b + 1 < n && block.members[b] < v.pattern->columns[e])
                b++;
            if (block.members[b] == v.pattern->columns[e]) M[a * n + b] = v.A[e * nodes + node];
        }
    double unit = balance_matrix(n, M, M + n * n), most = 0.0;
    if (real_schur(n, M, NULL, 1e-3, modes, v.solver.meter)) return INFINITY;
    for (int64_t k = 1; k < n; k++)
        fastest = modes[k].real < modes[fastest].real ? k : fastest;
    for (int64_t k = 0; k < n; k++) {
        double size = sqrt(modes[k].real * modes[k].real + modes[k].imag * modes[k].imag);
        most = greater(most, k == fastest && modes[k].real < 0 ? size * LONGEST_SPAN / DAMPED_SPAN
                                                               : size);
    }
    return unit * most;
}

// Each interval's `parts` that resolve every mode but one, which Liouville's formula gives.
static Status choose_parts(Variation v, Group block, int64_t *parts) {
    Workspace *work = v.solver.work;
    int64_t N = v.orbit->N;
    double *spans = take(work, double, 2 * N),
           *M = take(work, double, block.size *(block.size + 1));
    Exponent *modes = take(work, Exponent, block.size);
    spans_of(v.orbit, v.pattern, block, v.A, spans, work);
    if (work->full) return NO_ROOM;
    double *rates = spans + N, span = longest_span(v.share);
    if (!(largest(N, spans) < INFINITY)) return FAILED;
    if (v.share < MESH_ERROR && largest(N, spans) > 1.01 * span) return FAILED;
    for (int64_t j = 0; j < N; j++) {
        double longest = greater(spans[j], greater(spans[(j + 1) % N], spans[(j + N - 1) % N]));
        rates[j] = longest > 1.01 * span ? mode_rate(v, block, j * POINTS + 4, M, modes) : 0.0;
    }
    for (int64_t j = 0; j < N; j++) {
        double beside = greater(rates[(j + 1) % N], rates[(j + N - 1) % N]),
               step = v.orbit->period * v.orbit->widths[j];
        double needed =
            spans[j] > 1.01 * span ? step * greater(rates[j], sqrt(rates[j] * beside)) / span : 0.0;
        if (!(needed < MOST_PARTS)) return FAILED;
        parts[j] = 1 + (int64_t)needed;
    }
    return DONE;
}

// The trivial solution on all the parts, carried on from the mesh points, where it is best.
static void carry_tangents(Variation v, Group block, const int64_t *parts,
                           const double *transitions, double *tangents) {
    int64_t n = block.size;
    for (int64_t j = 0; j < v.orbit->N; j++)
        for (int64_t part = 0; part < parts[j]; part++, tangents += n, transitions += n * n)
            for (int64_t a = 0; a < n; a++)
                tangents[a] = part ? dot(n, transitions + (a - n) * n, tangents - n)
                                   : v.f[(block.members[a] * v.orbit->N + j) * POINTS];
}

// The `matrices` over all the parts of an orbit that is `finer`, or is the same.
static Status transitions_on(Variation v, Group block, const PiecewisePolynomial *finer,
                             double *matrices) {
    int64_t n = v.pattern->n;
    if (finer->N == v.orbit->N && v.transitions) {
        for (int64_t j = 0; j < finer->N; j++)
            for (int64_t a = 0; a < block.size; a++)
                for (int64_t b = 0; b < block.size; b++)
                    *matrices++ = v.transitions[(j * n + block.members[a]) * n + block.members[b]];
        return DONE;
    }
    double *steps = take(v.solver.work, double, finer->N);
    const double *A = finer->N == v.orbit->N ? v.A
                      : v.checks             ? invasion_along(v.solver, v.checks, finer).extra
                                             : jet_along(v.solver, finer).A;
    if (v.solver.work->full) return NO_ROOM;
    for (int64_t j = 0; j < finer->N; j++)
        steps[j] = finer->period * finer->widths[j];
    return transitions_of(v.pattern, block, INTEGRATE, TO_END, finer->N, steps, A, matrices,
                          v.solver.meter, v.solver.work);
}

static Status by_transitions(Variation v, Group block, bool trivial, double trace, Exponent *logs) {
    Workspace *work = v.solver.work;
    int64_t n = block.size, *parts = take(work, int64_t, v.orbit->N);
    Status status = parts ? choose_parts(v, block, parts) : NO_ROOM;
    if (status) return status;
    PiecewisePolynomial finer = subdivided(v.solver, v.orbit, parts);
    double *transitions = take(work, double, finer.N * n * (n + 1));
    if ((status = work->full ? NO_ROOM : transitions_on(v, block, &finer, transitions)))
        return status;
    double *tangents = trivial ? transitions + finer.N * n * n : NULL;
    if (trivial) carry_tangents(v, block, parts, transitions, tangents);
    double precision = v.share >= MESH_ERROR ? v.share / 10 : 0.0;
    return product_multipliers(finer.N, n, transitions, tangents, trace, precision, logs,
                               v.solver.meter, work);
}

static Status of_block(Variation v, Group block, bool trivial, Exponent *logs) {
    Mark mark = v.solver.work->top;
    int64_t nodes = v.orbit->N * POINTS, count = block.size - trivial;
    double *sizes = take(v.solver.work, double, nodes), trace = 0.0, size = 0.0;
    if (!sizes) return NO_ROOM;
    for (int64_t k = 0; k < block.size; k++) {
        const double *rates = v.A + v.pattern->diagonal[block.members[k]] * nodes;
        for (int64_t i = 0; i < nodes; i++)
            sizes[i] = fabs(rates[i]);
        trace += v.orbit->period * mean_of(v.orbit, rates),
            size += v.orbit->period * mean_of(v.orbit, sizes);
    }
    if (count == 1) logs[0] = (Exponent){trace, 0.0, 0.0};
    Status status = count > 1 ? by_transitions(v, block, trivial, trace, logs) : DONE;
    for (int64_t i = 0; !status && i < count; i++) {
        // What a rough mesh adds to a slow mode's error does not grow with the fast ones.
        double own = count > 1 ? lesser(size, SLOW_RATES + 10 * fabs(logs[i].real)) : size;
        double error = greater(v.share * (1 + own), lesser(v.share, MESH_ERROR) * (1 + size));
        logs[i].error += error * (v.checks && count > 1 ? 100 : 1);
    }
    release(v.solver.work, mark);
    return status;
}

static Status of_blocks(Variation v, bool has_trivial, Exponent *logs) {
    int64_t n = v.pattern->n, nodes = v.orbit->N * POINTS, done = 0;
    bool *links = take_zeros(v.solver.work, bool, n *n);
    double *motion = take(v.solver.work, double, n);
    if (v.solver.work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++)
        EACH_ENTRY(e, v.pattern, a) {
            links[a * n + v.pattern->columns[e]] =
                v.A[e * nodes] || long_largest(nodes, v.A + e * nodes);
        }
    Partition partition;
    Status status = partition_of(n, links, &partition, v.solver.work);
    for (int64_t a = 0; !status && has_trivial && partition.count > 1 && a < n; a++) {
        Span range = span_of(nodes, v.orbit->values + a * nodes);
        motion[a] = range.high - range.low;
    }
    int64_t driver = status || !has_trivial ? -1
                     : partition.count > 1  ? driving_block(partition, n, motion)
                                            : 0;
    for (int64_t k = 0; !status && k < partition.count; k++) {
        status = of_block(v, partition.blocks[k], k == driver, logs + done);
        done += partition.blocks[k].size - (k == driver);
    }
    if (!status) sort_exponents(done, logs);
    return status;
}

Status own_multipliers(Solver solver, const PiecewisePolynomial *orbit, Jet jet, double share,
                       Exponent *logs) {
    Mark mark = solver.work->top;
    Variation v = {solver, NULL,  solver.system->pattern, orbit, jet.f,
                   jet.A,  share, jet.transitions};
    Status status = of_blocks(v, !solver.system->forced, logs);
    release(solver.work, mark);
    return status;
}

// Cuts up the few intervals in which the invaders' rates have a jump or kink that the residents,
// whom the mesh follows, do not feel. False if there are none.
static bool cut_rough(Solver solver, const Pattern *pattern, Jet jet, double share,
                      PiecewisePolynomial *orbit) {
    int64_t N = orbit->N, *parts = take(solver.work, int64_t, N), count = 0;
    double *roughness = take(solver.work, double, N);
    if (solver.work->full) return false;
    roughness_of(orbit, pattern->count, jet.extra, jet.extra_before, roughness);
    double pace = long_largest(pattern->count * N * POINTS, jet.extra) + 1 / orbit->period;
    for (int64_t j = 0; j < N; j++) {
        bool rough = orbit->widths[j] * roughness[j] > UNRESOLVED * greater(share, 1e-13) * pace;
        parts[j] = rough ? 8 : 1, count += rough;
    }
    if (!count || count > MOST_ROUGH) return false;
    *orbit = subdivided(solver, orbit, parts);
    return !solver.work->full;
}

Status invader_multipliers(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit,
                           double share, Exponent *logs) {
    if (!checks->invasion->n) return DONE;
    if (!checks->stability) return FAILED;
    Mark mark = solver.work->top;
    PiecewisePolynomial own = *orbit;
    Jet jet = invasion_along(solver, checks, &own);
    for (int cuts = 0;
         cuts < MOST_CUTS && jet.f && cut_rough(solver, checks->invasion, jet, share, &own); cuts++)
        jet = invasion_along(solver, checks, &own);
    Variation v = {solver, checks, checks->invasion, &own, NULL, jet.extra, share, NULL};
    Status status = of_blocks(v, false, logs);
    release(solver.work, mark);
    return status;
}

// Those of the absent variables if there are `checks`, and otherwise the orbit's own.
EXPORT Status orbit_multipliers(const System *system, const Schedule *schedule,
                                const PiecewisePolynomial *given, const Checks *checks,
                                double share, int64_t count, double *logs, Meter *meter,
                                Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given) ||
        count != (checks ? checks->invasion->n : system->n - !system->forced))
        return FAILED;
    PiecewisePolynomial orbit = adopted(solver, given);
    if (work->full) return NO_ROOM;
    if (checks) return invader_multipliers(solver, checks, &orbit, share, (Exponent *)logs);
    Jet jet = jet_along(solver, &orbit);
    return jet.f ? own_multipliers(solver, &orbit, jet, share, (Exponent *)logs) : NO_ROOM;
}
