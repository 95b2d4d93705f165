// Cycles on a branch: the metric that measures steps between them, and what is said of each.
#pragma once

#include "continuation/continuation.h"
#include "orbits/orbits.h"

// The metric at an orbit. A change's mean counts as it is, and the rest against the amplitude. A
// slide along the orbit counts for nothing: else a branch could take it for progress, and never get
// further.
typedef struct {
    const PiecewisePolynomial *orbit;
    double extent;
    double *headings, *scratch;  // The first have length 1 at each node, and are 0 with forcing.
} Metric;

Metric metric_at(Solver solver, const PiecewisePolynomial *orbit);

// The `weights` whose product with another change's values is their part of the inner product.
void weigh(Metric metric, const double *values, double *weights);

// The arclength of a change in the values, in ln T and in k parameters.
double length_of(Metric metric, Correction change, int64_t k);

// The greatest difference between the halves of the period, in the orbit's unit. It is infinite
// for a cycle that cannot have doubled.
double asymmetry_of(Solver solver, const PiecewisePolynomial *orbit);

// A description of a cycle begins with these figures. Each coordinate's mean follows, then its
// drift along the tangent, and then the spectrum, which is NaN where that is left to Radau's
// method.
enum {
    EXTENT,
    STRETCH,
    GROWTH,
    SQUEEZE,
    STRAIN,
    NONLINEARITY,
    ASYMMETRY,
    SPREAD,
    IS_SOLUTION,
    KINKED,
    FIGURES
};

INLINE int64_t description_size(const System *system, const Checks *checks) {
    return FIGURES + 2 * system->n + 3 * (checks->plain->n - !system->forced);
}

// The multipliers' errors allow for this `share` of ∫ |rate| dt.
Status describe_cycle(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit,
                      Jet jet, Correction tangent, double share, double *description);
