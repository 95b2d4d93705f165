// Eight doubles in as few vectors as the processor needs: the stages of one step or interval.
#pragma once

#include "lanes.h"

enum { PARTS = 8 / LANES };

typedef union {
    Lanes part[PARTS];
    double at[8];
} Eight;

#define EACH_PART(i) _Pragma("GCC unroll 4") for (int i = 0; i < PARTS; i++)

INLINE Eight eight_load(const double *from) {
    Eight x;
    EACH_PART(i) x.part[i] = lanes_load(from + i * LANES);
    return x;
}

INLINE void eight_store(double *to, Eight x) {
    EACH_PART(i) lanes_store(to + i * LANES, x.part[i]);
}

INLINE Eight eight_of(double value) {
    Eight x;
    EACH_PART(i) x.part[i] = lanes_of(value);
    return x;
}

// x + factor y.
INLINE Eight eight_add(Eight x, double factor, Eight y) {
    EACH_PART(i) x.part[i] += factor * y.part[i];
    return x;
}

INLINE Eight eight_times(double factor, Eight x) {
    EACH_PART(i) x.part[i] *= factor;
    return x;
}

INLINE double eight_dot(Eight x, Eight y) {
    Lanes total = x.part[0] * y.part[0];
    for (int i = 1; i < PARTS; i++)
        total += x.part[i] * y.part[i];
    return lanes_sum(total);
}

// Σ factors[l] rows[l] over the first `count` rows of a table, which are `stride` apart.
INLINE Eight eight_mix(int count, const double *factors, const double *rows, int stride) {
    Eight even = eight_times(factors[0], eight_load(rows));
    Eight odd = eight_times(factors[1], eight_load(rows + stride));
    _Pragma("GCC unroll 8") for (int l = 2; l < count; l++) {
        Eight *sum = l % 2 ? &odd : &even;
        *sum = eight_add(*sum, factors[l], eight_load(rows + l * stride));
    }
    return eight_add(even, 1, odd);
}
