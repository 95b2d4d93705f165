// The vector field z' = f(z, t) in working coordinates, which is all that a solver sees of a model.
#pragma once

#include "core.h"

// `velocity` gives f. `jet` gives f, its Jacobian row by row, and a third array: as a rule, the
// derivatives by the free parameters. It leaves alone the entries of those two that are always
// zero, so clear them once. The points of a `forced` system have the time as one more row, row n.
typedef struct {
    int64_t n;
    Program velocity, jet;
    int64_t data_size, parameters;
    const double *data;  // The parameters, n scales, their n logarithms, and any further numbers.
    const bool *logged;  // Which coordinates are ln(X / scale), and not X / scale.
    bool forced;
    int64_t cost;  // Of the jet at one point, in tens of nanoseconds.
} System;

// How many rows the points of its programs have.
static inline int64_t point_rows(const System *system) {
    return system->n + system->forced;
}

static inline const double *scales_of(const System *system) {
    return system->data + system->parameters;
}

static inline const double *log_scales_of(const System *system) {
    return scales_of(system) + system->n;
}

// f at `count` points, both as (rows, count) arrays.
static inline void velocity_at(const System *system, const double *points, double *f,
                               int64_t count) {
    system->velocity(points, system->data, f, f, f, count);
}

static inline void jet_at(const System *system, const double *points, double *f, double *jacobian,
                          double *third, int64_t count) {
    system->jet(points, system->data, f, jacobian, third, count);
}

// For a solver that moves parameters in its own copy of a System, which it points to the copy of
// the data that is returned. That is NULL if there is no room.
static inline double *detach_data(System *own, Workspace *work) {
    double *data = take(work, double, own->data_size);
    if (data) own->data = memcpy(data, own->data, (size_t)own->data_size * sizeof *data);
    return data;
}
