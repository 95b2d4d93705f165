// The last gate. The solvers work in logarithms, with absent species left out, and see a forcing
// only at their nodes. This check takes the equations as they are written, and crosses each piece
// of a forcing by the integrator instead, as in the defect control of Enright (1989), Appl. Math.
// Comput. 31.
#include "dense.h"
#include "orbits/orbits.h"

// The residuals allowed, as shares of what cancels in them. They are far above the solvers' noise.
static const double STEADY = 1e-7, CYCLE = 1e-5, LEAST_RATE = 1e-250;
// The integrator's tolerance, and by how much it may miss the end of an interval in which nothing
// grows.
static const double CAREFUL = 1e-9, MISS = 1e-5;
enum { NODE = 4, MOST_STEPS = 2000 };  // The stage that is checked in each interval.

// At m points: z (n + forced, m), its `slopes` (n, m), and for each a `pace` (m) that counts as
// large.
typedef struct {
    int64_t m;
    const double *z, *slopes, *paces;
} Claim;

// The model's variables, with the signed ones moved `aside` in working coordinates.
static void states_of(const System *system, const Checks *checks, Claim claim, double aside,
                      double *X) {
    int64_t m = claim.m, total = checks->plain->n;
    clear(total * m, X);
    for (int64_t a = 0; a < system->n; a++)
        for (int64_t i = 0; i < m; i++) {
            double z = claim.z[a * m + i];
            X[checks->present[a] * m + i] =
                scales_of(system)[a] * (system->logged[a] ? exp(z) : z + copysign(aside, z));
        }
    if (system->forced) copy(m, X + total * m, claim.z + system->n * m);
}

// Where a rate is 0/0, the solvers have taken its limit, which stands.
static bool holds(const System *system, const Checks *checks, Claim claim, double share,
                  Workspace *work) {
    System plain = *checks->plain;
    int64_t m = claim.m, size = plain.n * m, signed_count = 0;
    double *data = detach_data(&plain, work), *X = take(work, double, 5 * size + m);
    double *A = take(work, double, plain.pattern->count *m);
    if (work->full || checks->n != system->n || plain.extra != plain.n) return false;
    double *rates = X + size + m, *sizes = rates + size, *further = sizes + size;
    copy(plain.parameters, data, system->data);
    for (int64_t a = 0; a < system->n; a++)
        signed_count += !system->logged[a];
    if (signed_count) {  // A signed variable is known to a share of its scale, not of its size.
        states_of(system, checks, claim, 0.1, X);
        plain.jet(X, data, rates, A, further, m);
    }
    states_of(system, checks, claim, 0.0, X);
    plain.jet(X, data, rates, A, sizes, m);
    for (int64_t row = 0, a = 0; row < plain.n; row++) {
        bool present = a < system->n && checks->present[a] == row;
        for (int64_t i = 0, at = row * m; i < m; i++, at++) {
            if (!present && fabs(rates[at]) > 0) return false;
            if (!present) continue;
            double unit = system->logged[a] ? X[at] : scales_of(system)[a];
            double cancelling = signed_count ? fmax(sizes[at], further[at]) : sizes[at];
            double residual = fabs(rates[at] - unit * claim.slopes[a * m + i]);
            if (residual > share * (cancelling + unit * claim.paces[i]) && unit > LEAST_RATE)
                return false;
        }
        a += present;
    }
    return true;
}

bool is_steady(const System *system, const Checks *checks, const double *z, Workspace *work) {
    Mark mark = work->top;
    double *zeros = take_zeros(work, double, system->n + 1);
    bool found = zeros && !system->forced &&
                 holds(system, checks, (Claim){1, z, zeros, zeros}, STEADY, work);
    release(work, mark);
    return found;
}

// A bound on the e-foldings by which the integrator's own error can grow in interval j.
static double growth_in(const Pattern *pattern, const PiecewisePolynomial *orbit, const double *A,
                        int64_t j) {
    int64_t nodes = orbit->N * POINTS;
    double mean = 0.0;
    for (int s = 1; s < POINTS; s++) {
        const double *at = A + j * POINTS + s;
        double most = 0.0;
        for (int64_t a = 0; a < pattern->n; a++) {
            double rate = at[pattern->diagonal[a] * nodes];
            EACH_ENTRY(e, pattern, a) {
                int64_t back = pattern->mirrors[e];
                if (back >= 0 && back != e) rate += sqrt(fabs(at[e * nodes] * at[back * nodes]));
            }
            most = greater(most, rate);
        }
        mean += WEIGHTS[s] * most;
    }
    return orbit->period * orbit->widths[j] * mean;
}

// Whether runs from each mesh point, which stop at every switch, arrive at the next mesh point.
static bool is_retraced(Solver solver, const PiecewisePolynomial *orbit, const double *A) {
    int64_t n = orbit->n, N = orbit->N;
    Switches switches = {solver.schedule->count, solver.schedule->times};
    Run run = new_run(n, 1, solver.work);
    double *z = take(solver.work, double, n), start = 0.0, never = INFINITY;
    for (int64_t j = 0; z && j < N; start += orbit->widths[j++]) {
        for (int64_t a = 0; a < n; a++)
            z[a] = orbit->values[(a * N + j) * POINTS];
        run.time = orbit->period * start;
        if (start_run(solver.system, &run, z, CAREFUL, solver.work)) return false;
        run.end = lesser(orbit->period * (start + orbit->widths[j]), orbit->period),
        run.quota = MOST_STEPS;
        run.step = lesser(greater(run.step, (run.end - run.time) / 16), run.end - run.time);
        Samples none = {1, n, &never, z, 0, true};
        // A run that the model defeats proves nothing either way.
        if (advance(solver.system, &run, &switches, &none, solver.meter, solver.work) != AT_END)
            continue;
        double allowed = MISS * exp(growth_in(solver.system->pattern, orbit, A, j));
        for (int64_t a = 0; a < n; a++) {
            double next = orbit->values[(a * N + (j + 1) % N) * POINTS];
            if (fabs(row_of(&run, STATE)[a] - next) > allowed * greater(1, fabs(next) / 10))
                return false;
        }
    }
    return z;
}

bool is_cycle(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit, Jet jet) {
    Mark mark = solver.work->top;
    int64_t n = orbit->n, N = orbit->N;
    double *z = take(solver.work, double, (2 * n + 2) * N), extent = extent_of(solver, orbit);
    if (!z) return false;
    double *slopes = z + (n + 1) * N, *paces = slopes + n * N;
    for (int64_t i = 0; i < (n + solver.system->forced) * N; i++)
        z[i] = orbit->values[i * POINTS + NODE];
    for (int64_t j = 0; j < N; j++) {
        double pace = 1 / (orbit->period * orbit->widths[j]);
        paces[j] = extent * pace;
        for (int64_t i = j; i < n * N; i += N) {
            const double *own = orbit->values + i * POINTS;
            slopes[i] = 0.0;
            for (int l = 0; l < STAGES; l++)
                slopes[i] += DIFFERENTIATE[l][NODE] * (own[l + 1] - own[0]) * pace;
        }
    }
    bool found = holds(solver.system, checks, (Claim){N, z, slopes, paces}, CYCLE, solver.work);
    if (found && solver.schedule && solver.schedule->has_switches)
        found = is_retraced(solver, orbit, jet.A);
    release(solver.work, mark);
    return found;
}

EXPORT bool certify_state(const System *system, const Checks *checks, const double *z,
                          Workspace *work) {
    return is_steady(system, checks, z, work);
}

// The orbit is taken on its own mesh, whether or not that has the switches.
EXPORT bool certify_cycle(const System *system, const Schedule *schedule,
                          const PiecewisePolynomial *given, const Checks *checks, Meter *meter,
                          Workspace *work) {
    Solver solver = {system, schedule, meter, work}, unpinned = solver;
    if (!suits(solver, given)) return false;
    double ends[] = {0.0, given->period}, slack[] = {0.0, 0.0};
    Schedule bare = {2, 0, ends, slack, NULL, 1, false};
    unpinned.schedule = schedule ? &bare : NULL;
    PiecewisePolynomial orbit = adopted(unpinned, given);
    Jet jet =
        schedule && schedule->has_switches && !work->full ? jet_along(unpinned, &orbit) : (Jet){0};
    return !work->full && is_cycle(solver, checks, &orbit, jet);
}
