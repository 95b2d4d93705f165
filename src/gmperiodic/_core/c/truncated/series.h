// Truncated Fourier series, one start to a lane, for the methods `fourier` and `paper`.
// A series of degree K and period 1 is 2K + 1 values: c0, Re c1, Im c1, ..., Im cK.
#pragma once

#include "lanes.h"

// Callers pass the usual numbers of harmonics κ as constants, so that these loops unroll.
#define UNROLLED _Pragma("GCC unroll 6")

typedef struct {
    Lanes *beta_s, *beta_1, *beta_2, *beta_m, *s_x, *g_x;
} Functions;

typedef struct {
    Lanes re, im;
} Coefficient;

// They lie one after another in x.
INLINE Functions six_functions(Lanes *x, int64_t harmonics) {
    int64_t m = 2 * harmonics + 1;
    return (Functions){x, x + m, x + 2 * m, x + 3 * m, x + 4 * m, x + 5 * m};
}

// a(k), for k of either sign.
INLINE Coefficient coefficient(const Lanes *a, int64_t k) {
    if (k > 0) return (Coefficient){a[2 * k - 1], a[2 * k]};
    if (k < 0) return (Coefficient){a[-2 * k - 1], -a[-2 * k]};
    return (Coefficient){a[0], {0}};
}

// The mean of a b over the period.
INLINE Lanes mean_product(const Lanes *a, const Lanes *b, int64_t degree) {
    Lanes waves = a[1] * b[1];
    for (int64_t i = 2; i <= 2 * degree; i++)
        waves += a[i] * b[i];
    return a[0] * b[0] + 2 * waves;
}

// Coefficient k > 0 of the product of a, of this `degree`, and b, of degree κ.
INLINE Coefficient product_at(const Lanes *a, int64_t degree, const Lanes *b, int64_t harmonics,
                              int64_t k) {
    Lanes re = {0}, im = {0};
    if (k <= degree) re = a[2 * k - 1] * b[0], im = a[2 * k] * b[0];
    for (int64_t j = 1; j <= harmonics; j++) {
        Lanes b_re = b[2 * j - 1], b_im = b[2 * j];
        if (k == j) {
            re += a[0] * b_re, im += a[0] * b_im;
        } else if (k - j <= degree) {  // a(k − j) b(j)
            Coefficient c = coefficient(a, k - j);
            re = re + c.re * b_re - c.im * b_im, im = im + c.re * b_im + c.im * b_re;
        }
        if (k + j <= degree) {  // a(k + j) b(−j)
            Coefficient c = coefficient(a, k + j);
            re = re + c.re * b_re + c.im * b_im, im = im - c.re * b_im + c.im * b_re;
        }
    }
    return (Coefficient){re, im};
}

// The exact product of a (degree `a_orders` κ) and b (degree κ), up to `out_orders` κ.
INLINE void multiply_series(const Lanes *a, const Lanes *b, Lanes *restrict out, int64_t harmonics,
                            int a_orders, int out_orders) {
    out[0] = mean_product(a, b, harmonics);
    if (__builtin_constant_p(harmonics)) {
        UNROLLED for (int64_t k = 1; k <= out_orders * harmonics; k++) {
            Coefficient c = product_at(a, a_orders * harmonics, b, harmonics, k);
            out[2 * k - 1] = c.re, out[2 * k] = c.im;
        }
        return;
    }
    for (int64_t k = 1; k <= out_orders * harmonics; k++) {
        Coefficient c = product_at(a, a_orders * harmonics, b, harmonics, k);
        out[2 * k - 1] = c.re, out[2 * k] = c.im;
    }
}

// out −= a′, that is, 2πik a(k).
INLINE void subtract_derivative(Lanes *out, const Lanes *a, int64_t harmonics) {
    for (int64_t k = 1; k <= harmonics; k++) {
        out[2 * k - 1] += 2 * PI * (double)k * a[2 * k];
        out[2 * k] -= 2 * PI * (double)k * a[2 * k - 1];
    }
}

// out = a b − β′ up to degree κ, where a has `a_orders` κ harmonics. Gives its squared norm.
INLINE Lanes flow_residual(const Lanes *a, int a_orders, const Lanes *b, const Lanes *beta,
                           Lanes *out, int64_t harmonics) {
    multiply_series(a, b, out, harmonics, a_orders, 1);
    subtract_derivative(out, beta, harmonics);
    return mean_product(out, out, harmonics);
}
