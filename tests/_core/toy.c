// Small routines that use each service of the core, for the tests of the binding.
#include "lanes.h"

typedef struct {
    double factor;
    bool negate;
} ToyOptions;

typedef struct {
    int64_t n;
    const double *A;
    ToyOptions options;
    int64_t calls;
} ToyMap;

EXPORT double toy_apply(ToyMap *map, int64_t m, const double *x, const double *shift, double *y) {
    double factor = map->options.negate ? -map->options.factor : map->options.factor;
    for (int64_t row = 0; row < m * map->n; row++) {
        int64_t i = row % map->n;
        y[row] = shift ? shift[i] : 0;
        for (int64_t j = 0; j < map->n; j++)
            y[row] += factor * map->A[i * map->n + j] * x[row - i + j];
    }
    map->calls++;
    return factor;
}

EXPORT void toy_count(int64_t k, int32_t *out) {
    for (int32_t i = 0; i < 2 * k + 1; i++)
        out[i] = i;
}

// Takes `count` arrays, twice over, and counts the entries that kept their values.
EXPORT int64_t toy_hoard(int64_t count, int64_t each, Workspace *work) {
    int64_t intact = 0;
    for (int pass = 0; pass < 2; pass++) {
        Mark mark = work->top;
        int64_t **arrays = take(work, int64_t *, count);
        for (int64_t k = 0; k < count && !work->full; k++) {
            arrays[k] = take_zeros(work, int64_t, each);
            for (int64_t i = 0; i < each && !work->full; i++)
                arrays[k][i] += k + (intptr_t)arrays[k] % ALIGNMENT;
        }
        if (work->full) return -1;
        for (int64_t i = 0; i < count * each; i++)
            intact += arrays[i / each][i % each] == i / each;
        release(work, mark);
    }
    return intact;
}

EXPORT Status toy_iterate(Program f, const double *data, double *x, int64_t steps, Meter *meter,
                          Workspace *work) {
    double *next = take(work, double, 2);
    if (work->full) return NO_ROOM;
    for (next[1] = 0; next[1] < steps; next[1]++) {
        f(x, data, next, NULL, NULL, 1);
        *x = *next;
        if (spend(meter, 1, 1000)) return STOPPED;
    }
    return DONE;
}

EXPORT void toy_lanes(int64_t n, const double *a, const double *b, double *out) {
    for (int64_t i = 0; i + LANES <= n; i += LANES) {
        Lanes x = lanes_load(a + i), y = lanes_load(b + i);
        Lanes results[] = {
            lanes_min(x, y),
            lanes_max(x, y),
            lanes_sqrt(lanes_abs(x)),
            lanes_select(x < y, x, y),
            lanes_mul_add(x, y, x),
            lanes_of(lanes_sum(x)),
            lanes_of(lanes_any(x < y)),
            lanes_of(lanes_all(x < y)),
            lanes_of(LANES),
        };
        for (int k = 0; k < 9; k++)
            lanes_store(out + k * n + i, results[k]);
    }
}
