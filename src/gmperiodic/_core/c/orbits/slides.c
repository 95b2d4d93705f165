// The part of a correction that is a slide along the orbit goes to the mesh, so that the mesh moves
// with the orbit's fronts. It is found by least squares, as in the moving finite elements of Miller
// and Miller (1981), SIAM J. Numer. Anal. 18, 1019-1032.
#include "dense.h"
#include "orbits/linearized.h"

// From this share of the orbit's unit on, a slide is handed over.
static const double LARGE_SLIDE = 0.01;

// A positive definite system in which beside[j] links j to j + 1, round a ring.
typedef struct {
    double *diagonal, *beside, *corner, *right;
} Ring;

// `right` becomes the solution.
static void solve_ring(int64_t N, Ring R) {
    int64_t last = N - 1;
    R.corner[0] = R.beside[last], R.corner[last - 1] += R.beside[last - 1];
    for (int64_t j = 0; j < last; j++) {
        double inverse = R.diagonal[j] = 1 / R.diagonal[j],
               factor = j + 1 < last ? R.beside[j] * inverse : 0.0;
        R.diagonal[j + 1] -= factor * R.beside[j], R.corner[j + 1] -= factor * R.corner[j];
        R.right[j + 1] -= factor * R.right[j];
        R.diagonal[last] -= R.corner[j] * R.corner[j] * inverse;
        R.right[last] -= R.corner[j] * R.right[j] * inverse;
    }
    R.right[last] /= R.diagonal[last];
    for (int64_t j = last - 1; j >= 0; j--) {
        double following = j + 1 < last ? R.beside[j] * R.right[j + 1] : 0.0;
        R.right[j] = (R.right[j] - following - R.corner[j] * R.right[last]) * R.diagonal[j];
    }
}

// The `strain` −α' of the periodic, piecewise linear slide α with the least sum over the intervals
// of mean |change − α z'|² + stiffness α'². `memory` (4N) is scratch.
static void slide_strain(const PiecewisePolynomial *orbit, const double *change,
                         const double *headings, double stiffness, double *memory, double *strain) {
    int64_t N = orbit->N;
    Ring R = {memory, memory + N, memory + 2 * N, memory + 3 * N};
    clear(4 * N, memory);
    for (int64_t j = 0; j < N; j++) {
        int64_t after = j + 1 < N ? j + 1 : 0;
        double pace = 1 / orbit->widths[j], spring = POINTS * stiffness, squares[POINTS] = {0},
               crossed[POINTS] = {0};
        for (int64_t i = j * POINTS; i < value_count(orbit); i += N * POINTS)
            for (int s = 0; s < POINTS; s++)
                squares[s] += headings[i + s] * headings[i + s],
                    crossed[s] += headings[i + s] * change[i + s];
        double early = spring, late = spring, both = -spring, first = 0.0, second = 0.0;
        for (int s = 0; s < POINTS; s++) {
            double x = NODES[s], y = 1 - x;
            early += y * y * squares[s], late += x * x * squares[s], both += x * y * squares[s];
            first += y * crossed[s], second += x * crossed[s];
        }
        R.diagonal[j] += early * pace * pace, R.diagonal[after] += late * pace * pace;
        R.beside[j] = both * pace * pace, R.right[j] += first * pace,
        R.right[after] += second * pace;
    }
    solve_ring(N, R);
    for (int64_t j = 0; j < N; j++)
        strain[j] = (R.right[j] - R.right[j + 1 < N ? j + 1 : 0]) / orbit->widths[j];
}

// From 0 to 1 for each value: a population that has crashed is felt by nobody.
static void influence_of(const Linearized *e, double *felt) {
    const System *system = e->solver.system;
    int64_t nodes = e->orbit->N * POINTS;
    clear(value_count(e->orbit), felt);
    for (int64_t entry = 0; entry < system->pattern->count; entry++) {
        double *restrict own = felt + system->pattern->columns[entry] * nodes;
        for (int64_t i = 0; i < nodes; i++)
            own[i] += fabs(e->jet.A[entry * nodes + i]);
    }
    for (int64_t b = 0; b < system->n; b++, felt += nodes) {
        double usual = 1e-300 + 0.1 * mean_of(e->orbit, felt);
        bool logged = system->logged[b];
        for (int64_t i = 0; i < nodes; i++)
            felt[i] = logged ? felt[i] / (felt[i] + usual) : 1.0;
    }
}

static void weigh(int64_t count, const double *influence, const double *values,
                  double *restrict result) {
    for (int64_t i = 0; i < count; i++)
        result[i] = influence[i] * values[i];
}

static void blend(int64_t count, double *restrict own, const double *other, double part) {
    for (int64_t i = 0; i < count; i++)
        own[i] += part * (other[i] - own[i]);
}

Status hand_slide_to_mesh(Linearized *e, int64_t tangent, Correction change, double *w) {
    int64_t N = e->orbit->N, size = value_count(e->orbit);
    if (N < 2 || !(long_largest(size, change.values) > LARGE_SLIDE * e->unit)) return DONE;
    double *influence = take(e->solver.work, double, 5 * size + 5 * N + e->chain.width);
    if (!influence) return NO_ROOM;
    double *felt = influence + size, *headings = felt + size, *other = headings + size,
           *effect = other + size;
    double *trial = effect + size, *memory = trial + N, *w_other = memory + 4 * N,
           cost = POINTS * e->unit * e->unit;
    influence_of(e, influence);
    weigh(size, influence, change.values, felt), weigh(size, influence, e->headings, headings);
    for (int round = 0; round < 4; round++) {
        slide_strain(e->orbit, felt, headings, e->unit * e->unit, memory, trial);
        double gain = cost * dot(N, trial, trial), loss = cost * dot(N, trial, change.strain);
        add_multiple(N, trial, 1, change.strain);
        Status status = solve_strained(e, tangent, trial, other, w_other);
        if (status) return status;
        // Off the cycle a strain does not do quite what it should, so the best multiple is taken.
        weigh(size, influence, other, effect), add_multiple(size, effect, -1, felt);
        double before = long_dot(size, felt, felt);
        gain += long_dot(size, effect, effect), loss += long_dot(size, effect, felt);
        double part = -loss / (gain + 1e-12 * before + 1e-300);
        blend(size, change.values, other, part), blend(N, change.strain, trial, part);
        blend(e->chain.width, w, w_other, part), add_multiple(size, felt, part, effect);
        if (long_dot(size, felt, felt) > before / 10 ||
            long_largest(size, felt) < LARGE_SLIDE * e->unit)
            break;
    }
    return DONE;
}
