// What decides stability: an eigenvalue, or the logarithm of a Floquet multiplier.
#pragma once

#include "core.h"

// λ, or ln |λ| + i arg λ, with the absolute error of the real part. Python sees three doubles.
typedef struct {
    double real, imag, error;
} Exponent;

// What rounding leaves in a simple eigenvalue, as a share of its matrix: a few hundred roundings.
#define EIGENVALUE_ROUNDING 1e-13

// Entry (a, b) of the Jacobian among absent species, less what only the floor of density puts
// there.
static inline double coupling_among_absent(double entry, int64_t a, int64_t b) {
    return a != b && fabs(entry) < 1e-100 ? 0.0 : entry;
}

// By falling real part, the upper one of a complex pair first.
static inline void sort_exponents(int64_t count, Exponent *list) {
    for (int64_t i = 1; i < count; i++) {
        Exponent one = list[i];
        int64_t k = i;
        for (; k > 0 && (list[k - 1].real < one.real ||
                         (list[k - 1].real == one.real && list[k - 1].imag < one.imag));
             k--)
            list[k] = list[k - 1];
        list[k] = one;
    }
}
