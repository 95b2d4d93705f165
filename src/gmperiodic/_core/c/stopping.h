// When Newton's method stops: one rule, whose numbers each loop chooses for itself.
#pragma once

#include "core.h"

// Judges the size of each correction, in working coordinates, against the one before.
typedef struct {
    int64_t iterations;
    double tolerance;
    double noise;   // A correction below this that no longer halves is as good as rounding allows.
    double growth;  // A correction may be this many times the one before, or INFINITY.
} StoppingRule;

// Whether another iteration would gain nothing. At the first, `before` is INFINITY.
static inline bool converged(StoppingRule rule, double size, double before) {
    return size < rule.tolerance || (before / 2 < size && size < rule.noise);
}

// Whether to give up. A size of NaN always means that.
static inline bool diverged(StoppingRule rule, double size, double before) {
    return !(size < rule.growth * before + rule.noise);
}
