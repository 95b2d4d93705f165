// Minimum-norm Levenberg-Marquardt steps on the truncated flow, one start to a lane:
//
//     r_s = β_s u (s_x − 1) − β_s′,   r_1 = β_1 (u g_x − u + w) − β_1′,   r_2 = β_2 u g_x − β_2′
//
// Each block of the Jacobian J multiplies by one function of degree 2κ, a partial derivative of the
// above. Rows are interleaved, 3i + equation for the i-th real coefficient, so that J Jᵀ is made of
// 3 × 3 tiles, which are worked on in registers. See Moré (1977), Lect. Notes Math. 630, 105-116.
#include "truncated/series.h"

static const double DAMPING = 0.1;  // μ = DAMPING ‖r‖

// The blocks of J, as equation and unknown. The other eight are zero, except that
// ∂r_1/∂β_m = −∂r_1/∂β_2 and ∂r_2/∂β_1 = −∂r_2/∂β_s.
enum { S_BS, S_B1, S_SX, ONE_BS, ONE_B1, ONE_B2, ONE_GX, TWO_BS, TWO_B2, TWO_GX, BLOCKS };

typedef struct {
    Lanes s, one, two;
} Triple;

typedef struct {
    Lanes *x, *residual, *y, *partials, *jacobian, *gram;
} Arrays;

// Fills in the partial derivatives and the three residuals, and gives F = ‖r‖².
INLINE Lanes evaluate(Arrays at, int64_t harmonics) {
    int64_t m = 2 * harmonics + 1;
    Functions f = six_functions(at.x, harmonics);
    Lanes *u = at.y, *s_less_1 = at.y + m, *p[BLOCKS];
    for (int block = 0; block < BLOCKS; block++)
        p[block] = at.partials + block * 2 * m;
    for (int64_t i = 0; i < m; i++)
        u[i] = f.beta_s[i] - f.beta_1[i], s_less_1[i] = f.s_x[i];
    s_less_1[0] -= 1;
    const Lanes *left[] = {u, f.beta_s, f.beta_s, f.beta_1, f.beta_1, f.beta_2, u, f.beta_2};
    const Lanes *right[] = {s_less_1, s_less_1, u, f.g_x, u, f.g_x, f.g_x, u};
    static const int targets[] = {S_BS, S_B1, S_SX, ONE_BS, ONE_GX, TWO_BS, TWO_B2, TWO_GX};
    for (int k = 0; k < 8; k++)
        multiply_series(left[k], right[k], p[targets[k]], harmonics, 1, 2);
    for (int64_t i = 0; i < 2 * m - 1; i++)
        p[ONE_B1][i] = p[TWO_B2][i];
    for (int64_t i = 0; i < m; i++) {
        p[ONE_B1][i] += f.beta_2[i] - f.beta_m[i] - u[i];
        p[ONE_BS][i] -= f.beta_1[i], p[ONE_B2][i] = f.beta_1[i];
    }
    // So far these three blocks hold the growth rates β′/β.
    const Lanes *rates[] = {p[S_BS], p[ONE_B1], p[TWO_B2]};
    Lanes F = {0};
    for (int k = 0; k < 3; k++)
        F += flow_residual(rates[k], 2, at.x + k * m, at.x + k * m, at.residual + k * m, harmonics);
    for (int64_t i = 0; i < 2 * m - 1; i++) {
        p[S_BS][i] += p[S_B1][i], p[S_B1][i] = -p[S_B1][i];
        p[ONE_B1][i] -= p[ONE_BS][i];
    }
    return F;
}

// The real matrix of x ↦ p x, from (p x)(k) = p(k) x(0) + Σ p(k − j) x(j) + p(k + j) x(−j).
INLINE void fill_block(const Lanes *p, Lanes *restrict out, int64_t harmonics) {
    int64_t down = (2 * harmonics + 1) * BLOCKS;
    out[0] = p[0];
    for (int64_t i = 1; i <= 2 * harmonics; i++)
        out[i * down] = p[i], out[i * BLOCKS] = 2 * p[i];
    for (int64_t k = 1; k <= harmonics; k++)
        for (int64_t j = 1; j <= harmonics; j++) {
            Coefficient below = coefficient(p, k - j), above = coefficient(p, k + j);
            Lanes *corner = out + (2 * k - 1) * down + (2 * j - 1) * BLOCKS;
            corner[0] = below.re + above.re, corner[BLOCKS] = above.im - below.im;
            corner[down] = below.im + above.im, corner[down + BLOCKS] = below.re - above.re;
        }
}

// Entry (i, j) of a block goes to jacobian[(i m + j) BLOCKS + block].
INLINE void fill_jacobian(Arrays at, int64_t harmonics) {
    int64_t m = 2 * harmonics + 1, down = m * BLOCKS;
    static const int with_derivative[] = {S_BS, ONE_B1, TWO_B2};
    for (int block = 0; block < BLOCKS; block++)
        fill_block(at.partials + block * 2 * m, at.jacobian + block, harmonics);
    for (int64_t k = 1; k <= harmonics; k++)
        for (int i = 0; i < 3; i++) {
            Lanes *diagonal = at.jacobian + (2 * k - 1) * (down + BLOCKS) + with_derivative[i];
            diagonal[BLOCKS] += 2 * PI * (double)k, diagonal[down] -= 2 * PI * (double)k;
        }
}

INLINE Triple get(const Lanes *at) {
    return (Triple){at[0], at[1], at[2]};
}

INLINE void put(Lanes *at, Triple values) {
    at[0] = values.s, at[1] = values.one, at[2] = values.two;
}

INLINE Triple less(Triple values, Lanes factor, Triple others) {
    return (Triple){values.s - factor * others.s, values.one - factor * others.one,
                    values.two - factor * others.two};
}

// The products of the three rows of J that begin at a with the three at b.
INLINE void gram_tile(const Lanes *a, const Lanes *b, Lanes *tile, int64_t m) {
    Triple s = {0}, one = {0}, two = {0};
    for (int64_t column = 0; column < m; column++, a += BLOCKS, b += BLOCKS) {
        s.s += a[S_BS] * b[S_BS] + a[S_B1] * b[S_B1] + a[S_SX] * b[S_SX];
        s.one += a[S_BS] * b[ONE_BS] + a[S_B1] * b[ONE_B1];
        s.two += (a[S_BS] - a[S_B1]) * b[TWO_BS];
        one.s += a[ONE_BS] * b[S_BS] + a[ONE_B1] * b[S_B1];
        one.one += a[ONE_BS] * b[ONE_BS] + a[ONE_B1] * b[ONE_B1] + a[ONE_GX] * b[ONE_GX] +
                   2 * a[ONE_B2] * b[ONE_B2];
        one.two +=
            a[ONE_B2] * b[TWO_B2] + a[ONE_GX] * b[TWO_GX] + (a[ONE_BS] - a[ONE_B1]) * b[TWO_BS];
        two.s += a[TWO_BS] * (b[S_BS] - b[S_B1]);
        two.one +=
            a[TWO_B2] * b[ONE_B2] + a[TWO_GX] * b[ONE_GX] + a[TWO_BS] * (b[ONE_BS] - b[ONE_B1]);
        two.two += 2 * a[TWO_BS] * b[TWO_BS] + a[TWO_B2] * b[TWO_B2] + a[TWO_GX] * b[TWO_GX];
    }
    put(tile, s), put(tile + 3 * m, one), put(tile + 6 * m, two);
}

// The lower triangle of J Jᵀ + μ I, in the norm in which ‖r‖² = F.
static void fill_gram(const Lanes *jacobian, Lanes damping, Lanes *gram, int64_t m) {
    for (int64_t i = 0; i < m; i++) {
        for (int64_t j = 0; j <= i; j++)
            gram_tile(jacobian + i * m * BLOCKS, jacobian + j * m * BLOCKS,
                      gram + 3 * (3 * m * i + j), m);
        // Harmonics ±k both count in F. Halving μ is the same as scaling their rows by √2.
        for (int64_t row = 3 * i; row < 3 * i + 3; row++)
            gram[row * (3 * m + 1)] += i ? damping / 2 : damping;
    }
}

// L⁻¹ b and L⁻ᵀ b, for a tile on the diagonal of a factor with n columns.
INLINE Triple forward(const Lanes *tile, int64_t n, Triple b) {
    Lanes z0 = b.s * tile[0], z1 = (b.one - tile[n] * z0) * tile[n + 1];
    return (Triple){z0, z1, (b.two - tile[2 * n] * z0 - tile[2 * n + 1] * z1) * tile[2 * n + 2]};
}

INLINE Triple backward(const Lanes *tile, int64_t n, Triple b) {
    Lanes z2 = b.two * tile[2 * n + 2], z1 = (b.one - tile[2 * n + 1] * z2) * tile[n + 1];
    return (Triple){(b.s - tile[2 * n] * z2 - tile[n] * z1) * tile[0], z1, z2};
}

INLINE void factor_tile(Triple first, Triple second, Triple third, Lanes *tile, int64_t n) {
    Lanes d0 = 1 / lanes_sqrt(first.s), l10 = second.s * d0, l20 = third.s * d0;
    Lanes d1 = 1 / lanes_sqrt(second.one - l10 * l10), l21 = (third.one - l20 * l10) * d1;
    tile[0] = d0, tile[n] = l10, tile[n + 1] = d1;
    put(tile + 2 * n, (Triple){l20, l21, 1 / lanes_sqrt(third.two - l20 * l20 - l21 * l21)});
}

// Overwrites the lower triangle with L, where L Lᵀ = gram, but holds 1/L on the diagonal.
static void cholesky(Lanes *gram, int64_t n) {
    for (int64_t j = 0; j < n; j += 3)
        for (int64_t i = j; i < n; i += 3) {
            Lanes *left = gram + i * n, *above = gram + j * n, *tile = left + j, *pivot = above + j;
            Triple first = get(tile), second = get(tile + n), third = get(tile + 2 * n);
            for (int64_t k = 0; k < j; k++) {
                Triple column = {above[k], above[n + k], above[2 * n + k]};
                first = less(first, left[k], column);
                second = less(second, left[n + k], column);
                third = less(third, left[2 * n + k], column);
            }
            if (i == j) {
                factor_tile(first, second, third, pivot, n);
                continue;
            }
            put(tile, forward(pivot, n, first));
            put(tile + n, forward(pivot, n, second));
            put(tile + 2 * n, forward(pivot, n, third));
        }
}

// Solves L Lᵀ y = r.
static void substitute(const Lanes *factor, const Lanes *residual, Lanes *y, int64_t m) {
    int64_t n = 3 * m;
    for (int64_t i = 0; i < m; i++) {
        const Lanes *rows = factor + 3 * i * n;
        Triple b = {residual[i], residual[m + i], residual[2 * m + i]};
        for (int64_t k = 0; k < 3 * i; k++)
            b = less(b, y[k], (Triple){rows[k], rows[n + k], rows[2 * n + k]});
        put(y + 3 * i, forward(rows + 3 * i, n, b));
    }
    for (int64_t i = n - 3; i >= 0; i -= 3) {
        Triple b = get(y + i);
        for (int64_t k = n - 1; k > i + 2; k--)
            b = less(b, y[k], get(factor + k * n + i));
        put(y + i, backward(factor + i * n + i, n, b));
    }
}

// x −= Jᵀ y
static void take_step(Arrays at, int64_t m) {
    Functions f = six_functions(at.x, m / 2);
    for (int64_t j = 0; j < m; j++) {
        Lanes d_bs = {0}, d_b1 = {0}, d_b2 = {0}, d_w = {0}, d_sx = {0}, d_gx = {0};
        for (int64_t i = 0; i < m; i++) {
            const Lanes *a = at.jacobian + (i * m + j) * BLOCKS;
            Triple y = get(at.y + 3 * i);
            d_bs += a[S_BS] * y.s + a[ONE_BS] * y.one + a[TWO_BS] * y.two;
            d_b1 += a[S_B1] * y.s + a[ONE_B1] * y.one - a[TWO_BS] * y.two;
            d_b2 += a[TWO_B2] * y.two, d_w += a[ONE_B2] * y.one, d_sx += a[S_SX] * y.s;
            d_gx += a[ONE_GX] * y.one + a[TWO_GX] * y.two;
        }
        f.beta_s[j] -= d_bs, f.beta_1[j] -= d_b1, f.beta_2[j] -= d_b2 + d_w;
        f.beta_m[j] += d_w, f.s_x[j] -= d_sx, f.g_x[j] -= d_gx;
    }
}

static void improve(Arrays at, Lanes F, int64_t harmonics) {
    int64_t m = 2 * harmonics + 1;
    if (harmonics == 2)
        fill_jacobian(at, 2);
    else
        fill_jacobian(at, harmonics);
    fill_gram(at.jacobian, DAMPING * lanes_sqrt(F), at.gram, m);
    cholesky(at.gram, 3 * m);
    substitute(at.gram, at.residual, at.y, m);
    take_step(at, m);
}

// Moves each row of `points` until F < `goal`. A lane takes the next start once its own has ended.
EXPORT Status levenberg_marquardt(int64_t count, int64_t harmonics, double *points, double goal,
                                  int64_t most_steps, double *objective, Meter *meter,
                                  Workspace *work) {
    if (harmonics < 1) return FAILED;
    int64_t m = 2 * harmonics + 1, n = 6 * m, starts[LANES], steps[LANES] = {0};
    Arrays at = {take_zeros(work, Lanes, n),        take(work, Lanes, 3 * m),
                 take(work, Lanes, 3 * m),          take_zeros(work, Lanes, BLOCKS * 2 * m),
                 take(work, Lanes, BLOCKS * m * m), take(work, Lanes, 9 * m * m)};
    if (work->full) return NO_ROOM;
    EACH_LANE(k) starts[k] = -1;
    for (int64_t taken = 0, ended = 0; ended < count;) {
        Lanes F = harmonics == 2 ? evaluate(at, 2) : evaluate(at, harmonics);
        int64_t taken_before = taken;
        EACH_LANE(k) {
            if (starts[k] >= 0 && goal <= F[k] && F[k] < INFINITY && steps[k] < most_steps)
                continue;
            for (int64_t i = 0; starts[k] >= 0 && i < n; i++)
                points[starts[k] * n + i] = at.x[i][k];
            if (starts[k] >= 0) objective[starts[k]] = F[k], ended++;
            starts[k] = taken < count ? taken++ : -1, steps[k] = 0;
            for (int64_t i = 0; starts[k] >= 0 && i < n; i++)
                at.x[i][k] = points[starts[k] * n + i];
        }
        if (taken > taken_before) continue;
        improve(at, F, harmonics);
        EACH_LANE(k) steps[k]++;
        if (spend(meter, 0, m * m * m)) return STOPPED;
    }
    return DONE;
}
