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
    LONGEST,
    LONGEST_BACK,
    NONLINEARITY,
    ASYMMETRY,
    SPREAD,
    IS_SOLUTION,
    KINKED,
    FIGURES
};

INLINE int64_t description_size(const System *system, const Checks *checks) {
    return FIGURES + 2 * system->n + (checks ? 3 * (checks->plain->n - !system->forced) : 0);
}

// The `tangent` is in k parameters. The multipliers' errors allow for this `share` of ∫ |rate| dt.
// Without `checks` there is no spectrum, and the cycle is not held to the equations.
Status describe_cycle(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit,
                      Jet jet, Correction tangent, int64_t k, double share, double *description);

// The record of a step begins with the factor by which it could have been longer, and the size of
// the largest coordinate that is no logarithm. It goes on with the k parameters, a description if k
// is 1, the orbit, and k tangents. Each of those has length 1, and is orthogonal to all the normals
// but its own.
enum { STEP_FACTOR, LARGEST_SIZE, STEP_HEADER };

// From the `given` orbit this `length` along any `heading`, with the parameters at these `values`,
// and then across the k `normals` to a cycle. Gives the size of its record, or 0 if there is none.
// One that is far from the prediction, for a step of this `reach`, may be on another branch, and is
// refused. With one parameter and no `checks`, the cycle is only good as a guess.
EXPORT int64_t cycle_step(const System *system, const Schedule *schedule,
                          const PiecewisePolynomial *given, const Checks *checks, const Free *free,
                          const double *heading, double length, const double *values,
                          const double *normals, double reach, int64_t room, double *out,
                          Meter *meter, Workspace *work);
