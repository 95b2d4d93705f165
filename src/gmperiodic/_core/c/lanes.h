// Vectors of doubles at the processor's own width, by the vector extensions of GCC and Clang.
// Arithmetic and comparisons work lane by lane, also with a double on one side; v[k] is a lane.
#pragma once

#include "core.h"

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES)));
// What a comparison gives: all bits set in a lane where it holds. Combine with &, | and ~.
typedef __typeof__((Lanes){0} < (Lanes){0}) Mask;

// The loops over lanes below each compile to one instruction, or a few.
#define EACH_LANE(k) for (int k = 0; k < LANES; k++)

INLINE Lanes lanes_of(double x) {
    return x - (Lanes){0};
}

// From and to LANES doubles at any alignment.
INLINE Lanes lanes_load(const double *from) {
    Lanes v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void lanes_store(double *to, Lanes v) {
    memcpy(to, &v, sizeof v);
}

INLINE Lanes lanes_select(Mask where, Lanes chosen, Lanes otherwise) {
#if LANES == 4 && !defined(__clang__)
    return __builtin_ia32_blendvpd256(otherwise, chosen, (Lanes)where);
#else
    return (Lanes)((where & (Mask)chosen) | (~where & (Mask)otherwise));
#endif
}

INLINE Lanes lanes_abs(Lanes v) {
    return (Lanes)((Mask)v & INT64_MAX);
}

// An instruction of x86-64 by its builtin, since <immintrin.h> takes long to compile.
#if LANES == 8 && defined(__clang__)
#define X86(name, a, b) __builtin_ia32_##name##pd512(a, b, 4)
#elif LANES == 8
#define X86(name, a, b) __builtin_ia32_##name##pd512_mask(a, b, a, 0xff, 4)
#elif LANES == 4
#define X86(name, a, b) __builtin_ia32_##name##pd256(a, b)
#else
#define X86(name, a, b) __builtin_ia32_##name##pd(a, b)
#endif

// Both give `b` where either is NaN.
INLINE Lanes lanes_min(Lanes a, Lanes b) {
#ifdef __x86_64__
    return X86(min, a, b);
#else
    return lanes_select(a < b, a, b);
#endif
}

INLINE Lanes lanes_max(Lanes a, Lanes b) {
#ifdef __x86_64__
    return X86(max, a, b);
#else
    return lanes_select(a > b, a, b);
#endif
}

INLINE Lanes lanes_sqrt(Lanes v) {
    Lanes root;
    EACH_LANE(k) root[k] = __builtin_sqrt(v[k]);
    return root;
}

INLINE Lanes lanes_mul_add(Lanes a, Lanes b, Lanes c) {
#if LANES == 8
    return __builtin_ia32_vfmaddpd512_mask(a, b, c, 0xff, 4);  // All lanes, the usual rounding.
#elif LANES == 4
    return __builtin_ia32_vfmaddpd256(a, b, c);
#else
    EACH_LANE(k) c[k] = mul_add(a[k], b[k], c[k]);
    return c;
#endif
}

// Bit k is set if lane k is.
INLINE unsigned lanes_bits(Mask where) {
#if LANES == 8
    typedef long long Words __attribute__((vector_size(64)));
    return __builtin_ia32_cvtq2mask512((Words)where);
#elif LANES == 4
    return (unsigned)__builtin_ia32_movmskpd256((Lanes)where);
#else
    return (unsigned)((where[0] & 1) | (where[1] & 2));
#endif
}

INLINE bool lanes_any(Mask where) {
    return lanes_bits(where) != 0;
}

INLINE bool lanes_all(Mask where) {
    return lanes_bits(where) == (1u << LANES) - 1;
}

INLINE double lanes_sum(Lanes v) {
    double sum = v[0];
    for (int k = 1; k < LANES; k++)
        sum += v[k];
    return sum;
}
