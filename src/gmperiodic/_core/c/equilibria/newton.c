// Newton's method for X' = 0: from afar, free of the model's units, and from nearby.
// See Deuflhard (2004), Newton Methods for Nonlinear Problems, chapters 3 and 4.
#include "dense.h"
#include "equilibria/equilibria.h"

enum { ITERATIONS_FROM_AFAR = 60, ITERATIONS_NEARBY = 30 };

// The longest step in ln |X|, and its exponential less 1.
static const double LONGEST = 4.0, GREATEST_RISE = 53.598150033144236;

// At one state: f, its Jacobian, and the size of what cancels in f.
typedef struct {
    double *f, *A, *sizes;
} Balance;

static bool is_balanced(int64_t n, Balance at) {
    for (int64_t a = 0; a < n; a++)
        if (!(fabs(at.f[a]) <= STEADY_RESIDUAL * at.sizes[a] && at.sizes[a] < INFINITY))
            return false;
    return true;
}

// The unknown that each variable is. Those on which few rates depend come first, as eliminating
// them leaves a sparse matrix sparse.
static void order_unknowns(const Pattern *pattern, int64_t *counts, int64_t *places) {
    for (int64_t b = 0; b < pattern->n; b++)
        counts[b] = places[b] = 0;
    for (int64_t e = 0; e < pattern->count; e++)
        counts[pattern->columns[e]]++;
    for (int64_t b = 0; b < pattern->n; b++)
        for (int64_t a = 0; a < b; a++)
            places[counts[a] <= counts[b] ? b : a]++;
}

// Newton's equations, with room for n + 1 columns, and each variable's unit and place among them.
typedef struct {
    const Pattern *pattern;
    const int8_t *kinds;
    double *rows, *right, *units;
    int64_t *places, *pivots;
} Equations;

// `rows` · step = `right` for relative steps, each equation divided by the size of what cancels in
// it. Dividing by its variable as well removes the root at zero. False if any is not finite.
static bool relative_equations(Equations q, const double *X, Balance at, int64_t stride) {
    int64_t n = q.pattern->n;
    double total = 0.0, *units = q.units;
    clear(n * stride, q.rows);
    for (int64_t b = 0; b < n; b++)
        units[b] = X[b] ? fabs(X[b]) : q.kinds[b] == SIGNED;
    for (int64_t a = 0; a < n; a++) {
        double size = at.sizes[a] ? at.sizes[a] : 1.0, *row = q.rows + q.places[a] * stride;
        double right = q.right[q.places[a]] = units[a] ? -at.f[a] / size : 0.0;
        EACH_ENTRY(e, q.pattern, a) {
            int64_t b = q.pattern->columns[e];
            row[q.places[b]] = units[a] && units[b] ? at.A[e] * units[b] / size : a == b;
            total += 0 * row[q.places[b]];
        }
        if (q.kinds[a] == SELF_RENEWING) row[q.places[a]] += right;
        total += 0 * right;
    }
    return total == 0;
}

// Whether unknown k is in its own equation, and in no other.
static bool only_follows(int64_t n, const double *rows, int64_t k) {
    for (int64_t a = 0; a < n; a++)
        if ((rows[a * (n + 1) + k] != 0) != (a == k)) return false;
    return true;
}

// The right side x becomes the solution that is shortest in all but the first k unknowns. Those
// only follow the others, and are left out of the dear part. The `rows` have room for one more
// column.
static void solve_singular(int64_t n, double *rows, double *x) {
    int64_t k = 0;
    while (k < n && only_follows(n, rows, k))
        k++;
    int64_t m = n - k;
    double *rest = rows + k * (n + 1);
    for (int64_t a = 0; a < m; a++) {
        memmove(rest + a * (m + 1), rest + a * (n + 1) + k, (size_t)m * sizeof *rest);
        rest[a * (m + 1) + m] = -x[k + a];
    }
    shortest_solution(m, m, rest, 1e-15, x + k);
    for (int64_t a = 0; a < k; a++)
        x[a] = (x[a] - dot(m, rows + a * (n + 1) + k, x + k)) / rows[a * (n + 2)];
}

// The relative `step`, which is the shortest if the equations are singular. False if there is none.
static bool newton_step(Equations q, const double *X, Balance at, double *step) {
    int64_t n = q.pattern->n;
    if (!relative_equations(q, X, at, n)) return false;
    if (lu_factorize(n, q.rows, q.pivots)) {
        lu_substitute(n, q.rows, q.pivots, q.right);
    } else {
        relative_equations(q, X, at, n + 1);
        solve_singular(n, q.rows, q.right);
    }
    for (int64_t a = 0; a < n; a++)
        step[a] = q.right[q.places[a]];
    double size = largest(n, step);
    return size > 0 && size < INFINITY;
}

// The relative `step`, cut so that ln |X| changes by no more than `reach`. A signed variable may
// fall by as much as it may rise, and so cross zero.
static double within_reach(double step, double reach, bool positive) {
    if (fabs(step) * (1 + reach) <= reach) return step;
    double rise = reach == LONGEST ? GREATEST_RISE : expm1(reach);
    double fall = positive ? -rise / (1 + rise) : -rise;
    return step > rise ? rise : step < fall ? fall : step;
}

Status steady_from(const System *plain, const int8_t *kinds, double *X, Meter *meter,
                   Workspace *work) {
    Mark mark = work->top;
    int64_t n = plain->n;
    Balance at = {take(work, double, n), take(work, double, n *n),
                  take(work, double, plain->extra)};
    Equations q = {plain->pattern,
                   kinds,
                   take(work, double, n *(n + 1)),
                   take(work, double, n),
                   take(work, double, n),
                   take(work, int64_t, n),
                   take(work, int64_t, n)};
    double *step = take(work, double, n), *last = take(work, double, n);
    double *reach = take(work, double, n);
    if (work->full) return NO_ROOM;
    order_unknowns(plain->pattern, q.pivots, q.places);
    Status status = FAILED;
    for (int iteration = 0; !plain->forced && plain->extra == n; iteration++) {
        plain->jet(X, plain->data, at.f, at.A, at.sizes, 1);
        status = spend(meter, 0, plain->cost + n * n);
        if (status || is_balanced(n, at)) break;
        status = FAILED;
        if (iteration == ITERATIONS_FROM_AFAR) break;
        if (!newton_step(q, X, at, step)) break;
        for (int64_t a = 0; a < n; a++) {
            // Halving the reach at each reversal bisects where Newton would overshoot for ever.
            reach[a] = iteration ? reach[a] * (step[a] * last[a] < 0 ? 0.5 : 1.5) : LONGEST;
            reach[a] = reach[a] < LONGEST ? reach[a] : LONGEST, last[a] = step[a];
            double change = within_reach(step[a], reach[a], kinds[a] != SIGNED);
            X[a] += X[a] || kinds[a] ? fabs(X[a]) * change : step[a];
            // A signed variable that still changes by its own size is heading for zero.
            if (iteration == ITERATIONS_FROM_AFAR - 1 && fabs(change) > 1e-3 && !kinds[a])
                X[a] = 0.0;
        }
    }
    release(work, mark);
    return status;
}

// `steady_from` for each of the `states` (m, n), and for which it worked.
EXPORT Status steady_from_each(const System *plain, const int8_t *kinds, int64_t m, double *states,
                               bool *found, Meter *meter, Workspace *work) {
    for (int64_t k = 0; k < m; k++) {
        Status status = steady_from(plain, kinds, states + k * plain->n, meter, work);
        if (status > FAILED) return status;
        found[k] = status == DONE;
    }
    return DONE;
}

// One step of `rests_within`, and its size as a share of the reach. NaN means that it went astray.
static double step_nearby(int64_t n, Balance at, const double *z, const double *reach,
                          double *centre, double *rows, double *step) {
    double *room = at.sizes, size = 0.0;
    for (int64_t a = 0; a < n; a++) {
        room[a] = 0.0;
        for (int64_t b = 0; b < n; b++) {
            rows[a * (n + 1) + b] = at.A[a * n + b];
            room[a] += fabs(at.A[a * n + b]) * reach[b];
        }
        rows[a * (n + 1) + n] = at.f[a];
        if (!(fabs(at.f[a]) <= 2 * room[a] && room[a] < INFINITY)) return NAN;
    }
    shortest_solution(n, n, rows, 1e-14, step);
    for (int64_t a = 0; a < n; a++) {
        centre[a] += step[a];
        size = fmax(size, fabs(step[a]) / (reach[a] + 1e-300));
        // A population in steady decline leaves a rate that no step removes.
        double left = fabs(dot(n, at.A + a * n, step) + at.f[a]);
        if (!(left <= 1e-6 * fabs(at.f[a]) + 1e-7 * room[a] && fabs(centre[a] - z[a]) <= reach[a]))
            return NAN;
    }
    return size;
}

EXPORT Status rests_within(const System *system, const double *z, const double *reach,
                           double *centre, Meter *meter, Workspace *work) {
    if (system->forced) return FAILED;
    Mark mark = work->top;
    int64_t n = system->n;
    Balance at = {take(work, double, n), take(work, double, n *n),
                  take(work, double, n + system->extra)};
    double *rows = take(work, double, n *(n + 1)), *step = take(work, double, n), size = INFINITY;
    if (work->full) return NO_ROOM;
    memcpy(centre, z, (size_t)n * sizeof *z);
    for (int iteration = 0; iteration < ITERATIONS_NEARBY && size >= 1e-7; iteration++) {
        jet_at(system, centre, at.f, at.A, at.sizes);
        if (spend(meter, 0, system->cost + n * n * n / 8)) return STOPPED;
        size = step_nearby(n, at, z, reach, centre, rows, step);
    }
    release(work, mark);
    return size < 1e-7 ? DONE : FAILED;
}
