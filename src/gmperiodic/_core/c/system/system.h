// The vector field z' = f(z, t) in working coordinates, which is all that a solver sees of a model.
#pragma once

#include "core.h"

// The `count` entries of a matrix (n, n) that can differ from zero, row by row. Row a has those
// from starts[a] on, among them diagonal[a]. An entry's mirror is that of the transpose, or −1.
typedef struct {
    int64_t n, count;
    const int64_t *starts, *columns, *diagonal, *mirrors;
} Pattern;

#define EACH_ENTRY(e, pattern, a)                                                                  \
    for (int64_t e = (pattern)->starts[a]; e < (pattern)->starts[(a) + 1]; e++)

// `velocity` gives f. `jet` gives f, the entries of its Jacobian, and `extra` more rows: as a rule,
// the derivatives by the free parameters. The points of a `forced` system have the time as row n.
typedef struct {
    int64_t n;
    Program velocity, jet;
    const Pattern *pattern;
    int64_t extra, data_size, parameters;
    const double *data;  // The parameters, the scales, their logarithms, and any further numbers.
    const bool *logged;  // Which coordinates are ln(X / scale), and not X / scale.
    bool forced;
    int64_t cost;          // Of the jet at one point, in tens of nanoseconds.
    Program in_registers;  // The velocity as `integrate/explicit.c` takes it, or NULL.
} System;

// What the stability and the certification of a solution need besides. The `plain` system is the
// model as written, with what cancels in each rate as its extra rows, and z holds those of its
// variables that are `present`. `stability` gives what cancels on the diagonals of the Jacobian and
// of the `invasion` matrix, which is that among the absent, and then the entries of both.
typedef struct {
    const System *plain;
    int64_t n;
    const int64_t *present;
    Program stability;
    const Pattern *invasion;
} Checks;

// The model is evaluated at no lower density.
static const double FLOOR = 1e-300;

static inline const double *scales_of(const System *system) {
    return system->data + system->parameters;
}

// f at `count` points, both as (rows, count) arrays.
static inline void velocity_at(const System *system, const double *points, double *f,
                               int64_t count) {
    system->velocity(points, system->data, f, f, f, count);
}

// Spreads the entries at the start of A over the whole matrix (n, n).
static inline void spread_entries(const Pattern *pattern, double *A) {
    int64_t n = pattern->n, e = pattern->count - 1;
    for (int64_t a = n - 1; a >= 0 && e < (a + 1) * n - 1; a--)
        for (int64_t b = n - 1; b >= 0; b--)
            A[a * n + b] = e >= pattern->starts[a] && pattern->columns[e] == b ? A[e--] : 0.0;
}

// The jet at one point, with the Jacobian as a whole matrix.
static inline void jet_at(const System *system, const double *point, double *f, double *A,
                          double *extra) {
    system->jet(point, system->data, f, A, extra, 1);
    spread_entries(system->pattern, A);
}

// For a solver that moves parameters in its `own` copy of a System, which it points to the copy of
// the data that is returned. That is NULL if there is no room.
static inline double *detach_data(System *own, Workspace *work) {
    double *data = take(work, double, own->data_size);
    if (data) own->data = memcpy(data, own->data, (size_t)own->data_size * sizeof *data);
    return data;
}
