// Step after step, explicitly or implicitly as the model needs, until something happens. The step
// control is that of Gustafsson (1994), ACM Trans. Math. Softw. 20, 496-517.
#include "integrate/run.h"

// A run ends when ln X has fallen this far, when a variable has grown by this factor, or after this
// many times its first time scale.
static const double DEEPEST = -1e5, FARTHEST = 1e50, LONGEST = 1e30;
// |step λ| beyond which an explicit step is held back by stability, and below which an implicit one
// is not worth its cost; and how many more such steps than others bring a change of method.
static const double HELD_BACK = 3.0, NOT_WORTH = 5.0, MAJORITY = 12;
// The rates are taken at least this share of the time away from a switch, on the right side of it.
static const double CLEARANCE = 1e-13;

EXPORT void set_tolerance(const System *system, Run *run, double tolerance) {
    for (int64_t a = 0; a < run->n; a++) {
        row_of(run, ABSOLUTE)[a] = system->logged[a] ? tolerance : tolerance / 100;
        row_of(run, RELATIVE)[a] = system->logged[a] ? greater(tolerance / 100, 1e-15) : tolerance;
    }
    // At strict tolerances a fast decay spoils an explicit step's accuracy before its stability.
    run->suspect = 15 * sqrt(sqrt(sqrt(tolerance)));
}

EXPORT Status start_run(const System *system, Run *run, const double *z, double tolerance,
                        Workspace *work) {
    Mark mark = work->top;
    int64_t n = run->n;
    double *A = take(work, double, system->pattern->count + system->extra);
    if (!A || n != system->n) return A ? FAILED : NO_ROOM;
    *run = (Run){n,
                 run->rows,
                 run->time,
                 .direction = run->direction,
                 .longest = INFINITY,
                 .earliest = -INFINITY,
                 .latest = INFINITY,
                 .quota = INT64_MAX};
    double *state = row_of(run, STATE), *slopes = row_of(run, SLOPES), otherwise = 0.0;
    clear(RUN_ROWS * row_length(n), run->rows);
    for (int64_t a = n; a < row_length(n); a++)
        row_of(run, ABSOLUTE)[a] = INFINITY;  // What fills up a row has no error.
    copy(n, state, z), state[n] = time_at(run, 0, 0);
    system->jet(state, system->data, slopes, A, A + system->pattern->count, 1);
    double rate = fastest_rate(system->pattern, A);
    rate = rate < INFINITY ? rate : 0.0;
    for (int64_t a = 0; a < n; a++) {
        bool logged = system->logged[a];
        double ceiling = lesser(log(FARTHEST) - lesser(scales_of(system)[n + a], 0.0), 700);
        row_of(run, LOWEST)[a] = logged ? DEEPEST : -FARTHEST;
        row_of(run, HIGHEST)[a] = logged ? ceiling : FARTHEST;
        if (logged) rate = greater(rate, fabs(slopes[a]));
        if (!logged && z[a]) otherwise = greater(otherwise, fabs(slopes[a] / z[a]));
    }
    run->tick = rate > 0 ? 1 / rate : otherwise > 0 ? 1 / otherwise : 1.0;
    run->step = greater(0.1 * run->tick, 1e-12 * run->time), run->end = LONGEST * run->tick;
    set_tolerance(system, run, tolerance);
    release(work, mark);
    return DONE;
}

// A rare population grows so evenly that one long step can leap past its whole outbreak.
static double leap_of(const System *system, const Run *run) {
    double leap = 0.0;
    for (int64_t a = 0; a < run->n; a++) {
        double z = row_of(run, STATE)[a], rise = row_of(run, NEXT)[a] - z;
        if (system->logged[a] && rise > 0.4)
            leap = greater(leap, rise / (3 - 0.7 * lesser(z, 0.0)));
    }
    return leap;
}

// x to the power −1/8, within 1%. A double's bits are about its logarithm, and one step of Newton's
// method does the rest. The next step waits for this, and three roots take three times as long.
static double inverse_eighth_root(double x) {
    int64_t bits;
    double y;
    memcpy(&bits, &x, sizeof x);
    bits = 0x47ed000000000000 - (bits & INT64_MAX) / 8;
    memcpy(&y, &bits, sizeof y);
    double square = y * y, fourth = square * square;
    return 1.125 * y - (0.125 * x * y * fourth) * fourth;
}

// Chooses the next step after one of this `length`, which might have been longer by the `margin`.
static void plan_step(Run *run, double length, double margin, double factor, bool reusable) {
    if (run->error > 0) {
        // An error that is rising will go on rising. A sudden fall in the explicit estimate is
        // mostly a term that passes zero, and to trust it would waste the next step.
        double trend = run->error * length / run->length * margin;
        factor *= trend < 1 || run->stiff ? clipped(trend, 0.3, 1.0) : greater(1 / trend, 0.5);
    }
    run->error = greater(1 / margin, run->stiff ? 0.5623 : 0.3), run->length = length;
    run->step = reusable && 1 <= factor && factor < 1.2 ? length : length * factor;
}

static void vote(Run *run, double stiffness) {
    bool other = run->stiff ? stiffness < NOT_WORTH : stiffness > HELD_BACK;
    double share = other ? 1.0 : !run->stiff && stiffness > run->suspect ? 0.25 : -1.0;
    run->votes = greater(run->votes + share, 0.0);
}

// Tries steps of at most this `room` until one is good, and gives its length, or 0 if none can be.
static double take_step(const System *system, Run *run, Implicit *method, double room,
                        Meter *meter) {
    for (double most = 6.0; run->step > 1e-15 * run->time + 1e-290; most = 1.0) {
        double wanted = lesser(run->step, run->longest), length = lesser(wanted, room);
        int64_t n = run->n,
                cost = run->stiff ? 20 * system->cost + n * n * 8 : 6 * system->cost + n;
        double error = run->stiff ? implicit_step(system, run, method, run->direction * length)
                                  : explicit_step(system, run, run->direction * length);
        if (spend(meter, 1, cost)) break;
        double leap = leap_of(system, run), margin = inverse_eighth_root(error + 1e-30);
        double factor = lesser(greater((run->stiff ? 0.85 : 0.87) * margin, 0.2), most);
        if (leap) factor = lesser(factor, 0.9 / leap);
        if (!(error <= 1 && leap <= 1)) {
            run->step = length * (error < INFINITY ? greater(factor, 0.1) : 1. / 3);
            continue;
        }
        if (length > wanted / 6) {  // One that a switch has cut short says little.
            plan_step(run, length, margin, factor, is_factored(method));
            vote(run, run->stiffness);
        }
        return length;
    }
    return 0.0;
}

INLINE void write_sample(const Run *run, Samples *samples, double share) {
    for (int64_t a = 0; a < run->n; a++)
        samples->states[samples->count * run->n + a] =
            row_of(run, STATE)[a] + rise_at(run, a, share);
}

// Those of the step of this `length`, which has taken the run to the time `after`.
static void sample_step(const System *system, Run *run, Implicit *method, double length,
                        double after, Samples *samples) {
    double *times = samples->times, pace = 1 / length;
    if (run->stiff)
        implicit_dense(run, method);
    else if (!samples->given || times[samples->count] <= after)
        explicit_dense(system, run, run->direction * length);
    if (samples->given) {
        for (; samples->count < samples->room && times[samples->count] <= after; samples->count++)
            write_sample(run, samples, (times[samples->count] - run->time) * pace);
        return;
    }
    for (int s = 1; s <= SAMPLES_A_STEP; s++) {
        double time = s < SAMPLES_A_STEP ? run->time + length * s / SAMPLES_A_STEP : after;
        times[samples->count] = time;
        write_sample(run, samples, (time - run->time) * pace);
        samples->count += !samples->count || time > times[samples->count - 1];
    }
}

INLINE void copy_four(double *to, const double *from) {
    typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
    *(Four *)to = *(const Four *)from;
}

// Moves on to the next state, and tells whether that is beyond a bound, or no move at all.
static Stop accept(const System *system, Run *run, double length) {
    bool moving = length < 1e6 * run->tick || system->forced, inside = true;
    double *z = row_of(run, STATE), *allowed = row_of(run, ABSOLUTE);
    for (int64_t a = 0; a < run->n; a++) {
        double next = row_of(run, NEXT)[a];
        moving |= fabs(next - z[a]) > allowed[a];
        inside &= row_of(run, LOWEST)[a] < next && next < row_of(run, HIGHEST)[a];
        // Near zero, errors count against the largest size so far.
        if (!system->logged[a] && allowed[a])
            allowed[a] = greater(allowed[a], row_of(run, RELATIVE)[a] * fabs(next) / 100);
    }
    for (int64_t a = 0; a < run->n; a += 4) {  // Whole vectors, as the next step will load them.
        copy_four(z + a, row_of(run, NEXT) + a);
        copy_four(row_of(run, SLOPES) + a, row_of(run, LAST_SLOPE) + a);
    }
    run->before = run->stiff ? run->direction * length : 0.0;
    if (run->votes >= MAJORITY) run->stiff = !run->stiff, run->votes = run->error = 0.0;
    return !inside ? OUT_OF_BOUNDS : moving ? FULL : AT_REST;
}

// Begins the piece of the forcing that lasts until the `next` switch.
static void enter_piece(const System *system, Run *run, double next) {
    double clearance = lesser(CLEARANCE * next, (next - run->time) / 2);
    run->earliest = run->time + lesser(clearance, CLEARANCE * greater(run->time, run->tick));
    run->latest = next - clearance, run->before = 0.0;
    row_of(run, STATE)[run->n] = run->earliest;
    velocity_at(system, row_of(run, STATE), row_of(run, SLOPES), 1);
}

// `advance` up to a `limit`, which gives AT_END.
static Stop advance_to(const System *system, Run *run, double limit, Samples *samples,
                       Implicit **method, Meter *meter, Workspace *work) {
    int64_t needed = samples->given ? 1 : SAMPLES_A_STEP;
    for (; samples->count + needed <= samples->room && run->quota > 0; run->quota--) {
        if (run->stiff && !*method && !(*method = new_implicit(system, work))) return STALLED;
        double length =
            take_step(system, run, run->stiff ? *method : NULL, limit - run->time, meter);
        if (!(length > 0)) return STALLED;
        // Rounding may take a shorter step to the limit too.
        bool last = length >= limit - run->time || run->time + length >= limit;
        double after = last ? limit : run->time + length;
        sample_step(system, run, *method, length, after, samples);
        run->time = after;
        Stop stop = accept(system, run, length);
        if (stop == OUT_OF_BOUNDS && after < run->end) return stop;
        if (last) return AT_END;
        if (stop == AT_REST && !samples->given) return stop;
    }
    return FULL;
}

EXPORT int64_t advance(const System *system, Run *run, const Switches *switches, Samples *samples,
                       Meter *meter, Workspace *work) {
    if (run->n != system->n || samples->n != run->n || samples->count < 0) return STALLED;
    Mark mark = work->top;
    Implicit *method = NULL;
    Stop stop = AT_END;
    for (int64_t k = 0; stop == AT_END && run->time < run->end; run->quota--) {
        while (switches && k < switches->count && switches->times[k] <= run->time)
            k++;
        if (switches && k == switches->count) {
            stop = LAST_SWITCH;
            break;
        }
        double limit = switches ? lesser(switches->times[k], run->end) : run->end;
        if (switches && !(run->time < run->latest && run->latest < limit))
            enter_piece(system, run, limit);
        stop = advance_to(system, run, limit, samples, &method, meter, work);
    }
    release(work, mark);
    return stop;
}
