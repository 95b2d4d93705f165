// Eigenvalues, corrected by their residuals, with errors from their left and right eigenvectors:
// Wilkinson (1965), The Algebraic Eigenvalue Problem, chapter 2.
#include "stability/eigenvalues.h"

#include <float.h>

#include "dense.h"
#include "stability/blocks.h"
#include "stability/complex_numbers.h"

// Below, B (n, n) is one block of the matrix, and E holds the errors of its entries.
static void of_pair(const double *B, const double *E, Exponent *values) {
    double a = B[0], b = B[1], c = B[2], d = B[3], crossed = fabs(b) * E[2] + fabs(c) * E[1];
    double root = sqrt(fabs((a - d) * (a - d) / 4 + b * c)), mean = (E[0] + E[3]) / 2;
    double blur = sqrt(fabs(a - d) * mean + crossed);
    pair_eigenvalues(a, b, c, d, values);
    for (Exponent *one = values; one < values + 2; one++) {
        double moved = fabs(one->real - d) * E[0] + fabs(one->real - a) * E[3] + crossed;
        one->error = !(root > blur) ? mean + 2 * blur
                     : one->imag    ? mean + EIGENVALUE_ROUNDING * root
                                    : moved / root;
    }
}

INLINE Complex value_of(Exponent one) {
    return complex_of(one.real, one.imag);
}

// Splits the 2 × 2 blocks of a real Schur form H with the basis Q, so that B = Z T Zᴴ.
static void to_complex_schur(int64_t n, const double *H, const double *Q, const Exponent *values,
                             Complex *T, Complex *Z) {
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++)
            T[a * n + b] = H[a * n + b], Z[a * n + b] = Q[b * n + a];
    for (int64_t k = 0; k + 1 < n; k++) {
        const double *corner = H + k * (n + 1);
        if (!corner[n]) continue;
        // Either row gives the eigenvector, and the longer result has lost less.
        Complex upper = value_of(values[k]) - corner[0];
        Complex lower = value_of(values[k]) - corner[n + 1];
        bool by_upper = rough_size(upper) + fabs(corner[1]) > rough_size(lower) + fabs(corner[n]);
        Rotation R = by_upper ? rotation_along(corner[1], upper) : rotation_along(lower, corner[n]);
        rotate_rows(R, n - k, T + k * (n + 1), T + k * (n + 1) + n);
        rotate_columns(R, k + 2, n, T + k);
        rotate_columns(R, n, n, Z + k);
    }
}

INLINE void add_complex_multiple(int64_t n, Complex *restrict y, Complex factor,
                                 const Complex *restrict x) {
    for (int64_t i = 0; i < n; i++)
        y[i] += times(factor, x[i]);
}

// The eigenvectors of T, as the columns of a unit upper triangular X that was cleared.
static void triangular_vectors(int64_t n, const Complex *T, const Exponent *values, Complex *X) {
    for (int64_t a = n - 1; a >= 0; a--) {
        Complex *row = X + a * n;
        for (int64_t b = a + 1; b < n; b++)
            add_complex_multiple(n - b, row + b, T[a * n + b], X + b * (n + 1));
        for (int64_t k = a + 1; k < n; k++) {
            Complex gap = value_of(values[k]) - value_of(values[a]);
            double least = DBL_EPSILON * (rough_size(value_of(values[k])) + DBL_EPSILON);
            row[k] = over(row[k], rough_size(gap) > least ? gap : least);
        }
        row[a] = 1.0;
    }
}

// The columns of `right` = Z X, which was cleared, and the rows of its inverse, `left` = X⁻¹ Zᴴ.
static void eigenvectors(int64_t n, const Complex *Z, const Complex *X, Complex *left,
                         Complex *right) {
    for (int64_t a = n - 1; a >= 0; a--) {
        for (int64_t b = 0; b < n; b++) {
            add_complex_multiple(n - b, right + a * n + b, Z[a * n + b], X + b * (n + 1));
            left[a * n + b] = conj(Z[b * n + a]);
        }
        for (int64_t b = a + 1; b < n; b++)
            add_complex_multiple(n, left + a * n, -X[a * n + b], left + b * n);
    }
}

// `coupling` = left (B right − right Λ): what is left of B, beside Λ, in the eigenvectors' basis.
static void couple(int64_t n, const double *B, const Exponent *values, const Complex *left,
                   const Complex *right, Complex *residual, Complex *coupling) {
    memset(coupling, 0, (size_t)(n * n) * sizeof *coupling);
    for (int64_t a = 0; a < n; a++) {
        for (int64_t k = 0; k < n; k++)
            residual[k] = -times(right[a * n + k], value_of(values[k]));
        for (int64_t b = 0; b < n; b++)
            add_multiple(2 * n, (double *)residual, B[a * n + b], (const double *)(right + b * n));
        for (int64_t k = 0; k < n; k++)
            add_complex_multiple(n, coupling + k * n, left[k * n + a], residual);
    }
}

// How far eigenvalue k moves with E to first order, and with the `coupling` to second order.
static double error_of(int64_t n, int64_t k, const double *E, const Exponent *values,
                       const Complex *left, const Complex *right, const Complex *coupling,
                       double *sizes) {
    double error = 0.0, condition = 0.0;
    for (int64_t b = 0; b < n; b++)
        sizes[b] = modulus(right[b * n + k]);
    for (int64_t a = 0; a < n; a++) {
        error += modulus(left[k * n + a]) * dot(n, E + a * n, sizes);
        condition += modulus(left[k * n + a]) * sizes[a];
        if (a == k) continue;
        double both = modulus(times(coupling[k * n + a], coupling[a * n + k]));
        double gap = modulus(value_of(values[k]) - value_of(values[a]));
        double left_over = lesser(1.0, 10 * sqrt(both) / gap);  // After `shift_of`.
        error += 4 * (both < gap * gap ? left_over * both / gap : sqrt(both));
    }
    double rounding = 32 * DBL_EPSILON * condition;  // The correction leaves its square.
    return error + rounding * rounding;
}

// What the `coupling` adds to eigenvalue k, to second order.
static Complex shift_of(int64_t n, int64_t k, const Exponent *values, const Complex *coupling) {
    Complex shift = coupling[k * (n + 1)];
    for (int64_t a = 0; a < n; a++) {
        Complex both = times(coupling[k * n + a], coupling[a * n + k]);
        Complex gap = value_of(values[k]) - value_of(values[a]);
        if (modulus(both) < 1e-2 * squared_size(gap)) shift += over(both, gap);
    }
    return shift;
}

// First-order theory fails where k eigenvalues share one vector: they move as a k-th root.
// The others are corrected by their `shifts`.
static void correct(int64_t n, const double *B, const double *E, const Complex *shifts,
                    Exponent *values) {
    double square = 0.0, blur = 0.0;
    for (int64_t a = 0; a < n; a++) {
        double row = 0.0, own = squared_size(value_of(values[a]));
        for (int64_t b = 0; b < n; b++) {
            row += fabs(B[a * n + b] * B[b * n + a]);
            if (!(E[a * n + b] * E[b * n + a] <= blur)) blur = E[a * n + b] * E[b * n + a];
        }
        square = fmax(square, fmax(row, own));
    }
    double size = sqrt(square), share = fmax(sqrt(blur) / size, EIGENVALUE_ROUNDING);
    double simple = size * sqrt(share), multiple = 0.0;
    for (int64_t k = 0; k < n; k++)
        multiple += !(values[k].error < simple);
    for (int64_t k = 0; k < n; k++) {
        Exponent *one = values + k;
        Complex shift = shifts[k];
        if (one->imag < 0) {  // It follows its conjugate.
            *one = (Exponent){one[-1].real, -one[-1].imag, one[-1].error};
        } else if (one->error < simple) {
            one->real += creal(shift);
            one->imag += fabs(cimag(shift)) < one->imag / 2 ? cimag(shift) : 0.0;
        } else {
            one->error = fmin(one->error, size * pow(share, 1 / fmax(2.0, multiple)));
        }
    }
}

static Status of_block(int64_t n, double *B, double *E, Exponent *values, Meter *meter,
                       Workspace *work) {
    double *H = take(work, double, n *n), *Q = take(work, double, n *n);
    double *D = take(work, double, n);
    Complex *T = take(work, Complex, n * n), *Z = take(work, Complex, n * n);
    Complex *X = take_zeros(work, Complex, n * n), *right = take_zeros(work, Complex, n * n);
    if (work->full) return NO_ROOM;
    double unit = balance_matrix(n, B, D);
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++)
            H[a * n + b] = B[a * n + b], E[a * n + b] *= D[b] / D[a] / unit;
    Status status = real_schur(n, H, Q, DBL_EPSILON, values, meter);
    if (status) return status;
    to_complex_schur(n, H, Q, values, T, Z);
    triangular_vectors(n, T, values, X);
    Complex *left = T, *coupling = X;  // Each takes the place of what is no longer needed.
    eigenvectors(n, Z, X, left, right);
    if (spend(meter, 0, n * n * n / 8)) return STOPPED;
    couple(n, B, values, left, right, Z, coupling);
    for (int64_t k = 0; k < n; k++)
        values[k].error = error_of(n, k, E, values, left, right, coupling, D);
    for (int64_t k = 0; k < n; k++)
        Z[k] = shift_of(n, k, values, coupling);
    correct(n, B, E, Z, values);
    for (Exponent *one = values; one < values + n; one++)
        *one = (Exponent){one->real * unit, one->imag * unit, one->error * unit};
    return spend(meter, 0, 100 + n * n * n / 4);
}

static Status of_members(Group block, int64_t stride, const double *matrix,
                         const double *uncertainty, Exponent *values, Meter *meter,
                         Workspace *work) {
    int64_t n = block.size;
    double *B = take(work, double, n *n), *E = take(work, double, n *n);
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++) {
            int64_t place = block.members[a] * stride + block.members[b];
            B[a * n + b] = matrix[place], E[a * n + b] = uncertainty[place];
        }
    if (n > 2) return of_block(n, B, E, values, meter, work);
    if (n == 2)
        of_pair(B, E, values);
    else
        values[0] = (Exponent){B[0], 0.0, E[0]};
    return DONE;
}

EXPORT Status eigenvalues_with_errors(int64_t n, int64_t stride, const double *matrix,
                                      const double *uncertainty, Exponent *values, Meter *meter,
                                      Workspace *work) {
    Mark mark = work->top;
    bool *links = take(work, bool, n *n), finite = true;
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++) {
            links[a * n + b] = matrix[a * stride + b] != 0;
            finite &= fabs(matrix[a * stride + b]) < INFINITY;
        }
    Partition partition;
    Status status = finite ? partition_of(n, links, &partition, work) : FAILED;
    for (int64_t k = 0, done = 0; !status && k < partition.count; k++) {
        Group block = partition.blocks[k];
        status = of_members(block, stride, matrix, uncertainty, values + done, meter, work);
        done += block.size;
    }
    release(work, mark);
    if (status > FAILED) return status;
    for (Exponent *one = values; one < values + n; one++) {
        if (status) *one = (Exponent){NAN, 0.0, NAN};
        if (!(one->error >= 0 && isfinite(one->real))) one->error = INFINITY;
    }
    sort_exponents(n, values);
    return DONE;
}
