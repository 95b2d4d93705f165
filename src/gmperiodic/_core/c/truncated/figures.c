// What a row says about its coefficients, by Parseval's identity. `GeneralizedCycle` gives the
// same.
#include "stability/complex_numbers.h"
#include "truncated/series.h"

enum { C1, C2, MIN_SCALE, CLOSURE, DEFECT, LEAST_SIZE, MOTION, FIGURES };
enum { POINTS_PER_HARMONIC = 16, MOST_NEWTON_STEPS = 40 };

// ‖f′‖²
INLINE Lanes slope_squared(const Lanes *f, int64_t harmonics) {
    Lanes total = {0};
    for (int64_t k = 1; k <= harmonics; k++)
        total +=
            8 * PI * PI * (double)(k * k) * (f[2 * k - 1] * f[2 * k - 1] + f[2 * k] * f[2 * k]);
    return total;
}

// ‖β′ − β rate‖ / (‖β′‖ + ‖β rate‖) over the flow's equations, and ‖(u, w)‖. With m_y = 1 the rate
// of β_m is zero.
INLINE void defect_and_motion(Lanes *x, Lanes *scratch, int64_t harmonics, Lanes *out) {
    int64_t m = 2 * harmonics + 1;
    Functions f = six_functions(x, harmonics);
    Lanes *u = scratch, *w = scratch + m, *rate = scratch + 2 * m, *side = scratch + 4 * m;
    for (int64_t i = 0; i < m; i++)
        u[i] = f.beta_s[i] - f.beta_1[i], w[i] = f.beta_2[i] - f.beta_m[i];
    Lanes left = slope_squared(f.beta_m, harmonics), gap = left, right = {0};
    for (int equation = 0; equation < 3; equation++) {
        const Lanes *beta = x + equation * m;
        multiply_series(u, equation ? f.g_x : f.s_x, rate, harmonics, 1, 2);
        for (int64_t i = 0; equation < 2 && i < m; i++)
            rate[i] += equation ? w[i] - u[i] : -u[i];
        multiply_series(rate, beta, side, harmonics, 2, 3);
        left += slope_squared(beta, harmonics), right += mean_product(side, side, 3 * harmonics);
        subtract_derivative(side, beta, harmonics);
        gap += mean_product(side, side, 3 * harmonics);
    }
    out[DEFECT] = lanes_sqrt(gap) / (lanes_sqrt(left) + lanes_sqrt(right) + 1e-300);
    out[MOTION] = lanes_sqrt(mean_product(u, u, harmonics) + mean_product(w, w, harmonics));
}

// The local minimum of f from z = e^(iθ), by Newton steps of at most `longest`.
static double descend(const Lanes *f, int lane, Complex z, double longest, int64_t harmonics) {
    double lowest = INFINITY, step = 0.0;
    for (int iteration = 0; iteration < MOST_NEWTON_STEPS; iteration++) {
        double value = f[0][lane], slope = 0.0, curvature = 0.0;
        Complex power = 2 * z;
        for (int64_t k = 1; k <= harmonics; k++, power = times(power, z)) {
            Complex wave = times(complex_of(f[2 * k - 1][lane], f[2 * k][lane]), power);
            value += creal(wave), slope -= (double)k * cimag(wave);
            curvature -= (double)(k * k) * creal(wave);
        }
        lowest = lesser(lowest, value);
        if (slope * step > 0) longest /= 2;  // The last step overshot.
        step = -slope / greater(greater(curvature, fabs(slope) / longest), 1e-300);
        if (fabs(step) * (double)harmonics < 1e-8) break;
        double square = step * step / 4;  // Turns z by nearly `step`, with no sine or cosine.
        z = times(z, complex_of(1 - square, step)) * (1 / (1 + square));
    }
    return lowest;
}

// Descends from each grid point that could lie next to the scale functions' least value.
INLINE Lanes min_scale(const Lanes *x, const double *waves, Lanes *grid, int64_t harmonics) {
    int64_t points = POINTS_PER_HARMONIC * harmonics, m = 2 * harmonics + 1;
    double spacing = 2 * PI / (double)points;
    Lanes lowest = lanes_of(INFINITY);
    for (int scale = 0; scale < 4; scale++)
        for (int64_t j = 0; j < points; j++) {
            Lanes value = x[scale * m];
            for (int64_t i = 1; i < m; i++)
                value += waves[j * m + i] * x[scale * m + i];
            grid[scale * points + j] = value, lowest = lanes_min(lowest, value);
        }
    Lanes found = lowest;
    for (const Lanes *f = x; f < x + 4 * m; f += m, grid += points) {
        Lanes ceiling = lowest;  // Within one spacing h of a minimum, f rises by h² max |f″| / 2.
        for (int64_t k = 1; k <= harmonics; k++)
            ceiling += (double)(k * k) * spacing * spacing *
                       lanes_sqrt(f[2 * k - 1] * f[2 * k - 1] + f[2 * k] * f[2 * k]);
        for (int64_t j = 0; j < points; j++)
            for (unsigned near = lanes_bits(grid[j] < ceiling); near; near &= near - 1) {
                int k = __builtin_ctz(near);
                Complex z = complex_of(waves[j * m + 1] / 2, -waves[j * m + 2] / 2);
                found[k] = lesser(found[k], descend(f, k, z, spacing / 2, harmonics));
            }
    }
    return found;
}

INLINE void figures_of(Lanes *x, const double *waves, int64_t harmonics, Lanes *out) {
    int64_t m = 2 * harmonics + 1;
    Functions f = six_functions(x, harmonics);
    out[C1] = mean_product(f.beta_s, f.s_x, harmonics) - f.beta_s[0];
    out[C2] = mean_product(f.beta_1, f.g_x, harmonics) - f.beta_1[0];
    out[MIN_SCALE] = min_scale(x, waves, x + 6 * m, harmonics);
    out[CLOSURE] =
        lanes_max(lanes_abs(f.beta_s[0] - f.beta_1[0]), lanes_abs(f.beta_2[0] - f.beta_m[0]));
    defect_and_motion(x, x + 6 * m, harmonics, out);
    Lanes least = lanes_of(INFINITY);
    for (const Lanes *beta = x; beta < x + 4 * m; beta += m)
        least = lanes_min(least, mean_product(beta, beta, harmonics));
    out[LEAST_SIZE] = lanes_sqrt(least);
}

// `waves` takes a series to its values on a grid, and `figures` gets a row for each figure.
EXPORT Status truncated_figures(int64_t count, int64_t harmonics, const double *points,
                                const double *waves, double *figures, Meter *meter,
                                Workspace *work) {
    if (harmonics < 1) return FAILED;
    int64_t n = 6 * (2 * harmonics + 1);
    Lanes *x = take_zeros(work, Lanes, 3 * n + 4 * POINTS_PER_HARMONIC * harmonics), out[FIGURES];
    if (!x) return NO_ROOM;
    for (int64_t first = 0; first < count; first += LANES) {
        for (int k = 0; k < LANES && first + k < count; k++)
            for (int64_t i = 0; i < n; i++)
                x[i][k] = points[(first + k) * n + i];
        if (harmonics == 2)
            figures_of(x, waves, 2, out);
        else
            figures_of(x, waves, harmonics, out);
        for (int figure = 0; figure < FIGURES; figure++)
            for (int k = 0; k < LANES && first + k < count; k++)
                figures[figure * count + first + k] = out[figure][k];
        if (spend(meter, 0, n * n / 8)) return STOPPED;
    }
    return DONE;
}
