// The method `exact`: shapes in, checked rows out, on one grid. Integrals over θ are trapezoid
// sums, and antiderivatives and derivatives are those of the trigonometric interpolant.
#include "shape.h"

// As `Figures` in `kernel/rows.py`. The Fourier coefficients follow them in a row.
typedef struct {
    Lanes log_multiplier, C1, C2, min_scale, closure, defect, aliasing, midline_error;
    Lanes shape_q, max_H, predator_amplitude, predator_lag, min_s_x, max_s_x, min_g_x, max_g_x;
} ShapeFigures;

enum { FIGURES = sizeof(ShapeFigures) / sizeof(Lanes) };

// The start of a column of shapes. c_1..c_J and r_1..r_J follow.
enum { GIVEN_A, GIVEN_GAP, GIVEN_MAX_H, GIVEN_Q, GIVEN_WAVES };

// One shape in each lane, on its way from `given` to `found`.
typedef struct {
    Shapes shapes;
    ShapeTimes times;
    const AngleGrid *grid;
    Lanes *given, *found, *midline;
    Branches *branches;
    ShapePoint *points;
    FourierWeights *weights;
    Lanes *even, *odd, *slopes[4];  // Scratch, with a place for each node.
} Construction;

INLINE void multiply_rows(int count, int64_t rows, int64_t columns, const double *matrix,
                          const Lanes *values, Lanes *result) {
    Lanes sums[8] = {{0}};
    for (int64_t k = 0; k < columns; k++, matrix += rows)
        for (int i = 0; i < count; i++)
            sums[i] = lanes_mul_add(lanes_of(matrix[i]), values[k], sums[i]);
    for (int i = 0; i < count; i++)
        result[i] = sums[i];
}

// result = matrix @ values, with eight or four rows at a time held in registers.
static void multiply(int64_t rows, int64_t columns, const double *matrix, const Lanes *values,
                     Lanes *result) {
    int64_t i = 0;
    for (; i + 8 <= rows; i += 8)
        multiply_rows(8, rows, columns, matrix + i, values, result + i);
    if (i < rows) multiply_rows(4, rows, columns, matrix + i, values, result + i);
}

// c − ln q from c′ = ρ d′: its series in `midline`, and its values at the nodes in `even`.
static void find_midline(Construction *of) {
    const AngleGrid *grid = of->grid;
    int64_t n = grid->n;
    for (int64_t k = 0; k < n + 2; k++) {
        of->branches[k] = branches_at(&of->shapes, lanes_of(grid->cos[k]), lanes_of(grid->sin[k]));
        of->odd[k] = of->branches[k].rho * of->branches[k].d_slope;
    }
    multiply(grid->terms, n, grid->integrate_odd, of->odd + 1, of->midline);
    multiply(n, grid->terms, grid->cosines, of->midline, of->even + 1);
    of->even[0] = clenshaw(of->midline, grid->terms, lanes_of(1)).cosines;
    of->even[n + 1] = clenshaw(of->midline, grid->terms, lanes_of(-1)).cosines;
}

static Extreme extreme(const Construction *of, Quantity quantity, double sign, bool polish) {
    return shape_extreme(&of->shapes, of->grid, of->points, quantity, sign, polish);
}

// Fills the points, and finds whichever of q and max H is not given.
static void tabulate(Construction *of, ShapeFigures *figures) {
    Shapes *shapes = &of->shapes;
    shapes->a = of->given[GIVEN_A], shapes->over_a = 1 / shapes->a;
    shapes->gap = of->given[GIVEN_GAP], shapes->q = shapes->over_q = lanes_of(1);
    find_midline(of);
    for (int64_t k = 0; k < of->grid->n + 2; k++)
        of->points[k] = outline(shapes, of->branches + k, of->even[k]);
    Lanes peak = extreme(of, QUANTITY(H), HIGHEST, true).value;
    Lanes max_H = of->given[GIVEN_MAX_H], q = of->given[GIVEN_Q];
    figures->max_H = lanes_select(q > 0, q * peak, max_H);
    figures->shape_q = shapes->q = lanes_select(q > 0, q, max_H / peak);
    shapes->over_q = 1 / shapes->q;
    for (int64_t k = 0; k < of->grid->n + 2; k++)
        raise_to_level(shapes, of->points + k);
}

// The even and the odd part of a function of both branches, between the ends.
INLINE void split(Construction *of, Quantity upper, Quantity lower) {
    for (int64_t k = 0; k < of->grid->n; k++) {
        const ShapePoint *here = of->points + k + 1;
        of->even[k] = 0.5 * (value_of(here, upper) + value_of(here, lower));
        of->odd[k] = 0.5 * (value_of(here, upper) - value_of(here, lower));
    }
}

// d/dθ of β_s, of g, and of the even and the odd part of β_1.
static void differentiate(Construction *of) {
    const AngleGrid *grid = of->grid;
    int64_t n = grid->n;
    for (int64_t k = 0; k < n; k++)
        of->even[k] = of->points[k + 1].beta_s, of->odd[k] = of->points[k + 1].g;
    multiply(n, n, grid->differentiate_even, of->even, of->slopes[0]);
    multiply(n, n, grid->differentiate_even, of->odd, of->slopes[1]);
    split(of, QUANTITY(beta_1_upper), QUANTITY(beta_1_lower));
    multiply(n, n, grid->differentiate_even, of->even, of->slopes[2]);
    multiply(n, n, grid->differentiate_odd, of->odd, of->slopes[3]);
}

// Sums of dt/dθ times each integrand. The first three hold squares of the flow's two sides.
typedef struct {
    Lanes gap, left, right, C1, C2, prey_drift, predator_drift;
} FlowSums;

// One branch at one node, with d/dθ of β_s, β_1 and β_2. The equation of β_m reads 0 = 0.
INLINE void add_branch(const ShapePoint *at, Lanes beta_1, Lanes pace, const Lanes slopes[3],
                       FlowSums *sums) {
    Lanes u = at->beta_s - beta_1, w = at->g - 1, speed = 1 / pace;
    Lanes rights[3] = {at->beta_s * u * (at->s_x - 1), beta_1 * (u * at->g_x - u + w),
                       at->g * u * at->g_x};
    Lanes gap = {0}, left_size = {0}, right_size = {0};
    for (int i = 0; i < 3; i++) {
        Lanes left = slopes[i] * speed, right = rights[i];
        gap = lanes_mul_add(left - right, left - right, gap);
        left_size = lanes_mul_add(left, left, left_size);
        right_size = lanes_mul_add(right, right, right_size);
    }
    sums->gap = lanes_mul_add(pace, gap, sums->gap);
    sums->left = lanes_mul_add(pace, left_size, sums->left);
    sums->right = lanes_mul_add(pace, right_size, sums->right);
    sums->C1 = lanes_mul_add(pace, at->beta_s * (at->s_x - 1), sums->C1);
    sums->C2 = lanes_mul_add(pace, beta_1 * (at->g_x - 1), sums->C2);
    sums->prey_drift = lanes_mul_add(pace, u, sums->prey_drift);
    sums->predator_drift = lanes_mul_add(pace, w, sums->predator_drift);
}

// ln λ from the shape alone, T C1, T C2, the closure, and the defect ‖L − R‖ / (‖L‖ + ‖R‖).
static void integrate(Construction *of, ShapeFigures *figures) {
    differentiate(of);
    FlowSums sums = {0};
    Lanes contraction = {0};
    for (int64_t k = 0; k < of->grid->n; k++) {
        const ShapePoint *at = of->points + k + 1;
        Lanes beta_s = of->slopes[0][k], g = of->slopes[1][k];
        Lanes even = of->slopes[2][k], odd = of->slopes[3][k];
        add_branch(at, at->beta_1_upper, at->pace_upper, (Lanes[]){beta_s, odd + even, g}, &sums);
        add_branch(at, at->beta_1_lower, at->pace_lower, (Lanes[]){-beta_s, odd - even, -g}, &sums);
        contraction += 2 * at->contraction;
    }
    double step = PI / (double)of->grid->n;
    figures->log_multiplier = -step * contraction;
    figures->C1 = step * sums.C1;
    figures->C2 = step * sums.C2;
    figures->closure = step * lanes_max(lanes_abs(sums.predator_drift), lanes_abs(sums.prey_drift));
    figures->defect = lanes_sqrt(sums.gap) / (lanes_sqrt(sums.left) + lanes_sqrt(sums.right));
}

static void find_times(Construction *of) {
    const AngleGrid *grid = of->grid;
    ShapeTimes *times = &of->times;
    split(of, QUANTITY(pace_upper), QUANTITY(pace_lower));
    multiply(grid->terms, grid->n, grid->integrate_even, of->even, times->even_series);
    multiply(grid->terms, grid->n, grid->integrate_odd, of->odd, times->odd_series);
    times->odd_series[0] = -clenshaw(times->odd_series, grid->terms, lanes_of(1)).cosines;
    multiply(grid->n, grid->terms, grid->sines, times->even_series, times->from_even);
    multiply(grid->n, grid->terms, grid->cosines, times->odd_series, times->from_odd);
    times->period = 2 * PI * times->even_series[0];
}

// t where d′ = 0 near `theta`, at which the predator peaks.
static Lanes time_of_peak(const Construction *of, Lanes theta) {
    Direction angle = lanes_direction(theta * (0.5 / PI));
    for (int step = 0; step < 2; step++) {
        Branches at = branches_at(&of->shapes, angle.cos, angle.sin);
        theta += at.d_slope / (angle.sin * at.d_slope_z);
        angle = lanes_direction(theta * (0.5 / PI));
    }
    const Lanes *even = of->times.even_series, *odd = of->times.odd_series;
    return even[0] * theta + odd[0] +
           angle.sin * clenshaw(even, of->grid->terms, angle.cos).sines_over_s +
           clenshaw(odd, of->grid->terms, angle.cos).cosines;
}

// The size of the last two terms, which stands for that of those left out.
static Lanes tail(const Lanes *series, int64_t terms) {
    return lanes_abs(series[terms - 1]) + lanes_abs(series[terms - 2]);
}

// The least of β_s, β_1, β_2 and β_m. The grid's values suffice for β_s, which exceeds β_1
// wherever the prey grows.
static Lanes least_scale(const Construction *of) {
    Lanes least = lanes_min(lanes_of(1), extreme(of, QUANTITY(beta_s), LOWEST, false).value);
    least = lanes_min(least, extreme(of, QUANTITY(g), LOWEST, true).value);
    return lanes_min(least, extreme(of, QUANTITY(beta_1_lower), LOWEST, true).value);
}

// All that a probe leaves out.
static void follow_in_time(Construction *of, int64_t harmonics, ShapeFigures *figures) {
    const ShapeTimes *times = &of->times;
    int64_t terms = of->grid->terms;
    find_times(of);
    Lanes time_error = tail(times->even_series, terms) + tail(times->odd_series, terms);
    figures->aliasing = shape_coefficients(of->grid, of->points, times, harmonics, of->weights,
                                           of->found + FIGURES);
    figures->aliasing += 2 * PI * (double)harmonics * time_error / times->period;
    figures->min_scale = least_scale(of) * times->period;
    Extreme top = extreme(of, QUANTITY(y_upper), HIGHEST, true);
    Extreme bottom = extreme(of, QUANTITY(y_lower), LOWEST, true);
    figures->predator_amplitude = 0.5 * (top.value - bottom.value);
    figures->predator_lag = time_of_peak(of, top.place) / times->period;
}

static void construct(Construction *of, int64_t harmonics, bool probe) {
    Lanes unknown = lanes_of(NAN);
    ShapeFigures figures = {.min_scale = unknown,
                            .aliasing = unknown,
                            .predator_amplitude = unknown,
                            .predator_lag = unknown};
    tabulate(of, &figures);
    integrate(of, &figures);
    figures.midline_error = tail(of->midline, of->grid->terms);
    figures.min_s_x = extreme(of, QUANTITY(s_x), LOWEST, !probe).value;
    figures.max_s_x = extreme(of, QUANTITY(s_x), HIGHEST, !probe).value;
    figures.min_g_x = extreme(of, QUANTITY(g_x), LOWEST, !probe).value;
    figures.max_g_x = extreme(of, QUANTITY(g_x), HIGHEST, !probe).value;
    if (!probe) follow_in_time(of, harmonics, &figures);
    memcpy(of->found, &figures, sizeof figures);
}

static Construction construction(const AngleGrid *grid, int64_t given, int64_t found,
                                 Workspace *work) {
    int64_t nodes = grid->n + 2;
    Construction of = {.grid = grid};
    Lanes **lines[] = {&of.midline,
                       &of.even,
                       &of.odd,
                       &of.slopes[0],
                       &of.slopes[1],
                       &of.slopes[2],
                       &of.slopes[3],
                       &of.times.from_even,
                       &of.times.from_odd,
                       &of.times.even_series,
                       &of.times.odd_series};
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++)
        *lines[i] = take(work, Lanes, nodes);
    of.given = take(work, Lanes, given);
    of.found = take(work, Lanes, found);
    of.branches = take(work, Branches, nodes);
    of.points = take(work, ShapePoint, nodes);
    of.weights = take(work, FourierWeights, nodes);
    if (work->full) return of;
    Shapes *shapes = &of.shapes;
    shapes->harmonics = (given - GIVEN_WAVES) / 2, shapes->terms = grid->terms;
    shapes->c = of.given + GIVEN_WAVES, shapes->r = shapes->c + shapes->harmonics;
    shapes->midline = of.midline;
    return of;
}

static bool are_within(int64_t chosen, const int64_t *rows, int64_t count) {
    for (int64_t i = 0; i < chosen; i++)
        if (rows[i] < 0 || rows[i] >= count) return false;
    return true;
}

// Fills the columns `rows` of `found` from those of `shapes`. Fails if one does not exist, or if
// the sizes are not those that `kernel/rows.py` describes.
EXPORT Status shape_rows(int64_t given, int64_t count, int64_t chosen, const double *shapes,
                         const int64_t *rows, const AngleGrid *grid, int64_t harmonics, bool probe,
                         double *found, Meter *meter, Workspace *work) {
    int64_t n = grid->n, figures = FIGURES + (probe ? 0 : 6 * (2 * harmonics + 1));
    bool grid_fits = n % 4 == 0 && grid->terms % 4 == 0 && 0 < grid->terms && grid->terms <= n;
    if (!grid_fits || given < GIVEN_WAVES || harmonics < 0 || !are_within(chosen, rows, count))
        return FAILED;
    Construction of = construction(grid, given, figures, work);
    if (work->full) return NO_ROOM;
    for (int64_t first = 0; first < chosen; first += LANES) {
        int64_t used = chosen - first < LANES ? chosen - first : LANES;
        for (int64_t place = 0; place < given; place++)
            EACH_LANE(k) of.given[place][k] = shapes[place * count + rows[first + (k < used) * k]];
        construct(&of, harmonics, probe);
        for (int64_t place = 0; place < figures; place++)
            for (int k = 0; k < used; k++)
                found[place * count + rows[first + k]] = of.found[place][k];
        if (spend(meter, 0, n * (30 + n / 3 + given + harmonics))) return STOPPED;
    }
    return DONE;
}
