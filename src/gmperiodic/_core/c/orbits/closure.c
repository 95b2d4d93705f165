// The elimination is orthogonal and multiplies nothing round the cycle, so growth and decay of any
// strength are harmless: Wright (1992), SIAM J. Sci. Stat. Comput. 13, 742-764.
#include "orbits/closure.h"

#include "dense.h"

INLINE void add_unless_zero(int64_t n, double *y, double factor, const double *x) {
    if (factor) add_multiple(n, y, factor, x);
}

void triangulate(int64_t rows, int64_t mixed, int64_t n, int64_t width, double *block,
                 double *sums) {
    for (int64_t p = 0; p < n; p++) {
        double *pivot = block + p * (width + 1), *row, length = 0.0;
        int64_t rest = width - p - 1;
        for (row = pivot; row < block + mixed * width; row += width)
            length += *row * *row;
        length = copysign(sqrt(length), *pivot), *pivot += length;
        clear(rest, sums);
        for (row = pivot; row < block + mixed * width; row += width)
            add_unless_zero(rest, sums, *row, row + 1);
        double scale = -1 / (length * *pivot);
        for (row = pivot; row < block + mixed * width; row += width)
            add_unless_zero(rest, row + 1, scale * *row, sums);
        for (*pivot = -length; row < block + rows * width; row += width)
            add_unless_zero(rest, row + 1, *row / length, pivot + 1);
    }
}

// The `block` is over (v_m, v_{m+1}, v_0, y). Its first n rows take what the last link left, its
// next n this link, and the conditions gain their terms.
static void add_link(const Chain *chain, int64_t m, double *block) {
    int64_t n = chain->n, width = chain->width, length = 2 * n + width, own = m ? 0 : 2 * n;
    for (int64_t a = 0; a < n + chain->r; a++) {
        double *row = block + (n + a) * length, *kept = a < n ? row - n * length : row;
        copy(n, kept, row + n), clear(n, kept + n);
        if (a < n) copy(width, kept + 2 * n, row + 2 * n);
        if (a < n) clear(length, row), row[own + a] = 1.0, row[n + a] = -1.0;
        const double *terms = a < n ? chain->maps + (m * n + a) * width
                                    : chain->rows + (m * chain->r + a - n) * width;
        add_multiple(n, row + own, 1, terms), add_multiple(width - n, row + 3 * n, 1, terms + n);
    }
}

Status eliminate(Chain *chain, double *left, Meter *meter, Workspace *work) {
    int64_t n = chain->n, width = chain->width, length = 2 * n + width, rows = 2 * n + chain->r;
    if (chain->M ==
        1) {  // Adding and subtracting the identity would cost small entries their digits.
        copy(n * width, left, chain->maps), copy(chain->r * width, left + n * width, chain->rows);
        return DONE;
    }
    double *block = take_zeros(work, double, (rows + 1) * length);
    chain->pivots = take(work, double, chain->M * n * length);
    if (work->full) return NO_ROOM;
    for (int64_t m = 0; m < chain->M; m++) {
        add_link(chain, m, block);
        if (m) triangulate(rows, 2 * n, n, length, block, block + rows * length);
        copy(n * length, chain->pivots + m * n * length, block);
        if (spend(meter, 0, 10 + n * n * n / 8)) return STOPPED;
    }
    for (const double *row = block + n * length; row < block + rows * length;
         row += length, left += width)
        copy(width, left, row + 2 * n), add_multiple(n, left, 1, row + n);
    return DONE;
}

void recover(const Chain *chain, const double *w, double *v) {
    int64_t n = chain->n, length = 2 * n + chain->width;
    copy(n, v, w), copy(n, v + chain->M * n, w);
    for (int64_t m = chain->M - 1; m > 0; m--)
        for (int64_t a = n - 1; a >= 0; a--) {
            const double *row = chain->pivots + (m * n + a) * length;
            double known = dot(chain->width, row + 2 * n, w) +
                           dot(2 * n - a - 1, row + a + 1, v + m * n + a + 1);
            v[m * n + a] = -known / row[a];
        }
}
