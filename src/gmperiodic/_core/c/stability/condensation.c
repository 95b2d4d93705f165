// Block elimination in the order of Markowitz (1957), Management Sci. 3, 255-269. There is no
// pivoting, which makes the result free of the variables' units. No pivot can vanish unless a mode
// grows some e⁹-fold within one interval, and then only by a coincidence.
#include "stability/condensation.h"

#define UNROLLED _Pragma("GCC unroll 8")

// The variable that is `left` and causes the least fill, by the links in its row and its column.
static int64_t cheapest(int64_t n, const bool *left, const int64_t *across, const int64_t *down) {
    int64_t best = -1;
    for (int64_t a = 0; a < n; a++)
        if (left[a] && (best < 0 || across[a] * down[a] < across[best] * down[best])) best = a;
    return best;
}

// Eliminates each variable from the `links` (n, n), and numbers the tiles on the way.
static void order_pivots(Condensation *plan, bool *links, bool *left, int64_t *across,
                         int64_t *down, int64_t *others) {
    int64_t n = plan->n, width = n + plan->extra;
    for (int64_t i = 0; i < n * n; i++)
        if (links[i] && i / n != i % n) across[i / n]++, down[i % n]++;
    for (Pivot *pivot = plan->pivots; pivot < plan->pivots + n; pivot++) {
        int64_t a = cheapest(n, left, across, down), count = 0;
        *pivot = (Pivot){a, plan->tiles, across[a], down[a], others};
        left[a] = false, plan->tile_at[a * width + a] = (int32_t)plan->tiles++;
        for (int64_t b = 0; b < n; b++)
            if (left[b] && links[a * n + b])
                others[count++] = b, down[b]--,
                plan->tile_at[a * width + b] = (int32_t)plan->tiles++;
        for (int64_t c = 0; c < n; c++) {
            if (!(left[c] && links[c * n + a])) continue;
            others[count++] = c, across[c]--, plan->tile_at[c * width + a] = (int32_t)plan->tiles++;
            for (const int64_t *b = others; b < others + pivot->uppers; b++)
                if (*b != c && !links[c * n + *b])
                    links[c * n + *b] = true, across[c]++, down[*b]++;
        }
        others += count;
    }
}

// A variable has a map for each that it depends on, however indirectly.
static void number_maps(Condensation *plan, Closure closure) {
    int64_t n = plan->n, width = n + plan->extra;
    for (int64_t a = 0; a < n; a++) {
        plan->starts[a] = plan->maps;
        for (int64_t c = 0; c < width; c++) {
            bool exists = c >= n || depends(closure, a, c);
            plan->map_at[a * width + c] = exists ? (int32_t)plan->maps : -1;
            if (exists) plan->columns[plan->maps++] = c;
        }
    }
    plan->starts[n] = plan->maps;
}

Status plan_condensation(const Pattern *pattern, Group group, int64_t extra, Condensation *plan,
                         Workspace *work) {
    int64_t n = group.size, width = n + extra, *places = take(work, int64_t, pattern->n);
    *plan = (Condensation){n,
                           extra,
                           .pivots = take(work, Pivot, n),
                           .from = take(work, Source, pattern->count),
                           .starts = take(work, int64_t, n + 1),
                           .columns = take(work, int64_t, n *width),
                           .tile_at = take(work, int32_t, n *width),
                           .map_at = take(work, int32_t, n *width)};
    bool *links = take_zeros(work, bool, n *n), *left = take(work, bool, n);
    int64_t *counts = take_zeros(work, int64_t, 2 * n), *others = take(work, int64_t, n *n);
    if (work->full) return NO_ROOM;
    memset(places, -1, (size_t)pattern->n * sizeof *places);
    for (int64_t a = 0; a < n; a++)
        places[member(group, a)] = a, left[a] = true;
    for (int64_t a = 0; a < n; a++)
        EACH_ENTRY(e, pattern, member(group, a)) {
            int64_t b = places[pattern->columns[e]];
            if (b >= 0) links[a * n + b] = true, plan->from[plan->sources++] = (Source){e, a, b};
        }
    Closure closure = closure_of(n, links, work);
    if (work->full) return NO_ROOM;
    number_maps(plan, closure);
    order_pivots(plan, links, left, counts, counts + n, others);
    for (Source *one = plan->from; one < plan->from + plan->sources; one++) {
        int64_t place = one->tile * width + one->map;
        *one = (Source){one->entry, plan->tile_at[place], plan->map_at[place]};
    }
    return DONE;
}

// Gauss-Jordan by operations on the columns.
static void invert(Tile *tile) {
    Eight *columns = tile->columns;
    UNROLLED for (int s = 0; s < 8; s++) {
        Eight pivot = columns[s];
        double inverse = 1 / pivot.part[s / LANES][s % LANES];
        pivot.part[s / LANES][s % LANES] = 1.0;
        columns[s] = pivot = eight_times(inverse, pivot);
        UNROLLED for (int c = 1; c < 8; c++) {
            Eight other = columns[(s + c) % 8];
            double factor = columns[(s + c) % 8].at[s];
            other.part[s / LANES][s % LANES] = 0.0;
            columns[(s + c) % 8] = eight_add(other, -factor, pivot);
        }
    }
}

// `sums` become the `tile` times a few columns x, which all stay in registers.
INLINE void products(const Tile *tile, const Eight *x, int count, Eight *sums) {
    UNROLLED for (int c = 0; c < count; c++) sums[c] = eight_times(x[c].at[0], tile->columns[0]);
    UNROLLED for (int l = 1; l < 8; l++) {
        UNROLLED for (int c = 0; c < count; c++) {
            sums[c] = eight_add(sums[c], x[c].at[l], tile->columns[l]);
        }
    }
}

enum { AT_ONCE = LANES == 2 ? 2 : 4 };

// Multiplies `count` columns by the tile.
static void multiply(const Tile *tile, Eight *x, int64_t count) {
    Eight sums[AT_ONCE];
    for (; count >= AT_ONCE; count -= AT_ONCE, x += AT_ONCE) {
        products(tile, x, AT_ONCE, sums);
        UNROLLED for (int c = 0; c < AT_ONCE; c++) x[c] = sums[c];
    }
    for (; count; count--, x++)
        *x = eight_mix(8, x->at, tile->columns->at, 8);
}

// Subtracts the tile times `count` columns x from as many in the `target`.
static void subtract(const Tile *tile, const Eight *x, int64_t count, Eight *target) {
    Eight sums[AT_ONCE];
    for (; count >= AT_ONCE; count -= AT_ONCE, x += AT_ONCE, target += AT_ONCE) {
        products(tile, x, AT_ONCE, sums);
        UNROLLED for (int c = 0; c < AT_ONCE; c++) target[c] = eight_add(target[c], -1, sums[c]);
    }
    for (; count; count--, x++, target++)
        *target = eight_add(*target, -1, eight_mix(8, x->at, tile->columns->at, 8));
}

static void factorize(const Condensation *plan, Tile *tiles) {
    for (const Pivot *pivot = plan->pivots; pivot < plan->pivots + plan->n; pivot++) {
        Tile *own = tiles + pivot->first, *uppers = own + 1, *lowers = uppers + pivot->uppers;
        invert(own);
        multiply(own, (Eight *)uppers, 8 * pivot->uppers);
        for (int64_t i = 0; i < pivot->lowers; i++) {
            const int32_t *row =
                plan->tile_at + pivot->others[pivot->uppers + i] * (plan->n + plan->extra);
            for (int64_t k = 0; k < pivot->uppers; k++)
                subtract(lowers + i, uppers[k].columns, 8, tiles[row[pivot->others[k]]].columns);
        }
    }
}

// Subtracts the tile times the maps of variable b from those of a, which has all that b has.
INLINE void subtract_maps(const Condensation *plan, const Tile *tile, int64_t a, int64_t b,
                          Eight *maps, bool last_only) {
    int64_t end = plan->starts[b + 1], first = last_only ? end - 1 : plan->starts[b];
    int64_t offset = plan->starts[a + 1] - end;
    if (last_only || plan->starts[a] - plan->starts[b] == offset) {
        subtract(tile, maps + first, end - first, maps + first + offset);
        return;
    }
    for (const int32_t *row = plan->map_at + a * (plan->n + plan->extra); first < end; first++)
        subtract(tile, maps + first, 1, maps + row[plan->columns[first]]);
}

INLINE void substitute(const Condensation *plan, const Tile *tiles, Eight *maps, bool last_only) {
    const Pivot *pivot = plan->pivots;
    for (; pivot < plan->pivots + plan->n; pivot++) {
        int64_t a = pivot->variable, end = plan->starts[a + 1];
        int64_t count = last_only ? 1 : end - plan->starts[a];
        multiply(tiles + pivot->first, maps + end - count, count);
        for (int64_t i = pivot->uppers; i < pivot->uppers + pivot->lowers; i++)
            subtract_maps(plan, tiles + pivot->first + 1 + i, pivot->others[i], a, maps, last_only);
    }
    while (pivot-- > plan->pivots)
        for (int64_t i = 0; i < pivot->uppers; i++)
            subtract_maps(plan, tiles + pivot->first + 1 + i, pivot->variable, pivot->others[i],
                          maps, last_only);
}

static const double IDENTITY[8][8] = {{1},       {0, 1},    {[2] = 1}, {[3] = 1},
                                      {[4] = 1}, {[5] = 1}, {[6] = 1}, {[7] = 1}};

void condense(const Condensation *plan, const double (*tableau)[8], double step, const double *A,
              int64_t stride, Tile *tiles, Eight *maps) {
    if (plan->sources < plan->tiles) memset(tiles, 0, (size_t)plan->tiles * sizeof *tiles);
    for (int64_t a = 0; plan->sources < plan->maps - plan->n * plan->extra && a < plan->n; a++)
        memset(maps + plan->starts[a], 0,
               (size_t)(plan->starts[a + 1] - plan->starts[a] - plan->extra) * sizeof *maps);
    for (const Source *one = plan->from; one < plan->from + plan->sources; one++) {
        Eight total = eight_of(0.0), *columns = tiles[one->tile].columns;
        UNROLLED for (int l = 0; l < 8; l++) {
            columns[l] = eight_times(-step * A[one->entry * stride + l], eight_load(tableau[l]));
            total = eight_add(total, -1, columns[l]);
        }
        maps[one->map] = total;
    }
    for (const Pivot *pivot = plan->pivots; pivot < plan->pivots + plan->n; pivot++) {
        Eight *columns = tiles[pivot->first].columns;
        UNROLLED for (int l = 0; l < 8; l++) columns[l] =
            eight_add(columns[l], 1, eight_load(IDENTITY[l]));
    }
    factorize(plan, tiles);
    substitute(plan, tiles, maps, false);
}

void condense_again(const Condensation *plan, const Tile *tiles, Eight *maps) {
    substitute(plan, tiles, maps, true);
}

Status transitions_of(const Pattern *pattern, Group group, const double (*tableau)[8],
                      const double *to_end, int64_t N, const double *steps, const double *A,
                      double *matrices, Meter *meter, Workspace *work) {
    Mark mark = work->top;
    Condensation plan;
    if (plan_condensation(pattern, group, 0, &plan, work)) return NO_ROOM;
    Tile *tiles = take(work, Tile, plan.tiles);
    Eight *maps = take(work, Eight, plan.maps), last = eight_load(to_end);
    if (work->full) return NO_ROOM;
    clear(N * plan.n * plan.n, matrices);
    for (int64_t j = 0; j < N; j++) {
        condense(&plan, tableau, steps[j], A + 9 * j + 1, 9 * N, tiles, maps);
        for (int64_t a = 0; a < plan.n; a++, matrices += plan.n)
            EACH_ENTRY(e, &plan, a)
        matrices[plan.columns[e]] = eight_dot(maps[e], last) + (plan.columns[e] == a);
        if (spend(meter, 1, condensation_cost(&plan))) return STOPPED;
    }
    release(work, mark);
    return DONE;
}

// For any method: the first eight rows of the `tableau` belong to the slopes, and the last is
// `to_end`.
EXPORT Status transition_matrices(const Pattern *pattern, const double *tableau, int64_t N,
                                  const double *steps, const double *A, double *matrices,
                                  Meter *meter, Workspace *work) {
    return transitions_of(pattern, (Group){pattern->n, NULL}, (const double (*)[8])tableau,
                          tableau + 64, N, steps, A, matrices, meter, work);
}
