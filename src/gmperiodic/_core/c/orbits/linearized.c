// The discretization is that of AUTO: Doedel, Keller and Kernévez (1991), Int. J. Bifurcation and
// Chaos 1, 745-772. Its intervals are then joined into links, as in multiple shooting.
#include "orbits/linearized.h"

#include "dense.h"

// A link ends once a perturbation has grown by this factor, which is what it costs in accuracy.
static const double MOST_GROWTH = 64.0;
enum { MOST_KEPT_TILES = 1 << 17 };

Status prepare(Solver solver, const PiecewisePolynomial *orbit, int64_t k, Linearized *equations) {
    Workspace *work = solver.work;
    Linearized *e = equations;
    int64_t n = orbit->n, N = orbit->N, width = n + k + 2;
    *e = (Linearized){.solver = solver, .orbit = orbit, .k = k};
    if (work->full ||
        plan_condensation(solver.system->pattern, (Group){n, NULL}, k + 2, &e->plan, work))
        return NO_ROOM;
    e->kept = N * e->plan.tiles <= MOST_KEPT_TILES;
    e->tiles = take(work, Tile, (e->kept ? N : 1) * e->plan.tiles);
    e->maps = take(work, Eight, N * e->plan.maps), e->ends = take(work, double, N * e->plan.maps);
    e->rows = take(work, double, N *(k + 1) * width), e->motion = take(work, double, k *N);
    e->weights = take(work, double, (k + 1) * value_count(orbit));
    e->headings = take(work, double, value_count(orbit)), e->firsts = take(work, int64_t, N + 1);
    e->chain = (Chain){0,
                       n,
                       width,
                       k + 1,
                       take(work, double, (N + 1) * n * width),
                       take(work, double, N *(k + 1) * width),
                       NULL};
    return work->full ? NO_ROOM : DONE;
}

// `factor` ∫ from an interval's start to each stage, of the samples (9) at its nodes.
INLINE Eight rises_of(const double *samples, double factor) {
    return eight_times(factor, eight_mix(STAGES, samples + 1, INTEGRATE[0], STAGES));
}

void defect_of(const PiecewisePolynomial *orbit, const double *f, double *defect) {
    for (int64_t a = 0, N = orbit->N; a < orbit->n; a++)
        for (int64_t j = 0; j < N; j++, f += POINTS, defect += POINTS) {
            const double *z = orbit->values + (a * N + j) * POINTS;
            double next = j + 1 < N ? z[POINTS] : z[(1 - N) * POINTS];
            Eight own = eight_add(eight_load(z + 1), -z[0], eight_of(1));
            eight_store(defect, eight_add(rises_of(f, orbit->period * orbit->widths[j]), -1, own));
            defect[STAGES] = eight_dot(own, eight_load(TO_END)) - (next - z[0]);
        }
}

// How fast the time of each mesh point changes with a parameter. A pinned one goes with the nearest
// switch, and the others spread evenly between those.
static void mesh_speeds(const Schedule *schedule, const double *rates,
                        const PiecewisePolynomial *orbit, double *speeds) {
    const double *times = schedule->times;
    double phase = 0.0, span = 0.0;
    speeds[0] = rates[0];
    for (int64_t j = 1, i = 0, first = 0, last = schedule->count - 1; j <= orbit->N; j++) {
        phase += orbit->widths[j - 1], span += orbit->widths[j - 1];
        if (j < orbit->N && orbit->pins[j] == LOOSE) continue;
        while (i < last && times[i] + times[i + 1] < 2 * phase * orbit->period)
            i++;
        speeds[j] = rates[j < orbit->N ? i : last];
        for (double slope = (speeds[j] - speeds[first]) / span; ++first < j;)
            speeds[first] = speeds[first - 1] + slope * orbit->widths[first - 1];
        span = 0.0;
    }
}

// The forcing of interval j: by δ ln T, by each parameter and by the defect. `speeds` is (k, N +
// 1).
static void load_forcing(Linearized *e, int64_t j, const double *defect, const double *units,
                         const double *speeds) {
    const PiecewisePolynomial *orbit = e->orbit;
    int64_t N = orbit->N, size = value_count(orbit);
    double step = orbit->period * orbit->widths[j], moved[POINTS];
    for (int64_t a = 0; a < orbit->n; a++) {
        int64_t at = (a * N + j) * POINTS;
        Eight *maps = e->maps + j * e->plan.maps + e->plan.starts[a + 1] - e->k - 2;
        maps[0] = rises_of(e->jet.f + at, step), maps[e->k + 1] = eight_load(defect + at);
        for (int64_t q = 0; q < e->k; q++) {
            const double *by_parameter = e->jet.extra + q * size + at;
            if (speeds) {  // The interval moves through the forcing, and its duration changes.
                const double *v = speeds + q * (N + 1) + j,
                             *by_time = e->jet.extra + e->k * size + at;
                for (int s = 1; s < POINTS; s++)
                    moved[s] = by_parameter[s] + by_time[s] * (v[0] + NODES[s] * (v[1] - v[0])) +
                               e->jet.f[at + s] * (v[1] - v[0]) / step;
                e->motion[q * N + j] = units[q] * (v[1] - v[0]) / step;
            }
            maps[1 + q] = rises_of(speeds ? moved : by_parameter, step * units[q]);
        }
    }
    for (int64_t q = 0; speeds && !orbit->n && q < e->k; q++)
        e->motion[q * N + j] =
            units[q] * (speeds[q * (N + 1) + j + 1] - speeds[q * (N + 1) + j]) / step;
}

// The `ends` and the `rows` of interval j from its maps: from all, or from those of the defect.
INLINE void project(Linearized *e, int64_t j, const double *defect, bool last_only) {
    const Condensation *plan = &e->plan;
    int64_t N = e->orbit->N, width = e->chain.width, size = value_count(e->orbit);
    double *ends = e->ends + j * plan->maps, *rows = e->rows + j * (e->k + 1) * width;
    const Eight *maps = e->maps + j * plan->maps, to_end = eight_load(TO_END);
    for (int64_t i = 0; i <= e->k; i++)
        last_only ? (void)(rows[(i + 1) * width - 1] = 0.0) : clear(width, rows + i * width);
    for (int64_t a = 0; a < plan->n; a++) {
        int64_t end = plan->starts[a + 1], first = last_only ? end - 1 : plan->starts[a];
        for (int64_t m = first; m < end; m++)
            ends[m] = eight_dot(maps[m], to_end);
        ends[end - 1] += defect[(a * N + j) * POINTS + STAGES];
        for (int64_t i = 0; i <= e->k; i++) {
            const double *weights = e->weights + i * size + (a * N + j) * POINTS;
            Eight own = eight_load(weights + 1);
            for (int64_t m = first; m < end; m++)
                rows[i * width + plan->columns[m]] += eight_dot(maps[m], own);
            if (!last_only) rows[i * width + a] += weights[0] + eight_dot(own, eight_of(1));
        }
    }
}

// Appends interval j to the last link, whose map is D: (I + D) becomes (I + E)(I + D).
static void extend_link(Linearized *e, int64_t j) {
    int64_t n = e->chain.n, width = e->chain.width, r = e->chain.r;
    double *D = e->chain.maps + (e->chain.M - 1) * n * width, *old = D + n * width;
    double *rows = e->chain.rows + (e->chain.M - 1) * r * width;
    const double *own = e->rows + j * r * width, *ends = e->ends + j * e->plan.maps;
    for (int64_t i = 0; i < r; i++, rows += width, own += width) {
        add_multiple(width, rows, 1, own);
        for (int64_t b = 0; b < n; b++)
            add_multiple(width, rows, own[b], D + b * width);
    }
    copy(n * width, old, D);
    for (int64_t a = 0; a < n; a++, D += width) {
        EACH_ENTRY(m, &e->plan, a) {
            int64_t b = e->plan.columns[m];
            if (b < n) add_multiple(width, D, ends[m], old + b * width);
            D[b] += ends[m];
        }
    }
}

// Carries u = (v, y) over interval j. `rise` (n) is scratch.
INLINE void carry(const Linearized *e, int64_t j, double *u, double *rise) {
    const double *ends = e->ends + j * e->plan.maps;
    for (int64_t a = 0; a < e->plan.n; a++) {
        double total = 0.0;
        EACH_ENTRY(m, &e->plan, a) total += ends[m] * u[e->plan.columns[m]];
        rise[a] = total;
    }
    for (int64_t a = 0; a < e->plan.n; a++)
        u[a] += rise[a];
}

// A `probe` is nudged in every interval, as by rounding. So it shows growth after a decay too.
static void join_links(Linearized *e, double *probe) {
    Chain *chain = &e->chain;
    chain->M = 0;
    for (int64_t j = 0; j < e->orbit->N; j++) {
        if (!j || largest(chain->n, probe) > MOST_GROWTH) {
            clear(chain->width, probe);
            clear(chain->n * chain->width, chain->maps + chain->M * chain->n * chain->width);
            clear(chain->r * chain->width, chain->rows + chain->M * chain->r * chain->width);
            e->firsts[chain->M++] = j;
        }
        extend_link(e, j);
        for (int64_t a = 0; a < chain->n; a++)
            probe[a] += scattered(j * chain->n + a);
        carry(e, j, probe, probe + chain->width);
    }
    e->firsts[chain->M] = e->orbit->N;
}

static void set_weights(Linearized *e, const Correction *conditions) {
    int64_t size = value_count(e->orbit);
    headings_of(e->orbit, e->headings);
    for (int64_t i = 0; i < size; i += POINTS)
        for (int s = 0; s < POINTS; s++)
            e->weights[i + s] = e->solver.schedule ? 0.0 : e->headings[i + s] * WEIGHTS[s];
    for (int64_t i = 0; i < e->k; i++)
        copy(size, e->weights + (i + 1) * size, conditions[i].values);
}

// The terms of interval j that do not come from δz. With forcing, the first condition holds δ ln T.
static void add_own_terms(Linearized *e, int64_t j, const Correction *conditions) {
    int64_t width = e->chain.width, N = e->orbit->N;
    double *row = e->rows + j * (e->k + 1) * width + e->orbit->n;
    if (e->solver.schedule) row[0] += e->orbit->widths[j];
    for (const Correction *one = conditions; one < conditions + e->k; one++) {
        row += width, row[0] += one->strain[j];
        for (int64_t q = 0; q < e->k; q++)
            row[1 + q] += (j ? 0.0 : one->shifts[q]) +
                          (e->solver.schedule ? one->strain[j] * e->motion[q * N + j] : 0.0);
    }
}

INLINE Tile *tiles_of(const Linearized *e, int64_t j) {
    return e->tiles + (e->kept ? j * e->plan.tiles : 0);
}

INLINE void condense_interval(Linearized *e, int64_t j) {
    condense(&e->plan, INTEGRATE, e->orbit->period * e->orbit->widths[j], e->jet.A + j * POINTS + 1,
             e->orbit->N * POINTS, tiles_of(e, j), e->maps + j * e->plan.maps);
}

Status linearize(Linearized *e, Jet jet, const double *defect, const Correction *conditions,
                 const double *units) {
    const Schedule *schedule = e->solver.schedule;
    Mark mark = e->solver.work->top;
    int64_t N = e->orbit->N;
    double *speeds = schedule ? take(e->solver.work, double, e->k *(N + 1)) : NULL;
    double *probe = take(e->solver.work, double, e->chain.width + e->chain.n);
    if (e->solver.work->full) return NO_ROOM;
    for (int64_t q = 0; schedule && q < e->k; q++)
        mesh_speeds(schedule, schedule->rates + q * schedule->count, e->orbit,
                    speeds + q * (N + 1));
    e->jet = jet, e->unit = lesser(extent_of(e->solver, e->orbit), 1.0);
    set_weights(e, conditions);
    for (int64_t j = 0; j < N; j++) {
        load_forcing(e, j, defect, units, speeds);
        condense_interval(e, j);
        project(e, j, defect, false);
        add_own_terms(e, j, conditions);
        if (spend(e->solver.meter, 1, condensation_cost(&e->plan))) return STOPPED;
    }
    join_links(e, probe);
    release(e->solver.work, mark);
    return DONE;
}

// Without its factors, an interval is solved anew. Its other forcings get their results back.
static void condense_anew(Linearized *e, int64_t j, Eight *saved) {
    Eight *maps = e->maps + j * e->plan.maps;
    memcpy(saved, maps, (size_t)e->plan.maps * sizeof *maps);
    condense_interval(e, j);
    for (int64_t a = 1; a <= e->plan.n; a++)
        saved[e->plan.starts[a] - 1] = maps[e->plan.starts[a] - 1];
    memcpy(maps, saved, (size_t)e->plan.maps * sizeof *maps);
}

Status replace_defect(Linearized *e, const double *defect) {
    Mark mark = e->solver.work->top;
    int64_t N = e->orbit->N, cost = e->kept ? e->plan.tiles : condensation_cost(&e->plan);
    Eight *saved = take(e->solver.work, Eight, e->plan.maps);
    if (!saved) return NO_ROOM;
    for (int64_t j = 0; j < N; j++) {
        Eight *maps = e->maps + j * e->plan.maps;
        for (int64_t a = 0; a < e->plan.n; a++)
            maps[e->plan.starts[a + 1] - 1] = eight_load(defect + (a * N + j) * POINTS);
        e->kept ? condense_again(&e->plan, tiles_of(e, j), maps) : condense_anew(e, j, saved);
        project(e, j, defect, true);
        if (spend(e->solver.meter, 1, cost)) return STOPPED;
    }
    release(e->solver.work, mark);
    return DONE;
}

double *transitions_in(const Linearized *e) {
    int64_t n = e->plan.n;
    double *matrices = take_zeros(e->solver.work, double, e->orbit->N * n * n), *row = matrices;
    for (int64_t j = 0; matrices && j < e->orbit->N; j++)
        for (int64_t a = 0; a < n; a++, row += n)
            for (int64_t m = e->plan.starts[a], b; (b = e->plan.columns[m]) < n; m++)
                row[b] = e->ends[j * e->plan.maps + m] + (a == b);
    return matrices;
}

Status close_up(Linearized *e, double weight, const double *strain, double *left) {
    Chain *chain = &e->chain;
    int64_t n = chain->n, width = chain->width, r = chain->r;
    double *u = take_zeros(e->solver.work, double, width + n);
    if (!u) return NO_ROOM;
    u[width - 1] = weight;
    for (int64_t m = 0; m < chain->M; m++) {  // The last column is what each link makes of v = 0.
        double *sums = chain->rows + m * r * width + width - 1;
        clear(n, u);
        for (int64_t i = 0; i < r; i++)
            sums[i * width] = 0.0;
        for (int64_t j = e->firsts[m]; (weight || strain) && j < e->firsts[m + 1]; j++) {
            u[n] = strain ? strain[j] : 0.0;
            for (int64_t i = 0; i < r; i++)
                sums[i * width] += dot(width, e->rows + (j * r + i) * width, u);
            carry(e, j, u, u + width);
        }
        for (int64_t a = 0; a < n; a++)
            chain->maps[(m * n + a + 1) * width - 1] = u[a];
    }
    return eliminate(chain, left, e->solver.meter, e->solver.work);
}

Status expand(const Linearized *e, const double *w, double weight, const double *strain,
              double *values) {
    int64_t n = e->chain.n, N = e->orbit->N, width = e->chain.width;
    double *u = take(e->solver.work, double, width + n),
           *v = take(e->solver.work, double, (e->chain.M + 1) * n);
    if (e->solver.work->full) return NO_ROOM;
    recover(&e->chain, w, v);
    copy(width, u, w), u[width - 1] *= weight;
    for (int64_t j = 0, m = 0; j < N; j++) {
        if (j == e->firsts[m]) copy(n, u, v + n * m++);
        u[n] = w[n] + (strain ? strain[j] : 0.0);
        for (int64_t a = 0; a < n; a++) {
            Eight stages = eight_of(u[a]);
            EACH_ENTRY(i, &e->plan, a)
            stages = eight_add(stages, u[e->plan.columns[i]], e->maps[j * e->plan.maps + i]);
            values[(a * N + j) * POINTS] = u[a];
            eight_store(values + (a * N + j) * POINTS + 1, stages);
        }
        carry(e, j, u, u + width);
    }
    return DONE;
}

Status solve_strained(Linearized *e, int64_t tangent, const double *strain, double *values,
                      double *w) {
    Mark mark = e->solver.work->top;
    int64_t n = e->chain.n, width = e->chain.width, last = width - 1;
    double *left = take(e->solver.work, double, last *width), weight = tangent ? 0.0 : 1.0;
    Status status = left ? close_up(e, weight, strain, left) : NO_ROOM;
    if (status) return status;
    if (tangent) left[(n + tangent) * width + last] -= 1.0;
    for (double *row = left + n * width; row < left + last * width; row += width) {
        double size = largest(last, row);
        for (int64_t c = 0; c < width; c++)
            row[c] /= size;
    }
    w[last] = long_largest(last * width, left) < INFINITY ? 1.0 : NAN;
    shortest_solution(last, last, left, 1e-12, w);  // The nearest, in a family of neutral cycles.
    status = expand(e, w, weight, strain, values);
    release(e->solver.work, mark);
    return status;
}

Status solve(Linearized *e, int64_t tangent, Correction change) {
    Mark mark = e->solver.work->top;
    int64_t n = e->orbit->n, N = e->orbit->N;
    double *w = take(e->solver.work, double, e->chain.width);
    Status status = w ? solve_strained(e, tangent, NULL, change.values, w) : NO_ROOM;
    if (status) return status;
    clear(N, change.strain);
    if (!e->solver.schedule && (status = hand_slide_to_mesh(e, tangent, change, w))) return status;
    for (int64_t q = 0; e->solver.schedule && q < e->k; q++)
        add_multiple(N, change.strain, w[n + 1 + q], e->motion + q * N);
    for (int64_t j = 0; j < N; j++)
        change.strain[j] = (change.strain[j] + (e->solver.schedule ? 0.0 : w[n])) * w[n + e->k + 1];
    copy(e->k, change.shifts, w + n + 1);
    release(e->solver.work, mark);
    return DONE;
}
