// What an integration carries from one step to the next, and the steps themselves.
#pragma once

#include "system/system.h"

// The rows of a run: the error allowed, the bounds, three states, 16 slopes, and the polynomial
// over the last step.
enum { ABSOLUTE, RELATIVE, LOWEST, HIGHEST, STATE, NEXT, SCRATCH, SLOPES };
enum { LAST_SLOPE = SLOPES + 12, DENSE = SLOPES + 16, DEGREE = 7, RUN_ROWS = DENSE + DEGREE };
enum { SAMPLES_A_STEP = 4 };

typedef struct {
    int64_t n;
    double *rows;
    // Time counts upwards in either direction. `tick` is the shortest time scale at the start.
    double time, end, direction, tick;
    // The last step had this `length`, `error` and `stiffness` |step λ|, and the next will try
    // `step`.
    double step, length, error, stiffness, longest;
    // The rates are asked for no time outside these two, which lie just within two switches.
    double earliest, latest;
    // The implicit method predicts from the step `before`. `votes` count the steps that suit the
    // other method, and an explicit step counts for a part if its |step λ| is above `suspect`.
    double before, votes, suspect;
    int64_t quota;  // The run pauses when these steps are used up.
    bool stiff;
} Run;

// Why `advance` returned. It can go on after the first three.
typedef enum { FULL, AT_REST, LAST_SWITCH, OUT_OF_BOUNDS, STALLED, AT_END } Stop;

// `count` samples so far: states (room, n) at rising times. They are at the `given` times, or else
// spread over each step.
typedef struct {
    int64_t room, n;
    double *times, *states;
    int64_t count;
    bool given;
} Samples;

// The rising times that no step may cross.
typedef struct {
    int64_t count;
    const double *times;
} Switches;

typedef struct Implicit Implicit;

// A row has room for the time after its n numbers, and is filled up to whole vectors of any width.
INLINE int64_t row_length(int64_t n) {
    return (n | 7) + 1;
}

INLINE double *row_of(const Run *run, int row) {
    return run->rows + row * row_length(run->n);
}

// The model's time, a share of a `step` on.
INLINE double time_at(const Run *run, double step, double share) {
    return clipped(run->direction * run->time + share * step, run->earliest, run->latest);
}

// How far coordinate a has come after the share x of the last step.
INLINE double rise_at(const Run *run, int64_t a, double x) {
    double total = 0.0;
    for (int p = DEGREE - 1; p >= 0; p--)
        total = (total + row_of(run, DENSE + p)[a]) * (p % 2 ? 1 - x : x);
    return total;
}

// Each method's step fills in the next state, its slope and the stiffness, and gives the error over
// that allowed, which is NaN if it failed. Its `dense` fills in the polynomial.
double explicit_step(const System *system, Run *run, double step);
void explicit_dense(const System *system, Run *run, double step);
Implicit *new_implicit(const System *system, Workspace *work);
double implicit_step(const System *system, Run *run, Implicit *method, double step);
void implicit_dense(Run *run, const Implicit *method);
bool is_factored(const Implicit *method);

// About the largest |eigenvalue| of a Jacobian with these entries, whatever the units.
double fastest_rate(const Pattern *pattern, const double *entries);

// Begins at z and `run->time`. The `tolerance` is relative in X.
EXPORT Status start_run(const System *system, Run *run, const double *z, double tolerance,
                        Workspace *work);

// Adds samples until something happens, and gives the Stop. `switches` may be NULL.
EXPORT int64_t advance(const System *system, Run *run, const Switches *switches, Samples *samples,
                       Meter *meter, Workspace *work);

// A run from time 0 with its rows in the workspace.
static inline Run new_run(int64_t n, double direction, Workspace *work) {
    return (Run){
        .n = n, .rows = take(work, double, RUN_ROWS *row_length(n)), .direction = direction};
}

// `point` becomes the state at any `time`, from the samples round it.
void between_samples(const Samples *samples, double time, double *point);

// When normal · (z − point) passes zero between samples i and i + 1. `there` becomes z at that
// time.
double crossing_after(const Samples *samples, int64_t i, const double *point, const double *normal,
                      double *there);

INLINE double height(int64_t n, const double *z, const double *point, const double *normal) {
    double total = 0.0;
    for (int64_t a = 0; a < n; a++)
        total += normal[a] * (z[a] - point[a]);
    return total;
}
