// Gaussian elimination with partial pivoting, and Gram-Schmidt with the longest row first.
// See Golub and Van Loan, Matrix Computations, chapters 3 and 5.
#include "dense.h"

#include "lanes.h"

double long_sum(int64_t n, const double *a) {
    Lanes total = {0};
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        total += lanes_load(a + i);
    for (; i < n; i++)
        total[0] += a[i];
    return lanes_sum(total);
}

double long_dot(int64_t n, const double *a, const double *b) {
    Lanes even = {0}, odd = {0};
    int64_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        even = lanes_mul_add(lanes_load(a + i), lanes_load(b + i), even);
        odd = lanes_mul_add(lanes_load(a + i + LANES), lanes_load(b + i + LANES), odd);
    }
    return lanes_sum(even + odd) + dot(n - i, a + i, b + i);
}

double long_largest(int64_t n, const double *a) {
    Lanes most = {0}, total = {0};
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        Lanes size = lanes_abs(lanes_load(a + i));
        most = lanes_max(size, most);
        total += size;
    }
    double found = largest(n - i, a + i);
    EACH_LANE(k) found = most[k] > found ? most[k] : found;
    return isnan(lanes_sum(total)) ? NAN : found;
}

Span span_of(int64_t n, const double *a) {
    Lanes low = lanes_of(INFINITY), high = -low;
    Span found = {INFINITY, -INFINITY};
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        low = lanes_min(lanes_load(a + i), low), high = lanes_max(lanes_load(a + i), high);
    for (; i < n; i++)
        found = (Span){lesser(found.low, a[i]), greater(found.high, a[i])};
    EACH_LANE(k) found = (Span){lesser(found.low, low[k]), greater(found.high, high[k])};
    return found;
}

static void swap(int64_t n, double *a, double *b) {
    for (int64_t i = 0; i < n; i++) {
        double held = a[i];
        a[i] = b[i];
        b[i] = held;
    }
}

EXPORT bool lu_factorize(int64_t n, double *M, int64_t *pivots) {
    for (int64_t p = 0; p < n; p++) {
        int64_t best = p;
        double size = 0.0, *upper = M + p * n;
        for (int64_t row = p; row < n; row++)
            if (fabs(M[row * n + p]) > size) {
                best = row;
                size = fabs(M[row * n + p]);
            }
        if (!(0 < size && size < INFINITY)) return false;
        pivots[p] = best;
        if (best != p) swap(n - p, upper + p, M + best * n + p);
        upper[p] = 1 / upper[p];
        for (double *lower = upper + n; lower < M + n * n; lower += n)
            if (lower[p] != 0) {
                lower[p] *= upper[p];
                add_multiple(n - p - 1, lower + p + 1, -lower[p], upper + p + 1);
            }
    }
    return true;
}

EXPORT void lu_substitute(int64_t n, const double *M, const int64_t *pivots, double *x) {
    for (int64_t p = 0; p < n; p++) {
        swap(1, x + p, x + pivots[p]);
        for (int64_t row = p + 1; row < n; row++)
            x[row] = mul_add(-M[row * n + p], x[p], x[row]);
    }
    for (int64_t p = n - 1; p >= 0; p--)
        x[p] = (x[p] - dot(n - p - 1, M + p * n + p + 1, x + p + 1)) * M[p * n + p];
}

void multiply_matrices(int64_t n, const double *A, const double *B, double *C) {
    clear(n * n, C);
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++)
            if (A[a * n + b]) add_multiple(n, C + a * n, A[a * n + b], B + b * n);
}

INLINE double any_dot(int64_t n, const double *a, const double *b) {
    return n < 16 ? dot(n, a, b) : long_dot(n, a, b);
}

int64_t orthonormalize(int64_t m, int64_t n, int64_t width, double *rows, double cutoff,
                       double *lengths) {
    int64_t rank = 0;
    for (double first = 0.0; rank < m && rank < n; rank++) {
        double *pivot = rows + rank * width, *best = pivot, square = 0.0;
        for (double *row = pivot; row < rows + m * width; row += width) {
            double own = any_dot(n, row, row);
            best = own > square ? row : best;
            square = greater(square, own);
        }
        double length = sqrt(square);
        first = greater(first, length);
        if (!(length > cutoff * first)) break;
        if (lengths) lengths[rank] = length;
        swap(width, pivot, best);
        for (int64_t c = 0; c < width; c++)
            pivot[c] /= length;
        for (double *row = pivot + width; row < rows + m * width; row += width)
            add_multiple(width, row, -any_dot(n, row, pivot), pivot);
    }
    return rank;
}

EXPORT int64_t shortest_solution(int64_t m, int64_t n, double *rows, double cutoff, double *x) {
    int64_t width = n + 1, rank = orthonormalize(m, n, width, rows, cutoff, NULL);
    for (int64_t c = 0; c < n; c++)
        x[c] = 0.0;
    for (int64_t p = rank - 1; p >= 0; p--) {
        const double *row = rows + p * width;
        add_multiple(n, x, -row[n] - dot(n, row, x), row);
    }
    return rank;
}
