// One step of Radau IIA with seven stages, for stiff models. Newton's equations fall apart into
// four complex systems (μ − A) x = b, which are solved side by side, and the error is that of the
// polynomial within the step: Hairer and Wanner (1996), Solving Ordinary Differential Equations II.
#include "dense.h"
#include "eight.h"
#include "integrate/radau.h"
#include "integrate/run.h"

enum { MOST_ITERATIONS = 10 };

typedef double Four __attribute__((vector_size(8 * MODES), aligned(16)));

// One complex number for each shift μ. The first shift is real.
typedef struct {
    Four re, im;
} Modes;

struct Implicit {
    double factored;  // The step for which `factors` still serve, or 0.
    double rate;      // The `fastest_rate` of the Jacobian in them.
    double *jacobian, *extra, *points, *slopes;
    Eight *rises;
    Modes *factors, *x;
    int64_t *pivots;
};

Implicit *new_implicit(const System *system, Workspace *work) {
    int64_t n = system->n;
    Implicit *method = take(work, Implicit, 1);
    Implicit parts = {.jacobian = take(work, double, system->pattern->count),
                      .extra = take(work, double, system->extra),
                      .points = take(work, double, (n + 1) * RADAU_STAGES + 1),
                      .slopes = take_zeros(work, double, n *RADAU_STAGES + 1),
                      .rises = take(work, Eight, n),
                      .factors = take(work, Modes, n * n),
                      .x = take(work, Modes, n),
                      .pivots = take(work, int64_t, n)};
    return work->full ? NULL : memcpy(method, &parts, sizeof parts);
}

bool is_factored(const Implicit *method) {
    return method && method->factored;
}

double fastest_rate(const Pattern *pattern, const double *entries) {
    double most = 0.0;
    for (int64_t a = 0; a < pattern->n; a++) {
        double total = 0.0;
        EACH_ENTRY(e, pattern, a) {
            if (pattern->mirrors[e] >= 0) total += fabs(entries[e] * entries[pattern->mirrors[e]]);
        }
        most = greater(most, total);
    }
    return sqrt(most);
}

INLINE Modes times(const Modes *a, const Modes *b) {
    return (Modes){a->re * b->re - a->im * b->im, a->re * b->im + a->im * b->re};
}

INLINE void subtract_product(Modes *target, const Modes *a, const Modes *b) {
    *target = (Modes){target->re - a->re * b->re + a->im * b->im,
                      target->im - a->re * b->im - a->im * b->re};
}

INLINE void swap(Modes *a, Modes *b) {
    Modes held = *a;
    *a = *b, *b = held;
}

// LU in place, with the pivots inverted. All four share those of the real shift: only that can come
// near to a real entry of A.
static bool factorize_shifted(int64_t n, Modes *M, int64_t *pivots) {
    for (int64_t p = 0; p < n; p++) {
        int64_t best = p;
        for (int64_t row = p + 1; row < n; row++)
            if (fabs(M[row * n + p].re[0]) > fabs(M[best * n + p].re[0])) best = row;
        double scale = 1 / fabs(M[best * n + p].re[0]);
        if (!(0 < scale && scale < INFINITY)) return false;
        Modes *upper = M + p * n;
        for (int64_t column = p; best != p && column < n; column++)
            swap(upper + column, M + best * n + column);
        Four re = upper[p].re * scale, im = upper[p].im * scale,
             factor = scale / (re * re + im * im);
        upper[p] = (Modes){re * factor, -im * factor}, pivots[p] = best;
        for (Modes *lower = upper + n; lower < M + n * n; lower += n) {
            if (!lower[p].re[0]) continue;  // A sparse matrix takes little more than reading it.
            lower[p] = times(lower + p, upper + p);
            for (int64_t column = p + 1; column < n; column++)
                subtract_product(lower + column, lower + p, upper + column);
        }
    }
    return true;
}

static void solve_shifted(int64_t n, const Modes *M, const int64_t *pivots, Modes *x) {
    for (int64_t p = 0; p < n; p++) {
        if (pivots[p] != p) swap(x + p, x + pivots[p]);
        for (int64_t row = p + 1; row < n; row++)
            subtract_product(x + row, M + row * n + p, x + p);
    }
    for (int64_t p = n - 1; p >= 0; p--) {
        Modes own = x[p];
        for (int64_t column = p + 1; column < n; column++)
            subtract_product(&own, M + p * n + column, x + column);
        x[p] = times(&own, M + p * n + p);
    }
}

static bool factorize(const System *system, Run *run, Implicit *method, double step) {
    int64_t n = run->n;
    const double *A = method->jacobian;
    row_of(run, STATE)[n] = time_at(run, step, 0);
    system->jet(row_of(run, STATE), system->data, row_of(run, SLOPES), method->jacobian,
                method->extra, 1);
    method->rate = fastest_rate(system->pattern, A);
    memset(method->factors, 0, (size_t)(n * n) * sizeof(Modes));
    Modes shifts;
    memcpy(&shifts, SHIFTS, sizeof shifts);
    for (int64_t a = 0; a < n; a++) {
        Modes *row = method->factors + a * n;
        row[a] = (Modes){shifts.re * (1 / step), shifts.im * (1 / step)};
        EACH_ENTRY(e, system->pattern, a) {
            if (fabs(A[e]) < INFINITY) row[system->pattern->columns[e]].re -= A[e];
        }
    }
    return factorize_shifted(n, method->factors, method->pivots);
}

// One Newton correction of the stages' rises. Gives its size over the error allowed.
static double iterate(const System *system, Run *run, Implicit *method, double step) {
    int64_t n = run->n;
    double *points = method->points, pace = 1 / step, squares = 0.0;
    for (int64_t a = 0; a < n; a++)
        eight_store(points + a * RADAU_STAGES,
                    eight_add(eight_of(row_of(run, STATE)[a]), 1, method->rises[a]));
    for (int s = 0; system->forced && s < RADAU_STAGES; s++)
        points[n * RADAU_STAGES + s] = time_at(run, step, RADAU_NODES[s]);
    velocity_at(system, points, method->slopes, RADAU_STAGES);
    for (int64_t a = 0; a < n; a++) {
        Eight own = eight_mix(RADAU_STAGES, method->rises[a].at, TO_SLOPES[0], 8);
        Eight defects = eight_add(eight_load(method->slopes + a * RADAU_STAGES), -pace, own);
        eight_store((double *)(method->x + a), eight_mix(RADAU_STAGES, defects.at, TO_MODES[0], 8));
    }
    solve_shifted(n, method->factors, method->pivots, method->x);
    for (int64_t a = 0; a < n; a++) {
        Eight change = eight_mix(2 * MODES, (double *)(method->x + a), FROM_MODES[0], 8);
        double size = fabs(points[(a + 1) * RADAU_STAGES - 1]);
        method->rises[a] = eight_add(method->rises[a], 1, change);
        change =
            eight_times(1 / (row_of(run, ABSOLUTE)[a] + row_of(run, RELATIVE)[a] * size), change);
        squares += eight_dot(change, change);
    }
    return sqrt(squares / RADAU_STAGES);
}

// The polynomial's error over that allowed, from its defects at the start and in the middle. At the
// start a fast variable is always right, however badly the polynomial follows it later.
static double error_of(const System *system, Run *run, Implicit *method, double step) {
    int64_t n = run->n;
    double *point = row_of(run, SCRATCH), *slope = row_of(run, SLOPES + 1), error = 0.0,
           check = 0.0;
    for (int64_t a = 0; a < n; a++)
        point[a] = row_of(run, STATE)[a] + dot(RADAU_STAGES, PROBES[1], method->rises[a].at);
    point[n] = time_at(run, step, MIDDLE);
    velocity_at(system, point, slope, 1);
    for (int64_t a = 0; a < n; a++) {
        const double *rises = method->rises[a].at;
        double first = row_of(run, SLOPES)[a] - dot(RADAU_STAGES, PROBES[0], rises) / step;
        method->x[a] = (Modes){{first}, {slope[a] - dot(RADAU_STAGES, PROBES[2], rises) / step}};
    }
    solve_shifted(n, method->factors, method->pivots,
                  method->x);  // The real shift keeps them apart.
    for (int64_t a = 0; a < n; a++) {
        double size = greater(fabs(row_of(run, STATE)[a]), fabs(row_of(run, NEXT)[a]));
        // The start is where the polynomial's slope is worst, by about this factor.
        double worst = greater(fabs(method->x[a].re[0]) / 4, fabs(method->x[a].im[0]));
        error =
            greater(error, worst / (row_of(run, ABSOLUTE)[a] + row_of(run, RELATIVE)[a] * size));
        check += fabs(slope[a]) + fabs(row_of(run, LAST_SLOPE)[a]);
    }
    return check < INFINITY ? error : NAN;
}

// From the last step's polynomial, of which only the low orders can be trusted so far out.
static void predict(const Run *run, Implicit *method, double step) {
    for (int64_t a = 0; a < run->n; a++)
        method->rises[a] = eight_of(0.0);
    for (int s = 0; run->before && s < RADAU_STAGES; s++) {
        double x = RADAU_NODES[s] * step / run->before, near = lesser(x, 0.5 + x / 4),
               far = x / near;
        for (int64_t a = 0; a < run->n; a++)
            method->rises[a].at[s] = (rise_at(run, a, 1 + near) - row_of(run, DENSE)[a]) * far;
    }
}

// How many iterations Newton's method took, or 0 if it failed.
static int converge(const System *system, Run *run, Implicit *method, double step) {
    double before = INFINITY;
    for (int iterations = 1; iterations <= MOST_ITERATIONS; iterations++) {
        double size = iterate(system, run, method, step), rate = size / before;
        if (size < 0.01 || (0 < rate && rate < 1 && size * rate < 0.01 * (1 - rate)))
            return iterations;
        if (size < 0.3 && rate > 0.5) return iterations;  // Rounding, at the strictest tolerances.
        if (!(rate < 0.9)) break;
        before = size;
    }
    return 0;
}

double implicit_step(const System *system, Run *run, Implicit *method, double step) {
    bool ready = method->factored == step || factorize(system, run, method, step);
    method->factored = 0.0;
    if (!ready) return NAN;
    predict(run, method, step);
    int iterations = converge(system, run, method, step);
    if (!iterations) {
        run->before = 0.0;
        return NAN;
    }
    double *next = row_of(run, NEXT);
    for (int64_t a = 0; a < run->n; a++)
        next[a] = row_of(run, STATE)[a] + method->rises[a].at[RADAU_STAGES - 1];
    next[run->n] = time_at(run, step, 1);
    velocity_at(system, next, row_of(run, LAST_SLOPE), 1);
    if (iterations <= 2) method->factored = step;
    run->stiffness = fabs(step) * method->rate;
    return error_of(system, run, method, step);
}

void implicit_dense(Run *run, const Implicit *method) {
    for (int64_t a = 0; a < run->n; a++) {
        Eight terms = eight_mix(RADAU_STAGES, method->rises[a].at, TO_DENSE[0], 8);
        for (int p = 0; p < DEGREE; p++)
            row_of(run, DENSE + p)[a] = terms.at[p];
    }
}
