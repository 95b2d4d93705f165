// Exponentials, cosines and sines of lanes, for which the C library would take one call a lane.
// The argument is reduced as by Cody and Waite, and the rest goes into a Taylor polynomial.
#pragma once

#include "lanes.h"

typedef struct {
    Lanes exp, expm1;
} Exponential;

typedef struct {
    Lanes cos, sin;
} Direction;

// terms[0] + terms[1] x + terms[2] x² + terms[3] x³.
INLINE Lanes cubic(Lanes x, const double terms[4]) {
    Lanes low = lanes_mul_add(lanes_of(terms[1]), x, lanes_of(terms[0]));
    Lanes high = lanes_mul_add(lanes_of(terms[3]), x, lanes_of(terms[2]));
    return lanes_mul_add(high, x * x, low);
}

// Σ terms[n] xⁿ by Estrin's scheme, in which few steps wait for another.
INLINE Lanes twelve_terms(Lanes x, const double terms[12]) {
    Lanes x4 = (x * x) * (x * x);
    Lanes high = lanes_mul_add(cubic(x, terms + 8), x4, cubic(x, terms + 4));
    return lanes_mul_add(high, x4, cubic(x, terms));
}

// A sum with this is rounded to a whole number, which then stands in its lowest bits.
static const double ROUNDER = 0x1.8p52;

// eˣ and eˣ − 1, each to rounding. The first is 0 or infinite beyond |x| = 709.
INLINE Exponential lanes_exp(Lanes x) {
    static const double terms[12] = {1. / 2,       1. / 6,        1. / 24,        1. / 120,
                                     1. / 720,     1. / 5040,     1. / 40320,     1. / 362880,
                                     1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    // ln 2 in two parts, of which the first has an exact product with any exponent.
    const double ln2_high = 0.6931471803691238, ln2_low = 1.9082149292705877e-10;
    typedef uint64_t Bits __attribute__((vector_size(sizeof(Lanes))));

    x = lanes_min(lanes_of(709.8), lanes_max(lanes_of(-709.1), x));
    Lanes biased = lanes_mul_add(x, lanes_of(1.4426950408889634), lanes_of(ROUNDER + 1023));
    Lanes twos = biased - (ROUNDER + 1023), scale = (Lanes)((Bits)biased << 52);
    Lanes rest = lanes_mul_add(twos, lanes_of(-ln2_high), x);
    rest = lanes_mul_add(twos, lanes_of(-ln2_low), rest);
    Lanes excess = lanes_mul_add(rest * rest, twelve_terms(rest, terms), rest);
    return (Exponential){scale * (excess + 1), lanes_mul_add(scale, excess, scale - 1)};
}

// The cosine and sine of 2π `turns`, for |turns| < 2⁵¹, from those of half the angle.
INLINE Direction lanes_direction(Lanes turns) {
    static const double even[12] = {1,
                                    -1. / 2,
                                    1. / 24,
                                    -1. / 720,
                                    1. / 40320,
                                    -1. / 3628800,
                                    1. / 479001600,
                                    -1. / 87178291200,
                                    1. / 20922789888000,
                                    -1. / 6402373705728000,
                                    1. / 2432902008176640000.};
    static const double odd[12] = {1,
                                   -1. / 6,
                                   1. / 120,
                                   -1. / 5040,
                                   1. / 362880,
                                   -1. / 39916800,
                                   1. / 6227020800,
                                   -1. / 1307674368000,
                                   1. / 355687428096000,
                                   -1. / 121645100408832000.,
                                   1. / 51090942171709440000.};
    Lanes half = PI * (turns - ((turns + ROUNDER) - ROUNDER));
    Lanes cosine = twelve_terms(half * half, even), sine = half * twelve_terms(half * half, odd);
    return (Direction){1 - 2 * sine * sine, 2 * sine * cosine};
}
