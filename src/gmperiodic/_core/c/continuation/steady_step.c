// One step of pseudo-arclength continuation along steady states, or along a curve of their
// bifurcations: Keller (1977), in Applications of Bifurcation Theory, 359-384. A curve is a branch
// of a larger system, which holds the critical eigenvectors too: Govaerts (2000), Numerical Methods
// for Bifurcations of Dynamical Equilibria.
#include "continuation/continuation.h"
#include "dense.h"
#include "equilibria/equilibria.h"
#include "orbits/orbits.h"
#include "stopping.h"

// Giving up early is cheap, as a shorter step follows.
static const StoppingRule CORRECTOR = {
    .iterations = 10, .tolerance = 1e-13, .noise = 1e-8, .growth = 1.0};
// Eigenvectors count this much less than the state: they may turn fast without harm.
static const double VECTOR_UNIT = 100.0;

// The n `unknowns` of a system, and k of its `data`, to be moved across the `normals` (k, n + k).
// Everything is measured in `units` (n + k). The last normal's unit `tangent` is a result.
typedef struct {
    const System *system;
    int64_t k;
    const int64_t *places;
    double *data, *unknowns, *units, *normals, *tangent;
} Bordered;

// Rounding must not move a parameter that a normal holds.
static bool is_held(Bordered b, int64_t q) {
    int64_t n = b.system->n;
    for (const double *normal = b.normals; normal < b.normals + b.k * (n + b.k); normal += n + b.k)
        if (fabs(normal[n + q]) == 1 && largest(n, normal) == 0) return true;
    return false;
}

// Newton's `rows` (n + k, n + k) and right side. `A` (n + k, n) is scratch.
static void border(Bordered b, double *A, double *rows, double *right) {
    int64_t n = b.system->n, size = n + b.k;
    jet_at(b.system, b.unknowns, right, A, A + n * n);
    for (int64_t a = 0; a < n; a++, rows += size) {
        for (int64_t c = 0; c < size; c++)
            rows[c] = (c < n ? A[a * n + c] : A[c * n + a]) * b.units[c];
        double scale = 1 / largest(size, rows);
        for (int64_t c = 0; c < size; c++)
            rows[c] *= scale;
        right[a] *= -scale;
    }
    copy(b.k * size, rows, b.normals), clear(b.k, right + n);
}

static void normalize(int64_t n, double *x) {
    double length = sqrt(dot(n, x, x));
    for (int64_t i = 0; i < n; i++)
        x[i] /= length;
}

// Gives the length of the first correction, which is NaN on failure or beyond the `worst`.
static double correct(Bordered b, double worst, Meter *meter, Workspace *work) {
    int64_t n = b.system->n, size = n + b.k, *pivots = take(work, int64_t, size);
    double *rows = take(work, double, size *size), *change = take(work, double, size);
    double *A = take(work, double, n *n + b.system->extra), first = NAN, before = INFINITY;
    if (work->full || b.system->extra != n * b.k || b.system->forced) return NAN;
    for (int iteration = 0; iteration < CORRECTOR.iterations; iteration++) {
        border(b, A, rows, change);
        if (spend(meter, 1, b.system->cost + n * n) || !lu_factorize(size, rows, pivots)) break;
        lu_substitute(size, rows, pivots, change);
        double length = sqrt(dot(size, change, change));
        first = iteration ? first : length;
        if (converged(CORRECTOR, length, before)) {
            clear(size, b.tangent), b.tangent[size - 1] = 1.0;
            lu_substitute(size, rows, pivots, b.tangent);
            normalize(size, b.tangent);
            return first;
        }
        if (first > worst || diverged(CORRECTOR, length, before)) break;
        for (int64_t a = 0; a < n; a++)
            b.unknowns[a] += change[a] * b.units[a];
        for (int64_t q = 0; q < b.k; q++)
            if (!is_held(b, q)) b.data[b.places[q]] += change[n + q] * b.units[n + q];
        before = length;
    }
    return NAN;
}

INLINE double state_unit(const System *system, int64_t a, double z) {
    return system->logged[a] ? 1.0 : greater(1.0, fabs(z));
}

// A step starts from z and a `tangent`, goes this `length` along it, and is corrected across a
// `normal`. The free parameters are predicted already, and have these `values`.
typedef struct {
    const double *z, *tangent, *normal, *values;
    double length;
} Stride;

// Fills in the predicted state z, and the `units` of that and of the parameters.
static void predict(const System *system, const Free *free, Stride stride, double *z, double *units,
                    double *parameter_units) {
    for (int64_t a = 0; a < system->n; a++) {
        z[a] = stride.z[a] + stride.length * stride.tangent[a] * state_unit(system, a, stride.z[a]);
        units[a] = state_unit(system, a, z[a]);
    }
    for (int64_t q = 0; q < free->k; q++)
        parameter_units[q] = parameter_unit(free, q, stride.values[q]);
}

// The record of a point begins with these, and goes on with the parameters, z, the tangent and the
// spectrum. The turn is the cosine between the tangents at both ends of the step.
enum { MISS, TURN, IS_SOLUTION, HEADER };

static Status describe(const System *system, const Checks *checks, const Free *free, Stride stride,
                       double *record, Meter *meter, Workspace *work) {
    int64_t n = system->n, k = free->k;
    double *z = record + HEADER + k, *tangent = z + n, *errors = take(work, double, n);
    if (!errors) return NO_ROOM;
    for (int64_t q = 0; q < k; q++)
        record[HEADER + q] = system->data[free->places[q]];
    for (int64_t a = 0; a < n; a++)
        // Rounding hardly ever leads to a variable of exactly 0, unless that is its value.
        errors[a] =
            3 * CORRECTOR.tolerance * state_unit(system, a, z[a]) * (z[a] || system->logged[a]);
    record[TURN] = dot(n + k, tangent, stride.tangent);
    record[IS_SOLUTION] = is_steady(system, checks, z, work);
    return steady_spectrum(system, checks, z, errors, (Exponent *)(tangent + n + k), meter, work);
}

// In one parameter. It FAILS if the first correction is longer than the `worst`.
EXPORT Status steady_step(const System *system, const Checks *checks, const Free *free,
                          const double *z, const double *tangent, double length, double value,
                          const double *normal, double worst, double *record, Meter *meter,
                          Workspace *work) {
    System own = *system;
    int64_t n = own.n;
    Stride stride = {z, tangent, normal, &value, length};
    double *data = free->k == 1 ? own_system(&own, free, &value, work) : NULL,
           *units = take(work, double, n + 1);
    if (!data || !units) return FAILED;
    Bordered b = {&own,
                  1,
                  free->places,
                  data,
                  record + HEADER + 1,
                  units,
                  (double *)normal,
                  record + HEADER + 1 + n};
    predict(&own, free, stride, b.unknowns, units, units + n);
    record[MISS] = correct(b, worst, meter, work);
    return record[MISS] >= 0 ? describe(&own, checks, free, stride, record, meter, work) : FAILED;
}

// The system that is `extended` by r vectors of m entries, and by any further unknown. Three
// numbers follow its data: at a Hopf point the free block [[a, b], [c, −a]] by which the Jacobian
// acts on the vectors. `cubic` and `share` are as for `hopf_normal_form`.
typedef struct {
    const System *extended;
    int64_t r, m;
    Program cubic;
    double share;
} Condition;

// The same span and the same map, in an orthonormal basis.
static void orthonormalize_vectors(int64_t r, int64_t m, double *u, double *block) {
    double first = sqrt(dot(m, u, u)), *v = u + m;
    normalize(m, u);
    if (r == 1) return;
    double along = dot(m, u, v);
    add_multiple(m, v, -along, u);
    double second = sqrt(dot(m, v, v)), a = block[0], b = block[1], c = block[2],
           shear = along / first;
    normalize(m, v);  // The block becomes R M R⁻¹, with R = [[first, along], [0, second]].
    block[0] = a + c * shear, block[2] = c * second / first;
    block[1] = (b - 2 * a * shear - c * shear * shear) * first / second;
}

// The vectors change only at right angles to all of them, and the last normal is that of the step.
static void extend(const Condition *condition, int64_t n, const double *critical,
                   const double *normal, Bordered b) {
    int64_t r = condition->r, m = condition->m, size = b.system->n, width = size + b.k;
    clear(size - n, b.unknowns + n), copy(r * m, b.unknowns + n, critical);
    for (int64_t i = n; i < size; i++)
        b.units[i] = VECTOR_UNIT;
    for (int64_t q = 2; q < b.k; q++)
        b.units[size + q] = VECTOR_UNIT * largest(3, critical + r * m);
    for (int64_t i = 0; i < r * r; i++)
        copy(m, b.normals + i * width + n + i / r * m, critical + i % r * m);
    copy(n, b.normals + r * r * width, normal),
        copy(2, b.normals + r * r * width + size, normal + n);
}

// How far the state and the parameters have moved from those `predicted`. The vectors were not
// predicted, so their correction is no sign of a jump.
static double miss_of(Bordered b, int64_t n, const double *predicted, const double *values) {
    double square = 0.0;
    for (int64_t a = 0; a < n; a++) {
        double change = (b.unknowns[a] - predicted[a]) / b.units[a];
        square += change * change;
    }
    for (int q = 0; q < 2; q++) {
        double change = (b.data[b.places[q]] - values[q]) / b.units[b.system->n + q];
        square += change * change;
    }
    return sqrt(square);
}

// In two parameters. `critical` holds the vectors and the three numbers. Its new value follows the
// record, and after that, at a Hopf point, the NormalForm and its eigenvector.
EXPORT Status curve_step(const System *system, const Checks *checks, const Free *free,
                         const Condition *condition, const double *z, const double *tangent,
                         double length, double first, double second, const double *normal,
                         const double *critical, double worst, double *record, Meter *meter,
                         Workspace *work) {
    System own = *system, extended = *condition->extended;
    int64_t n = own.n, r = condition->r, count = r * condition->m, size = extended.n, k = r * r + 1,
            last = own.data_size;
    Stride stride = {z, tangent, normal, (double[]){first, second}, length};
    if (free->k != 2 || r < 1 || r > 2 || size < n + count || extended.data_size != last + 3)
        return FAILED;
    int64_t places[] = {free->places[0], free->places[1], last, last + 1, last + 2};
    double *data = own_system(&extended, free, stride.values, work),
           *memory = take_zeros(work, double, (3 + k) * (size + k));
    if (!data || !memory) return FAILED;
    Bordered b = {&extended,
                  k,
                  places,
                  data,
                  memory,
                  memory + size + k,
                  memory + 3 * (size + k),
                  memory + 2 * (size + k)};
    double *state = record + HEADER + 2, *onwards = state + n,
           *vectors = onwards + n + 2 + 3 * checks->plain->n;
    own.data = data, copy(3, data + last, critical + count);
    predict(&own, free, stride, state, b.units, b.units + size), copy(n, b.unknowns, state);
    extend(condition, n, critical, normal, b);
    if (!(correct(b, 1.0, meter, work) >= 0 &&
          (record[MISS] = miss_of(b, n, state, stride.values)) <= worst))
        return FAILED;
    copy(n, state, b.unknowns), copy(n, onwards, b.tangent), copy(2, onwards + n, b.tangent + size);
    normalize(n + 2, onwards);
    double *block = vectors + count;
    copy(count, vectors, b.unknowns + n), copy(3, block, data + last);
    orthonormalize_vectors(r, condition->m, vectors, block);
    Status status = describe(&own, checks, free, stride, record, meter, work);
    double square = -block[0] * block[0] - block[1] * block[2];
    Program cubic = r == 2 && square > 0 ? condition->cubic : NULL;
    return status ? status
                  : hopf_normal_form(&own, cubic, condition->share, state, sqrt(square),
                                     (NormalForm *)(block + 3), block + 5, meter, work);
}
