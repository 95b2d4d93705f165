// What the steps along steady states and along cycles share.
#pragma once

#include "system/system.h"

// The k free parameters: their `places` in a system's data, and their `ranges` (k, 2). What is
// found on the way is to be right to the relative `tolerance`.
typedef struct {
    int64_t k;
    const int64_t *places;
    const double *ranges;
    double tolerance;
} Free;

enum { MOST_FREE = 2 };

// The change in a parameter that counts as 1. Over decades it is a relative change.
INLINE double parameter_unit(const Free *free, int64_t q, double value) {
    double low = free->ranges[2 * q], high = free->ranges[2 * q + 1];
    return low * high > 0 ? lesser(high - low, 2.5 * fabs(value)) : high - low;
}

// Makes the system one's `own`, with the free parameters at these `values`. Gives its data, or
// NULL.
static inline double *own_system(System *own, const Free *free, const double *values,
                                 Workspace *work) {
    double *data = detach_data(own, work);
    for (int64_t q = 0; data && q < free->k; q++) {
        if (free->k > MOST_FREE || free->places[q] < 0 || free->places[q] >= own->parameters)
            return NULL;
        data[free->places[q]] = values[q];
    }
    return data;
}
