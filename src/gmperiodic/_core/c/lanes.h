// Vectors of doubles at the processor's own width, by the vector extensions of GCC and Clang.
// Arithmetic and comparisons work lane by lane, also with a double on one side; v[k] is a lane.
#pragma once

#include "core.h"

#if defined(__AVX512F__) && !defined(AT_MOST_FOUR_LANES)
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
    Lanes root = v;
    EACH_LANE(k) root[k] = __builtin_sqrt(v[k]);
    return root;
}

INLINE Lanes lanes_mul_add(Lanes a, Lanes b, Lanes c) {
#if LANES == 8
    return __builtin_ia32_vfmaddpd512_mask(a, b, c, 0xff, 4);  // All lanes, the usual rounding.
#elif LANES == 4 && __clang_major__ >= 17
    return __builtin_elementwise_fma(a, b, c);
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

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef int64_t Places __attribute__((vector_size(8 * LANES)));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Places){__VA_ARGS__})
#endif

// The lanes of a and b in turn: from their first halves, and from their second.
INLINE void lanes_interleave(Lanes a, Lanes b, Lanes *pair) {
#if LANES == 8
    pair[0] = SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
    pair[1] = SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
#elif LANES == 4
    pair[0] = SHUFFLE(a, b, 0, 4, 1, 5), pair[1] = SHUFFLE(a, b, 2, 6, 3, 7);
#else
    pair[0] = SHUFFLE(a, b, 0, 2), pair[1] = SHUFFLE(a, b, 1, 3);
#endif
}

// target[i][k] = source[k * step][i], for as many values of i as there are lanes.
INLINE void lanes_transpose(const Lanes *source, int64_t step, Lanes *target) {
    Lanes rows[LANES], mixed[LANES];
    EACH_LANE(k) rows[k] = source[k * step];
#if LANES == 4  // Few instructions of AVX2 cross the halves of a vector, so they come last.
    for (int k = 0; k < 4; k += 2) {
        mixed[k] = SHUFFLE(rows[k], rows[k + 1], 0, 4, 2, 6);
        mixed[k + 1] = SHUFFLE(rows[k], rows[k + 1], 1, 5, 3, 7);
    }
    for (int k = 0; k < 2; k++) {
        rows[k] = SHUFFLE(mixed[k], mixed[k + 2], 0, 1, 4, 5);
        rows[k + 2] = SHUFFLE(mixed[k], mixed[k + 2], 2, 3, 6, 7);
    }
#else
    for (int round = 1; round < LANES; round *= 2) {
        for (int k = 0; k < LANES / 2; k++)
            lanes_interleave(rows[k], rows[k + LANES / 2], mixed + 2 * k);
        EACH_LANE(k) rows[k] = mixed[k];
    }
#endif
    EACH_LANE(k) target[k] = rows[k];
}
