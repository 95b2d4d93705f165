// The cycles of z' = f(z) + μ (z − z*) from its Hopf point on, and those among them with μ = 0.
// This is a homotopy: Allgower and Georg (1990), Numerical Continuation Methods, chapter 11.
#include "continuation/cycles.h"
#include "dense.h"

// See `survey/settings.py`. The pair of eigenvalues has this real part, its `growth`.
typedef struct {
    double growth, first_amplitude, stride, retreat, least_growth, overshoot, farthest;
    double settled_period, longest_period, settled;
    int64_t most_steps, most_failures;
    const double *limits;  // The widest range of each of the n coordinates.
    int64_t n;
} Unfolding;

// A guess that needs more intervals than this is given up.
enum { MOST_INTERVALS = 1000 };
// The arclength from a crossing within which Newton's method finds it.
static const double NEAR_ENOUGH = 0.01;

// A step's `record`, and its parts.
typedef struct {
    double *record, mu, rate;
    const double *figures, *tangent;
    PiecewisePolynomial orbit;
} Point;

typedef struct {
    Solver solver;
    const Free *free;
    const Unfolding *settings;
    int64_t room;
} Path;

// `to` becomes the point this `length` along a `heading`, where μ is predicted to be `mu`.
static bool reach(Path path, const PiecewisePolynomial *from, const double *heading, double length,
                  double mu, const double *normal, Point *to) {
    Solver solver = path.solver;
    Mark mark = solver.work->top;
    int64_t n = from->n, size = cycle_step(solver.system, NULL, from, NULL, path.free, heading,
                                           length, &mu, normal, heading ? fabs(length) : INFINITY,
                                           path.room, to->record, solver.meter, solver.work);
    release(solver.work, mark);
    if (size <= 0 || size > path.room) return false;
    double *numbers = to->record + STEP_HEADER + 1 + FIGURES + 2 * n;
    int64_t N = (int64_t)numbers[0];
    to->mu = to->record[STEP_HEADER], to->figures = to->record + STEP_HEADER + 1;
    to->orbit = (PiecewisePolynomial){n, N, numbers[1], numbers + 2, numbers + 2 + N, NULL};
    to->tangent = to->orbit.values + value_count(&to->orbit);
    to->rate = to->record[size - 1] * parameter_unit(path.free, 0, to->mu);
    return true;
}

// A step that cannot pass μ = 0 and come back unseen, unless it barely does.
static double longest_step(const Unfolding *settings, const Point *point) {
    double longest = settings->stride * point->figures[LONGEST];
    if (point->mu * point->rate >= 0) return longest;
    return lesser(longest, greater(-settings->overshoot * point->mu / point->rate, longest / 4));
}

// Whether the cycles have swung too far, shrunk away or run off, or μ is far beyond 0.
static bool has_ended(Path path, const Point *point, double first_period) {
    const Unfolding *settings = path.settings;
    const double *figures = point->figures, half = settings->growth / 2;
    for (int64_t a = 0, nodes = point->orbit.N * POINTS; a < point->orbit.n; a++) {
        Span z = span_of(nodes, point->orbit.values + a * nodes);
        if (z.high - z.low > settings->limits[a]) return true;
    }
    bool settled = fabs(point->rate) < settings->settled * fabs(point->mu) * figures[STRETCH];
    return fabs(point->mu + half) - fabs(half) > settings->farthest * path.free->ranges[1] ||
           (figures[EXTENT] < 3 * settings->first_amplitude && figures[GROWTH] < 0) ||
           point->orbit.period >
               first_period * (settled ? settings->settled_period : settings->longest_period);
}

// The orbit at μ = 0 between two points a `length` apart, or the nearest that can be had. Beside a
// fold μ cannot be held, so the method of false position closes in along the branch.
static const PiecewisePolynomial *crossing(Path path, const Point *before, const Point *after,
                                           double length, Point *spare) {
    double low = 0.0, high = length, at_low = before->mu, at_high = after->mu;
    for (int round = 0; round < 4; round++) {
        double part = low + (high - low) * at_low / (at_low - at_high);
        if (!reach(path, &before->orbit, before->tangent, part, before->mu + part * before->rate,
                   before->tangent, spare))
            return part < length / 2 ? &before->orbit : &after->orbit;
        if (fabs(spare->mu) < NEAR_ENOUGH * fabs(spare->rate)) break;
        if (spare->mu * at_low > 0)
            low = part, at_low = spare->mu, at_high /= 2;
        else
            high = part, at_high = spare->mu, at_low /= 2;
    }
    return &spare->orbit;
}

static void swap_points(Point *one, Point *other) {
    Point kept = *one;
    *one = *other, *other = kept;
}

// Writes the crossings to `out`, one after another, and gives how many numbers they are.
static int64_t follow(Path path, Point *points, double first_period, int64_t room, double *out) {
    const Unfolding *settings = path.settings;
    Point *point = points, *after = points + 1;
    double length = INFINITY;
    int64_t size = 0, failures = 0;
    for (int64_t count = 0; count < settings->most_steps && failures <= settings->most_failures &&
                            !path.solver.meter->stopped;
         count++) {
        length = lesser(length, longest_step(settings, point));
        if (!reach(path, &point->orbit, point->tangent, length, point->mu + length * point->rate,
                   point->tangent, after)) {
            // The point and its tangent are rough, which may be the cause.
            if (!failures &&
                reach(path, &point->orbit, NULL, 0.0, point->mu, point->tangent, after))
                swap_points(point, after);
            length *= settings->retreat, failures++;
            continue;
        }
        if (point->mu * after->mu <= 0)
            size += write_polynomial(crossing(path, point, after, length, points + 2), room - size,
                                     out + (size < room ? size : 0));
        if (has_ended(path, after, first_period)) break;
        length *= greater(after->record[STEP_FACTOR], settings->least_growth), failures = 0;
        swap_points(point, after);
    }
    return size;
}

// From an `ellipse` at μ = −growth, across this `normal`. `out` begins with the μ of the first
// cycle. Gives its size, or 0 if there is no such cycle.
EXPORT int64_t unfold(const System *system, const PiecewisePolynomial *ellipse, const Free *free,
                      const Unfolding *settings, const double *normal, int64_t room, double *out,
                      Meter *meter, Workspace *work) {
    int64_t n = ellipse->n;
    Path path = {
        {system, NULL, meter, work}, free, settings, 2 * (n * POINTS + 2) * MOST_INTERVALS};
    Point points[3] = {0};
    for (int i = 0; i < 3; i++)
        points[i].record = take(work, double, path.room);
    if (work->full || free->k != 1 || settings->n != n || room < 1 ||
        !reach(path, ellipse, NULL, 0.0, -settings->growth, normal, points))
        return 0;
    out[0] = points->mu;
    return 1 + follow(path, points, ellipse->period, room - 1, out + 1);
}
