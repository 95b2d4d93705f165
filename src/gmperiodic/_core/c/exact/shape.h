// The construction of a cycle from its shape at one angle, for a shape in each lane. The formulas
// are those of `sampling/exact/shapes/construction.py`.
//
// With z = cos θ and s = sin θ, every function is written so that it stays regular at s = 0, and
// the elasticities come from the chain rule. Time is in units of 1/m.
#pragma once

#include "elementary.h"

static const double TINY = 1e-100;  // Stands in for a divisor that is zero, such as s at the ends.

// The nodes θ_k = (k + ½) π / n between θ = 0 and π, and matrices, column by column.
// See `kernel/grids.py`.
typedef struct {
    int64_t n, terms;
    const double *theta, *cos, *sin;
    const double *integrate_odd, *cosines, *integrate_even, *sines;
    const double *differentiate_even, *differentiate_odd;
} AngleGrid;

// `midline` is the cosine series of c − ln q, which has `terms` terms.
typedef struct {
    Lanes a, over_a, gap, q, over_q;
    const Lanes *c, *r, *midline;
    int64_t harmonics, terms;
} Shapes;

// The cycle at +θ (upper) and −θ (lower). `pace` is dt/dθ, and `contraction` integrates to −ln λ.
typedef struct {
    Lanes H, g, s_x, g_x, beta_s, contraction;  // The even functions come first.
    Lanes beta_1_upper, beta_1_lower, y_upper, y_lower, pace_upper, pace_lower;
} ShapePoint;

// One of the functions in a ShapePoint, by its offset.
typedef size_t Quantity;
#define QUANTITY(name) offsetof(ShapePoint, name)

INLINE Lanes value_of(const ShapePoint *point, Quantity quantity) {
    return *(const Lanes *)((const char *)point + quantity);
}

// What does not depend on the midline. `width` is d / s, and a subscript z is d/dz.
typedef struct {
    Lanes z, s, width, log_width_z, d_slope, d_slope_z, eta_slope;
    Lanes rho, fast, slow;  // ρ = tanh η, 1 − ρ and 1 + ρ.
} Branches;

// Uses cos jθ = T_j(z), sin jθ = s U_(j−1)(z) and T_j′ = j U_(j−1).
INLINE Branches branches_at(const Shapes *shapes, Lanes z, Lanes s) {
    Lanes t_before = lanes_of(1), t = z, u_before = {0}, u = lanes_of(1);
    Lanes stretch = {0}, stretch_z = {0}, stretch_bend = {0}, eta_over_s = {0}, eta_slope = {0};
    for (int64_t place = 0; place < shapes->harmonics; place++) {
        double j = (double)(place + 1);
        Lanes c = shapes->c[place], r = shapes->r[place];
        stretch = lanes_mul_add(c, t, stretch);
        stretch_z = lanes_mul_add(j * c, u, stretch_z);
        stretch_bend = lanes_mul_add(j * j * c, t, stretch_bend);
        eta_over_s = lanes_mul_add(r, u, eta_over_s);
        eta_slope = lanes_mul_add(j * r, t, eta_slope);
        Lanes t_next = lanes_mul_add(2 * z, t, -t_before);
        Lanes u_next = lanes_mul_add(2 * z, u, -u_before);
        t_before = t, t = t_next, u_before = u, u = u_next;
    }
    Branches at = {.z = z, .s = lanes_max(lanes_of(TINY), s)};
    Exponential ratio = lanes_exp(2 * at.s * eta_over_s);
    at.width = shapes->gap * lanes_exp(stretch).exp;
    at.log_width_z = stretch_z;
    at.d_slope = at.width * (z - (1 - z * z) * stretch_z);
    at.d_slope_z = stretch_z * at.d_slope + at.width * (1 + z * stretch_z + stretch_bend);
    at.eta_slope = eta_slope;
    at.fast = 2 / (ratio.exp + 1);
    at.slow = ratio.exp * at.fast;
    at.rho = 0.5 * ratio.expm1 * at.fast;
    return at;
}

// (coth d − 1/d) / d for d < 0.1, where the difference would cancel.
INLINE Lanes langevin_series(Lanes d) {
    static const double terms[4] = {-1. / 45, 2. / 945, -1. / 4725, 2. / 93555};
    return lanes_mul_add(d * d, cubic(d * d, terms), lanes_of(1. / 3));
}

// The cycle where c − ln q = `midline`, as if q = g = 1.
INLINE ShapePoint outline(const Shapes *shapes, const Branches *at, Lanes midline) {
    Lanes a = shapes->a, over_a = shapes->over_a, over_s = 1 / at->s;
    Lanes d = at->s * at->width, rho = at->rho;
    Exponential rise = lanes_exp(d);
    Lanes up = rise.exp, down = 1 / up;
    Lanes sinh = 0.5 * rise.expm1 * (1 + down), cosh = 0.5 * (up + down);
    Lanes blend = 0.5 * (up * at->slow + down * at->fast);  // cosh d + ρ sinh d
    Lanes level = lanes_exp(midline - a * at->z).exp;
    Lanes reach = level * over_s * over_a, W = reach * sinh, V = at->slow * at->fast * W;
    // Divisions take most of the time here, so each of these two serves twice.
    Lanes square = lanes_max(lanes_of(0.01), d * d), pace = 1 / V, shared = 1 / (square * blend);
    Lanes coth = cosh * (at->slow * at->fast * reach * pace), over_blend = square * shared;
    Lanes langevin = lanes_select(d < 0.1, langevin_series(d), (coth * d - 1) * (blend * shared));

    Lanes c_z = -rho * over_s * at->d_slope, bend = rho * over_s * at->eta_slope;
    Lanes log_V_z = 2 * bend + c_z - a + at->log_width_z - at->d_slope * at->width * langevin;
    Lanes log_blend_z =
        bend - (sinh + rho * cosh) * over_blend * over_s * (at->d_slope + at->eta_slope);
    return (ShapePoint){
        .H = V * at->d_slope,
        .g = lanes_of(1),
        .s_x = (c_z + log_blend_z) * over_a,
        .g_x = V * (at->d_slope_z + at->d_slope * log_V_z) * over_a,
        .beta_s = level * blend,
        .beta_1_upper = level * up,
        .beta_1_lower = level * down,
        .y_upper = midline + d,
        .y_lower = midline - d,
        .pace_upper = pace * at->slow,
        .pace_lower = pace * at->fast,
        .contraction = at->d_slope * (1 + 2 * rho * (rho + coth) * pace * W),
    };
}

// Moves a point of the `outline` to the shapes' predator level q.
INLINE void raise_to_level(const Shapes *shapes, ShapePoint *point) {
    point->H *= shapes->q;
    point->g = 1 / (1 - point->H);
    Lanes scale = shapes->q * point->g, delay = (1 - point->H) * shapes->over_q;
    point->g_x *= scale;
    point->s_x += point->g_x;
    point->beta_s *= scale;
    point->beta_1_upper *= scale;
    point->beta_1_lower *= scale;
    point->pace_upper *= delay;
    point->pace_lower *= delay;
}

typedef struct {
    Lanes cosines, sines_over_s;
} SeriesSums;

// Σ series[j] cos jθ and Σ series[j] sin jθ / sin θ for j from 1, by Clenshaw's recurrence.
INLINE SeriesSums clenshaw(const Lanes *series, int64_t terms, Lanes z) {
    Lanes last = {0}, before = {0};
    for (int64_t j = terms - 1; j > 0; j--) {
        Lanes next = lanes_mul_add(2 * z, last, series[j] - before);
        before = last, last = next;
    }
    return (SeriesSums){z * last - before, last};
}

// A function's extreme. Its place is θ for a function of one branch, and z for an even one.
typedef struct {
    Lanes value, place;
} Extreme;

enum { LOWEST = -1, HIGHEST = 1 };

// Of a quantity that is tabulated in `points`: on the grid, or between its nodes if `polish`.
Extreme shape_extreme(const Shapes *shapes, const AngleGrid *grid, const ShapePoint *points,
                      Quantity quantity, double sign, bool polish);

// t(±θ) = ±from_even + from_odd between the grid's ends, named for the parts of dt/dθ.
typedef struct {
    Lanes period;
    Lanes *from_even, *from_odd, *even_series, *odd_series;
} ShapeTimes;

typedef struct {
    Lanes re, im;
} Phasor;

// At one node, e^(−2πik t/T) dt on each branch, and the turn from one k to the next.
typedef struct {
    Phasor upper, lower;
    Direction upper_turn, lower_turn;
    Lanes upper_change, lower_change;  // The right side of β_1's equation.
} FourierWeights;

// Fills `sums` with (c0, Re c1, Im c1, ...) of each function at T = 1, and gives their error.
Lanes shape_coefficients(const AngleGrid *grid, const ShapePoint *points, const ShapeTimes *times,
                         int64_t harmonics, FourierWeights *weights, Lanes *sums);
