// Complex arithmetic without the care for infinities that makes C's own operators slow.
#pragma once

#include <complex.h>

#include "core.h"

typedef double _Complex Complex;

INLINE Complex complex_of(double real, double imag) {
    return __builtin_complex(real, imag);
}

INLINE Complex times(Complex a, Complex b) {
    return complex_of(creal(a) * creal(b) - cimag(a) * cimag(b),
                      creal(a) * cimag(b) + cimag(a) * creal(b));
}

// Between |a| and √2 |a|.
INLINE double rough_size(Complex a) {
    return fabs(creal(a)) + fabs(cimag(a));
}

INLINE double squared_size(Complex a) {
    return creal(a) * creal(a) + cimag(a) * cimag(a);
}

INLINE double modulus(Complex a) {
    double square = squared_size(a);
    return square > 1e-290 && square < 1e290 ? sqrt(square) : hypot(creal(a), cimag(a));
}

INLINE Complex over(Complex a, Complex b) {
    double scale = 1 / rough_size(b);
    return times(a, conj(b * scale)) * (scale / squared_size(b * scale));
}

// Either of the two.
INLINE Complex complex_root(Complex a) {
    double larger = sqrt((modulus(a) + fabs(creal(a))) / 2);
    double smaller = larger ? cimag(a) / (2 * larger) : 0.0;
    return creal(a) >= 0 ? complex_of(larger, smaller) : complex_of(smaller, larger);
}

INLINE Complex complex_exp(Complex a) {
    return exp(creal(a)) * complex_of(cos(cimag(a)), sin(cimag(a)));
}

// The unitary matrix [[c, −s̄], [s, c̄]].
typedef struct {
    Complex c, s;
} Rotation;

// The one whose first column lies along (a, b), which must not be zero.
INLINE Rotation rotation_along(Complex a, Complex b) {
    double square = squared_size(a) + squared_size(b);
    if (!(square > 1e-290 && square < 1e290)) {
        double size = rough_size(a) + rough_size(b);
        a /= size, b /= size;
        square = squared_size(a) + squared_size(b);
    }
    double scale = 1 / sqrt(square);
    return (Rotation){a * scale, b * scale};
}

// Multiplies the rows x and y, of `count` entries, by the rotation's inverse.
INLINE void rotate_rows(Rotation R, int64_t count, Complex *restrict x, Complex *restrict y) {
    for (int64_t k = 0; k < count; k++) {
        Complex upper = x[k], lower = y[k];
        x[k] = times(conj(R.c), upper) + times(conj(R.s), lower);
        y[k] = times(R.c, lower) - times(R.s, upper);
    }
}

// Multiplies the column x and the next by the rotation, in `count` rows of length n.
INLINE void rotate_columns(Rotation R, int64_t count, int64_t n, Complex *x) {
    for (int64_t k = 0; k < count; k++, x += n) {
        Complex left = x[0], right = x[1];
        x[0] = times(R.c, left) + times(R.s, right);
        x[1] = times(conj(R.c), right) - times(conj(R.s), left);
    }
}
