// Fourier coefficients in time, as trapezoid sums over θ with the weight dt/dθ.
#include "shape.h"

// In the order of `models.structure.FUNCTIONS`.
enum { BETA_S, BETA_1, BETA_2, BETA_M, S_X, G_X, FUNCTIONS };

// β_1 (u g_x − u + w).
INLINE Lanes change_of(const ShapePoint *here, Lanes beta_1) {
    return beta_1 * ((here->beta_s - beta_1) * (here->g_x - 1) + (here->g - 1));
}

INLINE Phasor turned(Phasor w, Direction by) {
    return (Phasor){lanes_mul_add(w.re, by.cos, -w.im * by.sin),
                    lanes_mul_add(w.re, by.sin, w.im * by.cos)};
}

// Adds the functions with a weight for each branch. β_m is constant, so its place takes β_1′.
INLINE void add(const ShapePoint *here, const FourierWeights *w, Lanes upper, Lanes lower,
                Lanes *sums) {
    Lanes both = upper + lower;
    sums[BETA_S] = lanes_mul_add(here->beta_s, both, sums[BETA_S]);
    sums[BETA_1] = lanes_mul_add(here->beta_1_upper, upper, sums[BETA_1]);
    sums[BETA_1] = lanes_mul_add(here->beta_1_lower, lower, sums[BETA_1]);
    sums[BETA_2] = lanes_mul_add(here->g, both, sums[BETA_2]);
    sums[BETA_M] = lanes_mul_add(w->upper_change, upper, sums[BETA_M]);
    sums[BETA_M] = lanes_mul_add(w->lower_change, lower, sums[BETA_M]);
    sums[S_X] = lanes_mul_add(here->s_x, both, sums[S_X]);
    sums[G_X] = lanes_mul_add(here->g_x, both, sums[G_X]);
}

static void sum_means(int64_t n, const ShapePoint *inner, const ShapeTimes *times,
                      FourierWeights *weights, int64_t width, Lanes *sums) {
    Lanes frequency = 1 / times->period, means[FUNCTIONS] = {{0}};
    double step = PI / (double)n;
    for (int64_t k = 0; k < n; k++) {
        const ShapePoint *here = inner + k;
        FourierWeights *w = weights + k;
        *w = (FourierWeights){
            .upper = {step * here->pace_upper, {0}},
            .lower = {step * here->pace_lower, {0}},
            .upper_turn = lanes_direction(-(times->from_odd[k] + times->from_even[k]) * frequency),
            .lower_turn = lanes_direction(-(times->from_odd[k] - times->from_even[k]) * frequency),
            .upper_change = change_of(here, here->beta_1_upper),
            .lower_change = change_of(here, here->beta_1_lower),
        };
        add(here, w, w->upper.re, w->lower.re, means);
    }
    for (int f = 0; f < FUNCTIONS; f++)
        sums[f * width] = means[f];
}

static void sum_next_harmonic(int64_t n, const ShapePoint *inner, FourierWeights *weights,
                              int64_t width, Lanes *sums) {
    Lanes re[FUNCTIONS] = {{0}}, im[FUNCTIONS] = {{0}};
    for (int64_t k = 0; k < n; k++) {
        FourierWeights *w = weights + k;
        w->upper = turned(w->upper, w->upper_turn);
        w->lower = turned(w->lower, w->lower_turn);
        add(inner + k, w, w->upper.re, w->lower.re, re);
        add(inner + k, w, w->upper.im, w->lower.im, im);
    }
    for (int f = 0; f < FUNCTIONS; f++)
        sums[f * width] = re[f], sums[f * width + 1] = im[f];
}

// How far β_1′ is from 2πik β̂_1(k), as it is when the grid is too coarse for harmonic k.
static Lanes aliasing(const Lanes *beta_1, const Lanes *change, Lanes period, int64_t harmonics) {
    Lanes error = {0};
    for (int64_t k = 1; k <= harmonics; k++) {
        Lanes slowness = period / (2 * PI * (double)k);
        error = lanes_max(error, lanes_abs(change[2 * k - 1] * slowness + beta_1[2 * k]));
        error = lanes_max(error, lanes_abs(change[2 * k] * slowness - beta_1[2 * k - 1]));
    }
    // The elasticities alias sooner than β_1, and the more so at high harmonics.
    return (double)harmonics * error / beta_1[0];
}

Lanes shape_coefficients(const AngleGrid *grid, const ShapePoint *points, const ShapeTimes *times,
                         int64_t harmonics, FourierWeights *weights, Lanes *sums) {
    int64_t width = 2 * harmonics + 1;
    sum_means(grid->n, points + 1, times, weights, width, sums);
    for (int64_t k = 1; k <= harmonics; k++)
        sum_next_harmonic(grid->n, points + 1, weights, width, sums + 2 * k - 1);
    Lanes *beta_m = sums + BETA_M * width, frequency = 1 / times->period;
    Lanes error = aliasing(sums + BETA_1 * width, beta_m, times->period, harmonics);
    for (int64_t place = 0; place < width; place++) {
        beta_m[place] = lanes_of(0);
        sums[S_X * width + place] *= frequency;
        sums[G_X * width + place] *= frequency;
    }
    beta_m[0] = times->period;
    return error;
}
