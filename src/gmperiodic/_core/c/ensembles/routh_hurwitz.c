// The Routh-Hurwitz test, on a small matrix in each lane. Each number in the Routh table carries a
// bound on its error, and a matrix whose signs are in doubt is left open.
#include "lanes.h"

enum { MOST = 7 };                   // As `MOST_VARIABLES` in `sampling/steady/routh_hurwitz.py`.
static const double MARGIN = 1e-13;  // Of an eigenvalue, relative to the matrix.

// Scales A so that its largest absolute row sum is one. One NaN makes all its entries NaN.
INLINE void normalize(int n, Lanes *A) {
    Lanes norm = {0};
    for (int i = 0; i < n; i++) {
        Lanes row = {0};
        for (int j = 0; j < n; j++)
            row += lanes_abs(A[i * n + j]);
        norm = lanes_max(row, norm) + 0 * row;
    }
    Lanes scale = 1 / norm;
    for (int i = 0; i < n * n; i++)
        A[i] *= scale;
}

// Entry (i, j) of A M + c A.
INLINE Lanes advanced(int n, const Lanes *A, const Lanes *M, Lanes c, int i, int j) {
    Lanes sum = c * A[i * n + j];
    for (int m = 0; m < n; m++)
        sum = lanes_mul_add(A[i * n + m], M[m * n + j], sum);
    return sum;
}

// det(λ − A) = Σ c_k λ^(n−k), by Faddeev and LeVerrier: c_k = −tr M_k / k, where M_1 = A and
// M_k = A M_(k−1) + c_(k−1) A. Of the last, only the diagonal is needed.
INLINE void characteristic(int n, const Lanes *A, Lanes *c) {
    Lanes products[2][MOST * MOST];
    const Lanes *M = A;
    c[0] = lanes_of(1);
    for (int k = 1; k <= n; k++) {
        Lanes trace = {0}, *next = products[k % 2];
        for (int i = 0; i < n; i++)
            trace += M[i * n + i];
        c[k] = trace * (-1.0 / k);
        for (int i = 0; i < n && k < n; i++) {
            if (k == n - 1)
                next[i * n + i] = advanced(n, A, M, c[k], i, i);
            else
                for (int j = 0; j < n; j++)
                    next[i * n + j] = advanced(n, A, M, c[k], i, j);
        }
        M = next;
    }
}

// c_m −= q c_(m+1) with q = c_(k−1) / c_k, and the most that the errors can do to that.
INLINE void eliminate(int n, int k, Lanes *c, Lanes *error) {
    Lanes q = c[k - 1] / c[k];
    Lanes q_error = (error[k - 1] + lanes_abs(q) * error[k]) / (c[k] - error[k]);
    for (int m = k + 1; m < n; m += 2) {
        error[m] += lanes_abs(q) * error[m + 1] + q_error * (lanes_abs(c[m + 1]) + error[m + 1]);
        c[m] -= q * c[m + 1];
    }
}

// Turns c_k into the k-th pivot of the Routh table. The first pivot that is not surely positive
// decides, and so does a coefficient that is surely negative. The starting error covers rounding,
// and a shift of the eigenvalues by the margin.
INLINE Mask routh(int n, Lanes *c) {
    Lanes doubt = lanes_of(MARGIN * n * (1 << n)), error[MOST + 1];
    Mask unstable = c[0] < -doubt;
    for (int k = 0; k <= n; k++) {
        error[k] = doubt;
        unstable |= c[k] < -doubt;
    }
    Mask stable = ~unstable;
    for (int k = 1; k <= n; k++) {
        unstable |= stable & (c[k] < -error[k]);
        stable &= c[k] > error[k];
        if (k + 1 < n) eliminate(n, k, c, error);
    }
    return unstable - stable;  // A mask is −1 where it holds.
}

INLINE void judge(int n, int64_t count, const double *matrices, int8_t *verdicts) {
    Lanes A[MOST * MOST], c[MOST + 1];
    for (int64_t next = 0; next < count; next += LANES) {
        // The last lanes overlap those before them, if there are any.
        int64_t first = next + LANES <= count ? next : count - LANES;
        for (int i = 0; i < n * n; i++)
            A[i] = lanes_load(matrices + i * count + first);
        normalize(n, A);
        characteristic(n, A, c);
        Mask signs = routh(n, c);
        EACH_LANE(k) verdicts[first + k] = (int8_t)signs[k];
    }
}

// For at least LANES matrices. The loops of the commonest sizes unroll.
static void judge_many(int n, int64_t count, const double *matrices, int8_t *verdicts) {
    if (n == 2)
        judge(2, count, matrices, verdicts);
    else if (n == 3)
        judge(3, count, matrices, verdicts);
    else
        judge(n, count, matrices, verdicts);
}

// For matrices (n, n, count), writes 1 if surely stable, −1 if surely unstable, or else 0.
EXPORT Status routh_hurwitz(int64_t n, int64_t count, const double *matrices, int8_t *verdicts) {
    if (n < 1 || n > MOST) return FAILED;
    if (count >= LANES) {
        judge_many((int)n, count, matrices, verdicts);
        return DONE;
    }
    double padded[MOST * MOST * LANES] = {0};
    int8_t signs[LANES];
    for (int64_t i = 0; i < n * n; i++)
        memcpy(padded + i * LANES, matrices + i * count, (size_t)count * sizeof(double));
    judge_many((int)n, LANES, padded, signs);
    memcpy(verdicts, signs, (size_t)count);
    return DONE;
}
