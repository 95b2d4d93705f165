// The cycle if each rate is rounded in the direction that does most harm: to the period, and to the
// cycle's place if a second multiplier is near 1. Halving the mesh cannot show this error, as a
// constant such as 1/3 is rounded alike on every mesh. The adjoint solutions tell how the cycle
// responds to a push: Govaerts and Sautois (2006), Neural Computation 18, 817-847.
#include "dense.h"
#include "orbits/linearized.h"

static const double ROUNDING = 0x1p-53, NEARLY_NEUTRAL = 1e-3;

// The chain of the adjoint, which runs backwards.
static Chain adjoint_of(const Chain *chain, Workspace *work) {
    int64_t M = chain->M, n = chain->n;
    Chain adjoint = {M, n, n, 0, take(work, double, M * n * n), chain->rows, NULL};
    for (int64_t m = 0; adjoint.maps && m < M; m++)
        for (int64_t a = 0; a < n; a++)
            for (int64_t b = 0; b < n; b++)
                adjoint.maps[((M - 1 - m) * n + a) * n + b] =
                    chain->maps[(m * n + b) * chain->width + a];
    return adjoint;
}

// Turns the `rows` (n, n) into the directions in which they are all but singular, and gives how
// many.
static int soft_directions(int64_t n, bool forced, double *rows, double *lengths,
                           double *directions) {
    int64_t rank = orthonormalize(n, n, n, rows, 0.0, lengths);
    int count = n > 1 && !forced && !(rank >= n - 1 && lengths[n - 2] >= NEARLY_NEUTRAL) ? 2 : 1;
    if (forced && (!n || (rank == n && lengths[n - 1] >= NEARLY_NEUTRAL))) return 0;
    rank = rank < n - count ? rank : n - count;
    for (int k = 0; k < count; k++, rank++) {
        double *x = rows + rank * n;
        for (int64_t a = 0; a < n; a++)
            x[a] = scattered(a + k * n);
        for (int64_t p = 0; p < 2 * rank; p++)
            add_multiple(n, x, -dot(n, x, rows + p % rank * n), rows + p % rank * n);
        double length = sqrt(dot(n, x, x));
        for (int64_t a = 0; a < n; a++)
            directions[k * n + a] = x[a] /= length;
    }
    return count;
}

// Adds to the `defect` the rounding of rates of these `sizes`, with the signs of the adjoint
// solution that has the values `v` at the ends of the links. `u` (2n) is scratch.
static void push(const Linearized *e, const double *v, const double *sizes, double *defect,
                 double *u, double *signs) {
    int64_t n = e->orbit->n, N = e->orbit->N;
    double agreement = 0.0, *earlier = u + n;
    for (int64_t j = N - 1, m = e->chain.M; j >= 0; j--) {
        if (j + 1 == e->firsts[m]) copy(n, u, v + (e->chain.M - m--) * n);
        copy(n, earlier, u);
        for (int64_t a = 0; a < n; a++) {
            const double *own = defect + (a * N + j) * POINTS;
            signs[a * N + j] = u[a], agreement += u[a] * (own[STAGES] + dot(STAGES, own, TO_END));
            EACH_ENTRY(i, &e->plan, a) {
                if (e->plan.columns[i] < n)
                    earlier[e->plan.columns[i]] += e->ends[j * e->plan.maps + i] * u[a];
            }
        }
        copy(n, u, earlier);
    }
    for (int64_t i = 0; i < n * N; i++, defect += POINTS, sizes += POINTS) {
        double step = e->orbit->period * e->orbit->widths[i % N];
        double factor = copysign(ROUNDING * step, signs[i] * (agreement ? agreement : 1.0));
        eight_store(defect, eight_add(eight_load(defect), factor,
                                      eight_mix(STAGES, sizes + 1, INTEGRATE[0], STAGES)));
    }
}

// The jet of the `system` must be that with sizes. Gives how many `corrections` (2, size) it wrote,
// or −1.
EXPORT int64_t worst_case_rounding(const System *system, const Schedule *schedule,
                                   const PiecewisePolynomial *given, double *corrections,
                                   Meter *meter, Workspace *work) {
    Solver solver = {system, schedule, meter, work};
    if (!suits(solver, given) || system->extra != system->n) return -1;
    Linearized e;
    PiecewisePolynomial orbit = adopted(solver, given);
    int64_t n = orbit.n, size = value_count(&orbit);
    double *defect = take(work, double, 2 * size + n * orbit.N),
           *left = take(work, double, n *(n + 5));
    double *v = take(work, double, (orbit.N + 1) * n);
    if (prepare(solver, &orbit, 0, &e) || orbit.N != given->N) return -1;
    Jet jet = jet_along(solver, &orbit);
    if (!jet.f) return -1;
    defect_of(&orbit, jet.f, defect);
    if (linearize(&e, jet, defect, NULL, NULL)) return -1;
    Chain adjoint = adjoint_of(&e.chain, work);
    if (work->full || eliminate(&adjoint, left, meter, work) || !(largest(n * n, left) < INFINITY))
        return -1;
    double *directions = left + n * n, *scratch = directions + 2 * n, *pushed = defect + size;
    int count = soft_directions(n, system->forced, left, scratch, directions);
    for (int k = 0; k < count; k++) {
        recover(&adjoint, directions + k * n, v);
        copy(size, pushed, defect);
        push(&e, v, jet.extra, pushed, scratch, pushed + size);
        Correction change = correction_at(&orbit, corrections + k * correction_size(&orbit, 0));
        if (replace_defect(&e, pushed) || solve(&e, 0, change)) return -1;
    }
    return count;
}
