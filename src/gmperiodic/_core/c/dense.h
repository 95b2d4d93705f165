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

// The same two for long arrays. They run in lanes, so the sum's rounding depends on the processor.
double long_dot(int64_t n, const double *a, const double *b);
double long_largest(int64_t n, const double *a);

// y += factor x.
INLINE void add_multiple(int64_t n, double *restrict y, double factor, const double *restrict x) {
    for (int64_t i = 0; i < n; i++)
        y[i] = mul_add(factor, x[i], y[i]);
}

// LU of M (n, n) in place, with the pivots inverted. False if one is zero or not finite.
// Zeros are skipped, so a sparse matrix takes little more than reading it.
EXPORT bool lu_factorize(int64_t n, double *M, int64_t *pivots);

// x becomes the solution for the right-hand side x, after `lu_factorize`.
EXPORT void lu_substitute(int64_t n, const double *M, const int64_t *pivots, double *x);

// The shortest x (n) with rows · (x, 1) = 0, for `rows` (m, n + 1), which are overwritten.
// A row counts as depending on the others once it is shorter than `cutoff` times the longest, so
// this picks the nearest of a family of solutions. Gives the rank.
EXPORT int64_t shortest_solution(int64_t m, int64_t n, double *rows, double cutoff, double *x);
