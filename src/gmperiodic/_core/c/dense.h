// Small dense linear algebra, at sizes where a call to LAPACK would cost more than the work.
// Matrices are stored row by row.
#pragma once

#include "core.h"

INLINE double dot(int64_t n, const double *a, const double *b) {
    double total = 0.0;
    for (int64_t i = 0; i < n; i++)
        total = mul_add(a[i], b[i], total);
    return total;
}

// max |a|, or NaN if `a` holds one.
INLINE double largest(int64_t n, const double *a) {
    double most = 0.0, total = 0.0;
    for (int64_t i = 0; i < n; i++) {
        most = fabs(a[i]) > most ? fabs(a[i]) : most;
        total += fabs(a[i]);
    }
    return isnan(total) ? NAN : most;
}

// These run in lanes, for long arrays. So the rounding of a sum depends on the processor.
double long_sum(int64_t n, const double *a);
double long_dot(int64_t n, const double *a, const double *b);
double long_largest(int64_t n, const double *a);

// The least and the greatest of many numbers.
typedef struct {
    double low, high;
} Span;

Span span_of(int64_t n, const double *a);

// y += factor x.
INLINE void add_multiple(int64_t n, double *restrict y, double factor, const double *restrict x) {
    for (int64_t i = 0; i < n; i++)
        y[i] = mul_add(factor, x[i], y[i]);
}

// From −1 to 1, and as good as random.
INLINE double scattered(int64_t i) {
    uint32_t bits = (uint32_t)(i + 1) * 2654435761u;
    return (int32_t)((bits ^ bits >> 15) * 2246822519u) / 2147483648.0;
}

// C = A B, all (n, n). Zeros in A are skipped.
void multiply_matrices(int64_t n, const double *A, const double *B, double *C);

// Makes the first n entries of m `rows` orthonormal, the longest first, with the same operations on
// all their `width`. Stops at one shorter than `cutoff` times the first, and gives how many are
// done. `lengths` may be NULL.
int64_t orthonormalize(int64_t m, int64_t n, int64_t width, double *rows, double cutoff,
                       double *lengths);

// LU of M (n, n) in place, with the pivots inverted. False if one is zero or not finite.
// Zeros are skipped, so a sparse matrix takes little more than reading it.
EXPORT bool lu_factorize(int64_t n, double *M, int64_t *pivots);

// x becomes the solution for the right-hand side x, after `lu_factorize`.
EXPORT void lu_substitute(int64_t n, const double *M, const int64_t *pivots, double *x);

// The shortest x (n) with rows · (x, 1) = 0, for `rows` (m, n + 1), which are overwritten.
// A row counts as depending on the others once it is shorter than `cutoff` times the longest, so
// this picks the nearest of a family of solutions. Gives the rank.
EXPORT int64_t shortest_solution(int64_t m, int64_t n, double *rows, double cutoff, double *x);
