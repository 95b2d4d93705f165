// A forcing's switches as mesh points, without which collocation would lose its order, or miss a
// short pulse altogether: Ascher, Mattheij and Russell (1995), Numerical Solution of Boundary Value
// Problems for Ordinary Differential Equations, chapter 9.
#include "orbits/piecewise.h"

// A switch whose slack is a smaller share of the period is a jump. The first node after one is
// taken this much later, and a mesh point moves by up to the last share of an interval to meet a
// switch.
static const double SHARP = 1e-13, NUDGE = 5e-14, PLIABLE = 0.3;

static int8_t kind_of(const Schedule *schedule, int64_t i) {
    return schedule->slack[i] < SHARP * schedule->times[schedule->count - 1] ? JUMP : FRONT;
}

// Marks the point of the `mesh` (N + 1) that serves each switch, and moves it there with its values
// if it is near. Gives how many switches have none, and lists them as `missing`.
static int64_t attract(const Schedule *schedule, int64_t N, double *mesh, int8_t *pins,
                       int64_t *missing) {
    int64_t count = 0, j = 0, last = schedule->count - 1;
    double period = schedule->times[last];
    for (int64_t i = 1; i < last; i++) {
        double phase = schedule->times[i] / period;
        while (j < N && fabs(mesh[j + 1] - phase) <= fabs(mesh[j] - phase))
            j++;
        double gap = fabs(mesh[j] - phase);
        bool loose = 0 < j && j < N && pins[j] == LOOSE;
        if (gap <= schedule->slack[i] / period) {
            if (loose) pins[j] = kind_of(schedule, i);
            if (loose && pins[j] == JUMP) mesh[j] = phase;
        } else if (loose && gap < PLIABLE * lesser(mesh[j + 1] - mesh[j], mesh[j] - mesh[j - 1])) {
            mesh[j] = phase, pins[j] = kind_of(schedule, i);
        } else {
            missing[count++] = i;
        }
    }
    return count;
}

static void insert(const Schedule *schedule, PiecewisePolynomial *orbit, const double *mesh,
                   const int64_t *missing, int64_t count, Workspace *work) {
    PiecewisePolynomial other = new_polynomial(orbit->n, orbit->N + count, orbit->period, work);
    if (work->full) return;
    double start = 0.0;
    other.pins[0] = JUMP, other.N = 0;
    for (int64_t i = 0, j = 1; j <= orbit->N;) {
        double phase = i < count ? schedule->times[missing[i]] / orbit->period : INFINITY;
        bool is_new = phase < mesh[j];
        double end = is_new ? phase : mesh[j];
        int8_t kind = is_new ? kind_of(schedule, missing[i++]) : orbit->pins[j++ % orbit->N];
        if (end > start) other.widths[other.N++] = end - start, start = end;
        if (j <= orbit->N && kind > other.pins[other.N]) other.pins[other.N] = kind;
    }
    resample(orbit, orbit->n, orbit->values, other.N, other.widths, other.values);
    *orbit = other;
}

void pin_mesh(const Schedule *schedule, PiecewisePolynomial *orbit, Workspace *work) {
    int64_t *missing = take(work, int64_t, schedule->count);
    double *mesh = take(work, double, orbit->N + schedule->count);
    if (work->full) return;
    mesh[0] = 0.0, orbit->period = schedule->times[schedule->count - 1];
    for (int64_t j = 0; j < orbit->N; j++)
        mesh[j + 1] = j + 1 < orbit->N ? mesh[j] + orbit->widths[j] : 1.0,
                 orbit->pins[j] = j ? LOOSE : JUMP;
    int64_t count = attract(schedule, orbit->N, mesh, orbit->pins, missing);
    for (int64_t j = 0; j < orbit->N; j++)
        orbit->widths[j] = mesh[j + 1] - mesh[j];
    if (count) insert(schedule, orbit, mesh, missing, count, work);
    if (work->full) return;
    double *times = orbit->values + value_count(orbit), start = 0.0;
    for (int64_t j = 0; j < orbit->N; start += orbit->widths[j++], times += POINTS) {
        for (int s = 0; s < POINTS; s++)
            times[s] = orbit->period * (start + orbit->widths[j] * NODES[s]);
        if (orbit->pins[j] == JUMP) times[0] = lesser(times[0] + NUDGE * orbit->period, times[1]);
    }
}
