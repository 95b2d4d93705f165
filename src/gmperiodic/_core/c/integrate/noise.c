// White noise as a push that is constant over each of many short steps: Wong and Zakai (1965), Ann.
// Math. Stat. 36, 1560-1564. The ordinary integrator crosses each step, so it may be stiff or hold
// a switch. Where a disturbance fades at the rate a, a step h leaves the variance (a h)² / 12 too
// low.
#include "dense.h"
#include "integrate/run.h"

// In one step, a push may fade or feed back on itself by the first share, a variable may move by
// the second, and the noise may add the third to its variance.
static const double RESPONSE = 0.06, TRAVEL = 0.3, SPREAD = 0.01;
// From this response on, a variance is 2% too low.
static const double UNRESOLVED = 0.33;

// The system's last k parameters are the `pushes` on these `variables`, which are `relative` to
// the variable or else absolute. They hold `until` a time, and take one row of the `normals`.
typedef struct {
    int64_t k, rows;
    const int64_t *variables;
    const double *sigmas;
    const bool *relative;
    double *pushes;
    double *unresolved;  // The time for which even the `shortest` step was too long for each.
    const double *normals;
    int64_t used;
    double until, step, shortest, end;
} Noise;

// The jet at the run's state, and room to solve with it.
typedef struct {
    double *f, *entries, *matrix, *kick, *left, *responses;
    int64_t *pivots;
} Probe;

// How much of a kick to each noisy variable has changed after an implicit Euler step. That sees
// every loop through the variable, and takes fast followers for what they soon become.
static double response_to(const System *system, const Noise *noise, Probe p, double step) {
    int64_t n = system->n;
    clear(n * n, p.matrix), copy(n, p.left, p.kick);
    for (int64_t a = 0; a < n; a++)
        EACH_ENTRY(e, system->pattern, a) {
            int64_t b = system->pattern->columns[e];
            p.matrix[a * n + b] = (a == b) - step * (isfinite(p.entries[e]) ? p.entries[e] : 0.0);
        }
    if (!lu_factorize(n, p.matrix, p.pivots)) return 1.0;
    lu_substitute(n, p.matrix, p.pivots, p.left);
    for (int64_t i = 0; i < noise->k; i++) {
        int64_t a = noise->variables[i];
        p.responses[i] = p.kick[a] ? fabs(p.left[a] - p.kick[a]) : 0.0;
    }
    return largest(noise->k, p.responses);
}

// The longest step in which the rates and the noise move each variable but little. Sets the kick.
static double step_by_size(const System *system, const Run *run, const Noise *noise, Probe p) {
    const double *z = row_of(run, STATE);
    double pace = 0.0;
    clear(run->n, p.kick);
    for (int64_t i = 0; i < noise->k; i++) {
        int64_t a = noise->variables[i];
        double size = noise->relative[i] ? 1.0 : scales_of(system)[a] * greater(fabs(z[a]), 1.0);
        bool is_empty = noise->relative[i] && !system->logged[a] && !z[a];
        p.kick[a] = is_empty ? 0.0 : copysign(1, scattered(noise->used * noise->k + i));
        pace = greater(pace, noise->sigmas[i] / size * noise->sigmas[i] / size / SPREAD);
    }
    for (int64_t a = 0; a < run->n; a++) {
        // A variable at zero has no size yet, and one that has crashed can move freely.
        double room = system->logged[a] ? greater(-z[a] / 10, 1.0)
                      : z[a]            ? greater(fabs(z[a]), 1.0)
                                        : INFINITY;
        if (isfinite(p.f[a])) pace = greater(pace, fabs(p.f[a]) / room / TRAVEL);
    }
    return lesser(1 / pace, run->longest / 4);
}

// Chooses the step that begins now and ends by the `horizon`, from the state alone. Then its
// pushes.
static void begin_step(const System *quiet, Run *run, Noise *noise, Probe p, double horizon) {
    row_of(run, STATE)[run->n] = run->time * (1 + 3e-13) + 1e-300;  // After any switch just now.
    quiet->jet(row_of(run, STATE), quiet->data, p.f, p.entries, p.matrix, 1);
    double step = lesser(noise->step, step_by_size(quiet, run, noise, p)), response;
    for (;; step /= 2) {
        step = greater(step, noise->shortest);
        response = response_to(quiet, noise, p, step);
        if (response < 2 * RESPONSE || step == noise->shortest) break;
    }
    noise->step = step * clipped(sqrt(RESPONSE / (response + 1e-300)), 0.7, 1.5);
    double count = ceil((horizon - run->time) / step);
    noise->until = count > 1 ? run->time + (horizon - run->time) / count : horizon;
    double length = noise->until - run->time;
    for (int64_t i = 0; i < noise->k; i++) {
        noise->pushes[i] =
            noise->sigmas[i] * noise->normals[noise->used * noise->k + i] / sqrt(length);
        if (p.responses[i] * length / step > UNRESOLVED) noise->unresolved[i] += length;
    }
    noise->used++;
}

// Integrates to the end of the step or of the run, whichever comes first.
static Stop cross_step(const System *pushed, Run *run, const Switches *switches, const Noise *noise,
                       Meter *meter, Workspace *work) {
    double never = INFINITY, end = run->end;
    Samples none = {1, run->n, &never, NULL, 0, true};
    velocity_at(pushed, row_of(run, STATE), row_of(run, SLOPES), 1);
    run->end = lesser(noise->until, end), run->before = 0.0,
    run->latest = switches ? -INFINITY : INFINITY;
    Stop stop = advance(pushed, run, switches, &none, meter, work);
    run->end = end;
    return stop;
}

// Within a step the path is too smooth, so samples are taken only at its end.
static void write_samples(const Run *run, Samples *samples) {
    if (!samples->given) samples->times[samples->count] = run->time;
    while (samples->count < samples->room && samples->times[samples->count] <= run->time) {
        copy(run->n, samples->states + samples->count++ * run->n, row_of(run, STATE));
        if (!samples->given) break;
    }
}

static bool is_inside(const Run *run) {
    for (int64_t a = 0; a < run->n; a++) {
        double z = row_of(run, STATE)[a];
        if (!(row_of(run, LOWEST)[a] < z && z < row_of(run, HIGHEST)[a])) return false;
    }
    return true;
}

static bool fits(const System *system, const Run *run, const Noise *noise, const Samples *samples) {
    for (int64_t i = 0; i < noise->k; i++)
        if (noise->variables[i] < 0 || noise->variables[i] >= system->n) return false;
    return run->n == system->n && samples->n == run->n && samples->count >= 0 && !system->extra &&
           noise->k <= system->parameters && noise->used >= 0 && noise->shortest > 0 &&
           noise->step > 0;
}

// As `advance`, for a `system` whose pushes are 0. It is also FULL when the normals are used up.
EXPORT int64_t advance_in_noise(const System *system, Run *run, const Switches *switches,
                                Noise *noise, Samples *samples, Meter *meter, Workspace *work) {
    int64_t n = system->n, k = noise->k;
    System pushed = *system;
    Switches ahead = switches ? *switches : (Switches){0};
    double *data = detach_data(&pushed, work), *numbers = take(work, double, 2 * n * n + 3 * n + k);
    int64_t *pivots = take(work, int64_t, n);
    if (work->full || !fits(system, run, noise, samples)) return STALLED;
    double *rest = numbers + 2 * n * n;
    Probe probe = {rest, numbers, numbers + n * n, rest + n, rest + 2 * n, rest + 3 * n, pivots};
    while (run->time < run->end) {
        for (; ahead.count && ahead.times[0] <= run->time; ahead.count--)
            ahead.times++;
        if (switches && !ahead.count) return LAST_SWITCH;
        if (samples->count >= samples->room) return FULL;
        double horizon = lesser(switches ? ahead.times[0] : INFINITY,
                                samples->given ? samples->times[samples->count] : noise->end);
        if (run->time >= noise->until) {
            if (noise->used >= noise->rows) return FULL;
            if (!(horizon > run->time) || spend(meter, 0, system->cost + n * n / 4)) return STALLED;
            begin_step(system, run, noise, probe, horizon);
        }
        copy(k, data + system->parameters - k, noise->pushes);
        Stop stop = cross_step(&pushed, run, switches ? &ahead : NULL, noise, meter, work);
        if (stop != AT_END) return stop;
        if (run->time >= noise->until) write_samples(run, samples);
        if (run->time < run->end && !is_inside(run)) return OUT_OF_BOUNDS;
    }
    return AT_END;
}
