// The nested cycles round a steady state in the plane, from the return map of a ray: Andronov,
// Leontovich, Gordon and Maier (1973), Qualitative Theory of Second-Order Dynamic Systems,
// chapter 2.
//
// The trajectory from the distance e^s next crosses the ray at e^(s + displacement), and a cycle is
// a zero of the displacement. Trajectories cannot cross, so one lap clears a whole stretch of the
// ray. The scan goes outwards in the direction of time in which the flow leaves the centre, and
// reverses that at each cycle, so that the next one always attracts.
#include "dense.h"
#include "equilibria/equilibria.h"
#include "orbits/piecewise.h"

// Distances are in working coordinates, and gaps are in s. See `search/settings.py`.
typedef struct {
    double nearest, farthest, widest, narrowest, overshoot, rough, fine, noise;
    int64_t most_laps, most_closed;
    const double *limits;  // The widest range of each coordinate.
    bool thorough;         // Whether to go on where laps close, or do not come back.
} ScanSettings;

// What a scan met first, and whether it saw all that lies within the limits.
enum { A_CYCLE, THE_LIMIT, NO_RETURN };
enum { GROWTH, FIRST_MET, IS_WHOLE, NEUTRAL_AT, LAPS_LEFT, REPORT };
enum { MOST_SAMPLES = 6000, SAMPLES_AT_ONCE = 8, MOST_TURNS = 12 };

static const double GUESS_TOLERANCE = 1e-8, SAME_STATE = 1e-6, MARGINAL = 10 * EIGENVALUE_ROUNDING;

// z = centre + r `along`, which the flow crosses towards `across`.
typedef struct {
    const System *system;
    const ScanSettings *settings;
    double centre[2], along[2], across[2];
    Run run;
    Samples samples;
    Meter *meter;
    Workspace *work;
    int64_t laps_left, found, room;
    double
        *cycles;  // For each: a point, the direction of time in which it attracts, and its period.
} Ray;

// The displacement is NaN if the trajectory never came back, and infinite beyond the limits.
typedef struct {
    double s, displacement, period;
    bool closed;  // As far as the integration can tell.
} Lap;

static bool start_lap(Ray *ray, const double *z, double direction, double tolerance) {
    ray->run.time = ray->samples.times[0] = 0.0, ray->run.direction = direction,
    ray->samples.count = 1;
    copy(2, ray->samples.states, z);
    return !start_run(ray->system, &ray->run, z, tolerance, ray->work);
}

// Whether the samples up to number i have turned so often that they circle something else.
static bool goes_astray(const double *z, int64_t i, int *turns) {
    for (int a = 0; i > 1 && a < 2; a++)
        turns[a] += (z[a] > z[a - 2]) != (z[a - 2] > z[a - 4]);
    return turns[0] > MOST_TURNS && turns[1] > MOST_TURNS;
}

// The distance at which a start on the ray is next on it. One that falls far inwards returns there.
static double return_distance(Ray *ray, double distance, double direction, double tolerance,
                              double *period) {
    Samples *samples = &ray->samples;
    double z[] = {ray->centre[0] + distance * ray->along[0],
                  ray->centre[1] + distance * ray->along[1]};
    double x = distance, y = 0.0, low[2] = {0}, high[2] = {0}, there[2];
    int turns[2] = {0}, winding = 0;
    Stop stop = start_lap(ray, z, direction, tolerance) ? FULL : STALLED;
    for (int64_t i = 1; i < MOST_SAMPLES - 2 * SAMPLES_AT_ONCE; i++) {
        samples->room =
            samples->count + SAMPLES_AT_ONCE;  // Interpolation needs some samples ahead.
        if (samples->count < i + 4 && stop == FULL)
            stop = advance(ray->system, &ray->run, NULL, samples, ray->meter, ray->work);
        if (i >= samples->count) break;
        const double *at = samples->states + 2 * i, x_before = x, y_before = y;
        x = height(2, at, ray->centre, ray->along),
        y = direction * height(2, at, ray->centre, ray->across);
        for (int a = 0; a < 2; a++) {
            low[a] = lesser(low[a], at[a] - ray->centre[a]),
            high[a] = greater(high[a], at[a] - ray->centre[a]);
            if (high[a] - low[a] > ray->settings->limits[a]) return INFINITY;
        }
        // The winding counts the crossings of the opposite ray.
        bool crosses = (y_before < 0) != (y < 0),
             behind = (x_before * y - y_before * x > 0) == (y < 0);
        if (crosses && behind && i > 1) winding += y < 0 ? 1 : -1;
        if (crosses && !behind && y >= 0 && winding > 0) {
            *period = crossing_after(samples, i - 1, ray->centre, ray->across, there);
            return height(2, there, ray->centre, ray->along);
        }
        if (greater(fabs(x), fabs(y)) < 1e-3 * lesser(distance, 1e3 * ray->settings->nearest))
            return 1e-3 * distance;
        if (goes_astray(at, i, turns)) break;
    }
    return NAN;
}

// Only the sign of a displacement is wanted, so a lap is rough unless its error could hide that.
static Lap lap_from(Ray *ray, double s, double direction) {
    const ScanSettings *settings = ray->settings;
    Lap lap = {s, NAN, NAN, true};
    ray->laps_left--;
    for (int round = 0; round < 2 && lap.closed; round++) {
        double tolerance = round ? settings->fine : settings->rough, distance = exp(s);
        lap.period = NAN;
        double end = return_distance(ray, distance, direction, tolerance * lesser(distance, 1.0),
                                     &lap.period);
        lap.displacement = log(greater(end, 1e-300)) - s;
        lap.closed = fabs(lap.displacement) < settings->noise * tolerance;
    }
    return lap;
}

// The cycle between an `inner` lap that grows, which may be the centre's own, and an `outer` that
// shrinks.
static Lap zero_between(Ray *ray, Lap inner, Lap outer, double direction) {
    double low = inner.s, rise = inner.displacement, high = outer.s, fall = outer.displacement;
    Lap lap = outer;
    for (int iteration = 0; iteration < 10; iteration++) {
        // Near the centre, the displacement is linear in the distance squared.
        double s = low > -INFINITY
                       ? low + (high - low) * rise / (rise - fall)
                       : high + (rise < INFINITY ? log(rise / (rise - fall)) / 2 : fall);
        lap = lap_from(ray, s, direction);
        double size = fabs(lap.displacement), slope = (rise - fall) / lesser(high - low, 1.0);
        if (size < ray->settings->narrowest * lesser(slope, 1.0) || lap.closed ||
            !(size < INFINITY) || s < outer.s - log(10))
            break;
        if (lap.displacement > 0)
            low = s, rise = lap.displacement, fall /= 2;
        else
            high = s, fall = lap.displacement, rise /= low > -INFINITY ? 2 : 1;
    }
    return lap;
}

static void add_cycle(Ray *ray, Lap lap, double direction) {
    if (ray->found == ray->room) return;
    double *cycle = ray->cycles + 4 * ray->found++;
    for (int a = 0; a < 2; a++)
        cycle[a] = ray->centre[a] + exp(lap.s) * ray->along[a];
    cycle[2] = direction, cycle[3] = lap.period;
}

// Where the scan stands: after the `inner` lap, whose trajectory has `landed` at some s.
typedef struct {
    Lap inner;
    double direction, s, landed, jump;
} Front;

// The next lap starts beyond the end of this one: just past where the displacement is heading for
// zero.
static void move_outwards(const ScanSettings *settings, Front *front, Lap lap) {
    double jump = lesser(2 * front->jump, settings->widest),
           loss = front->inner.displacement - lap.displacement;
    if (loss > 0 && front->inner.s > -INFINITY)
        jump =
            lesser(jump, settings->overshoot * lap.displacement * (lap.s - front->inner.s) / loss -
                             lap.displacement);
    front->jump = greater(jump, settings->narrowest), front->inner = lap;
    front->landed = lap.s + lap.displacement, front->s = front->landed + front->jump;
}

// Adds the cycles from the `front` on, and gives the lap that ends that: one that closes in a
// thorough scan, one that does not come back, or the last one allowed.
static Lap scan_outwards(Ray *ray, Front *front) {
    const ScanSettings *settings = ray->settings;
    for (;;) {
        Lap lap = lap_from(ray, front->s, front->direction);
        if (ray->laps_left <= 0 || ray->found == ray->room ||
            (lap.closed && settings->thorough && front->s != front->landed))
            return lap;
        // The first lap may have started beyond a saddle.
        bool is_first = front->inner.s == -INFINITY && lap.s > log(settings->nearest / 500);
        if (is_first && isnan(lap.displacement)) {
            front->s -= 2.0;
            continue;
        }
        if (!(lap.displacement < INFINITY)) {
            if (!(front->s > front->landed && front->landed > -INFINITY)) return lap;
            front->jump = (front->s - front->landed) / 4, front->s = front->landed;
            continue;
        }
        // A cycle that attracts at once may have no room for a start outside it.
        bool arrived =
            lap.s == front->landed &&
            lap.displacement < lesser(settings->narrowest / 4, front->inner.displacement / 10);
        if (lap.displacement > 0 && !arrived) {
            move_outwards(settings, front, lap);
            if (front->landed > log(settings->farthest))
                return (Lap){front->landed, INFINITY, NAN, false};
            continue;
        }
        Lap cycle = arrived ? lap : zero_between(ray, front->inner, lap, front->direction);
        add_cycle(ray, cycle, front->direction);
        // A thorough scan goes on from just outside, with short jumps, as more cycles may be near.
        double jump = settings->thorough ? settings->widest / 64 : settings->widest;
        double next = settings->thorough
                          ? cycle.s + clipped(lap.s - cycle.s, 10 * settings->narrowest, jump)
                          : greater(lap.s, cycle.s + settings->narrowest);
        *front = (Front){{cycle.s, 0.0, NAN, false}, -front->direction, next, -INFINITY, jump};
    }
}

// Follows a lap that shrinks for as long as it does, and adds the cycle that it settles on, if any.
static void scan_inwards(Ray *ray, Lap outer, double direction, double floor) {
    for (int count = 0; count < 30 && ray->laps_left > 0; count++) {
        double s = outer.s + outer.displacement;
        Lap lap = s > floor ? lap_from(ray, s - ray->settings->widest / 4, direction)
                            : (Lap){s, NAN, NAN, false};
        if (!(fabs(lap.displacement) < INFINITY) && s > floor) lap = lap_from(ray, s, direction);
        if (!(fabs(lap.displacement) < INFINITY)) return;
        if (lap.displacement > 0 ||
            lap.displacement > greater(-ray->settings->narrowest, outer.displacement / 10)) {
            add_cycle(ray,
                      lap.displacement > 0 && !lap.closed ? zero_between(ray, lap, outer, direction)
                                                          : lap,
                      direction);
            return;
        }
        outer = lap;
    }
}

// Beyond a lap that closed or was lost, finds the next that plainly grows or shrinks, and the cycle
// that lies between. False if the ray ends first. `neutral` becomes an s amid many laps that close.
static bool resume(Ray *ray, Front *front, Lap last, double *neutral) {
    const ScanSettings *settings = ray->settings;
    double first = last.s, floor = last.s, longest = 2 * settings->widest;
    double stride =
        last.closed ? 10 * settings->narrowest : longest;  // A twin may lie just beyond.
    for (int closed = 0;
         ray->laps_left > 0 && (front->s = last.s + stride) < log(settings->farthest);
         stride = lesser(4 * stride, longest)) {
        Lap before = last;
        double direction = front->direction;
        last = lap_from(ray, front->s, direction);
        if (!(fabs(last.displacement) < INFINITY))
            last = lap_from(ray, front->s, direction = -direction);
        closed += last.closed && stride > longest / 8;
        if (closed > settings->most_closed) return *neutral = (first + last.s) / 2, false;
        if (last.closed || !(fabs(last.displacement) < INFINITY)) continue;
        double outwards = last.displacement > 0 ? direction : -direction;
        Lap shrinking = last.displacement < 0 ? last
                                              : (Lap){last.s + last.displacement,
                                                      -last.displacement, last.period, false};
        if (before.closed && front->inner.displacement > 0)
            add_cycle(ray, before, front->direction);
        if (!before.closed) scan_inwards(ray, shrinking, -outwards, floor);
        double jump = lesser(stride, settings->widest / 8);
        Lap inner = {shrinking.s + shrinking.displacement, -shrinking.displacement, NAN, false};
        *front = (Front){inner, outwards, shrinking.s + jump, shrinking.s, jump};
        return true;
    }
    return false;
}

// For how far, in 60 steps, the flow crosses this half axis one way only.
static int aim(Ray *ray, int axis, double sign) {
    enum { COUNT = 60 };
    double points[2][COUNT], f[2][COUNT],
        ratio = pow(ray->settings->farthest / ray->settings->nearest, 1. / COUNT);
    ray->along[axis] = sign, ray->along[1 - axis] = ray->across[axis] = 0.0;
    for (int i = 0; i < COUNT; i++)
        for (int a = 0; a < 2; a++)
            points[a][i] = ray->centre[a] + ray->along[a] * ray->settings->nearest * pow(ratio, i);
    velocity_at(ray->system, points[0], f[0], COUNT);
    ray->across[1 - axis] = copysign(1, f[1 - axis][0]);
    int reach = 0;
    while (reach < COUNT && f[1 - axis][reach] * f[1 - axis][0] > 0)
        reach++;
    return reach;
}

// Nested cycles lie furthest apart on the side of a crash, so that is the ray unless another is
// better.
static bool choose_ray(Ray *ray, const double *A) {
    ray->along[0] = -1.0, ray->across[1] = -copysign(1, A[2]);
    if (!ray->settings->thorough) return A[2] != 0;
    int best = 0, most = 0;
    for (int k = 0, reach; k < 4; k++)
        if ((reach = aim(ray, k % 2, k < 2 ? -1 : 1)) > most) best = k, most = reach;
    return aim(ray, best % 2, best < 2 ? -1 : 1);
}

static void scan(Ray *ray, double *report) {
    const ScanSettings *settings = ray->settings;
    double f[2], A[4];
    jet_at(ray->system, ray->centre, f, A, f);
    double half = (A[0] + A[3]) / 2, determinant = A[0] * A[3] - A[1] * A[2];
    double least = MARGINAL * (fabs(A[0]) + fabs(A[3]) + sqrt(fabs(A[1] * A[2])));
    bool sure = fabs(determinant) > least * least && (determinant < 0 || fabs(half) > least);
    report[GROWTH] = !sure ? 0 : determinant < 0 || half > 0 ? 1 : -1;
    report[FIRST_MET] = NO_RETURN, report[IS_WHOLE] = false, report[NEUTRAL_AT] = NAN,
    report[LAPS_LEFT] = 1;
    if ((sure ? determinant < 0 : !settings->thorough) || !choose_ray(ray, A)) return;
    double rise = sure ? 2 * PI * fabs(half) / sqrt(greater(determinant - half * half, 0.0)) : 0.0;
    Front front = {{-INFINITY, rise, NAN, false},
                   copysign(1, half),
                   log(settings->nearest),
                   -INFINITY,
                   settings->widest};
    Lap last = sure ? scan_outwards(ray, &front) : (Lap){front.s - 0.1, 0.0, NAN, true};
    report[IS_WHOLE] = last.displacement == INFINITY;
    report[FIRST_MET] = ray->found ? A_CYCLE : report[IS_WHOLE] ? THE_LIMIT : NO_RETURN;
    while (settings->thorough && ray->found < ray->room &&
           resume(ray, &front, last, report + NEUTRAL_AT))
        last = scan_outwards(ray, &front);
    report[LAPS_LEFT] = ray->found < ray->room ? (double)ray->laps_left : 0;
}

static Ray new_ray(const System *system, const ScanSettings *settings, Meter *meter,
                   Workspace *work) {
    Samples samples = {
        MOST_SAMPLES, 2, take(work, double, MOST_SAMPLES), take(work, double, 2 * MOST_SAMPLES), 0,
        false};
    return (Ray){.system = system,
                 .settings = settings,
                 .run = new_run(2, 1, work),
                 .samples = samples,
                 .meter = meter,
                 .work = work,
                 .laps_left = settings ? settings->most_laps : 0};
}

// Fills in the `report`, then a state on a neutral cycle, and gives how many `cycles` (room, 4) it
// found.
EXPORT int64_t scan_return_map(const System *system, const ScanSettings *settings,
                               const double *centre, double *report, int64_t room, double *cycles,
                               Meter *meter, Workspace *work) {
    Ray ray = new_ray(system, settings, meter, work);
    if (work->full || system->n != 2 || system->forced || system->extra) return -1;
    copy(2, ray.centre, centre), ray.room = room, ray.cycles = cycles;
    scan(&ray, report);
    for (int a = 0; a < 2; a++)
        report[REPORT + a] = centre[a] + exp(report[NEUTRAL_AT]) * ray.along[a];
    return ray.found;
}

// The lap of one of those `cycles` as a guess at it. Gives the size of the result, or 0.
EXPORT int64_t planar_guess(const System *system, const double *cycle, int64_t room, double *out,
                            Meter *meter, Workspace *work) {
    Ray ray = new_ray(system, NULL, meter, work);
    if (work->full || system->n != 2 || system->forced || !(cycle[3] > 0) ||
        !start_lap(&ray, cycle, cycle[2], GUESS_TOLERANCE))
        return 0;
    ray.run.end = cycle[3];
    if (advance(system, &ray.run, NULL, &ray.samples, meter, work) != AT_END ||
        ray.samples.count < 8)
        return 0;
    PiecewisePolynomial orbit = bent_shut(&ray.samples, 0.0, cycle[3], cycle[2], NULL, work);
    return orbit.N && !work->full ? write_polynomial(&orbit, room, out) : 0;
}

// Whether all `guesses` (g, 2) that lead to a steady state lead to that of the first, whose place
// it takes.
static bool is_alone(const System *plain, const int8_t *kinds, int64_t g, double *guesses,
                     Meter *meter, Workspace *work) {
    if (steady_from(plain, kinds, guesses, meter, work)) return false;
    for (double *X = guesses + 2; X < guesses + 2 * g; X += 2)
        if (!steady_from(plain, kinds, X, meter, work))
            for (int a = 0; a < 2; a++)
                if (!(fabs(X[a] - guesses[a]) <= SAME_STATE * fabs(guesses[a]))) return false;
    return true;
}

// For m models, whose first k parameters have these `values` (m, k): a `report` (m, REPORT) and
// `counts` (m) of `cycles` (m, room, 4) round the steady state. The count is −1 unless the
// `guesses` (m, g, 2) lead to one.
EXPORT Status scan_models(const System *system, const System *plain, const ScanSettings *settings,
                          const int8_t *kinds, int64_t m, int64_t k, const double *values,
                          int64_t g, double *guesses, double *reports, int64_t *counts,
                          int64_t room, double *cycles, Meter *meter, Workspace *work) {
    System own = *system, bare = *plain;
    double *data = detach_data(&own, work), *bare_data = detach_data(&bare, work);
    Ray ray = new_ray(&own, settings, meter, work);
    if (work->full || own.n != 2 || bare.n != 2 || own.forced || own.extra || g < 1 ||
        k > own.parameters || k > bare.parameters)
        return FAILED;
    for (int64_t i = 0; i < m && !meter->stopped; i++, guesses += 2 * g) {
        copy(k, data, values + i * k), copy(k, bare_data, values + i * k);
        counts[i] = -1;
        if (!is_alone(&bare, kinds, g, guesses, meter, work)) continue;
        for (int a = 0; a < 2; a++)
            ray.centre[a] = own.logged[a] ? log(guesses[a] / scales_of(&own)[a])
                                          : guesses[a] / scales_of(&own)[a];
        ray.laps_left = settings->most_laps, ray.found = 0, ray.room = room,
        ray.cycles = cycles + 4 * room * i;
        scan(&ray, reports + REPORT * i);
        counts[i] = ray.found;
    }
    return DONE;
}
