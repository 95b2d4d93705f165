// The eigenvalues of a real matrix. Matrices are stored row by row.
#pragma once

#include "stability/exponent.h"

// The two of [[a, b], [c, d]] without cancellation: the larger in size first, or the upper.
void pair_eigenvalues(double a, double b, double c, double d, Exponent *values);

// Replaces A (n, n) by D⁻¹ A D / unit and gives the unit, which brings its largest entry near 1.
// Each row then has about the size of its column. `D` (n) and the unit are powers of 2.
double balance_matrix(int64_t n, double *A, double *D);

// The real Schur form of a balanced matrix H in place, and its `values` in the diagonal's order.
// Unless `Q` is NULL, its rows become the basis, and without it only the values are right.
// An entry below the diagonal counts as zero at `tolerance` times its neighbours.
Status real_schur(int64_t n, double *H, double *Q, double tolerance, Exponent *values,
                  Meter *meter);

// The n sorted `values` of a matrix whose rows are `stride` apart, and how far each real part moves
// with the `uncertainty` of the entries. The errors are free of the variables' units, so a slow
// mode keeps its digits beside a fast one. What cannot be found is NaN, with an infinite error.
EXPORT Status eigenvalues_with_errors(int64_t n, int64_t stride, const double *matrix,
                                      const double *uncertainty, Exponent *values, Meter *meter,
                                      Workspace *work);
