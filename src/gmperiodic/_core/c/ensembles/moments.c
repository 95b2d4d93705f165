// Joint moments of each feature x with a target y, for each verdict. Two passes, the first for the
// means, keep the sums free of cancellation.
#include "lanes.h"

enum { POWERS = 5, GROUPS = 3 };

// The fourth power of anything larger would overflow in a sum, so it counts as infinite.
static const double LARGEST = 1e70;

// Values with room to fill up the last lanes, and their mean, which is NaN if one is not finite.
typedef struct {
    double *values, mean;
    int64_t count;
} Sample;

static void pad(Sample *x, double value) {
    lanes_store(x->values + x->count, lanes_of(value));
}

// Exact for a constant, and zero with no values. It is left in the spare lanes, where it adds
// nothing to a sum of deviations.
static void find_mean(Sample *x) {
    double first = x->count ? x->values[0] : 0;
    Lanes total = {0};
    Mask finite = lanes_abs(lanes_of(first)) < LARGEST;
    pad(x, first);
    for (int64_t k = 0; k < x->count; k += LANES) {
        Lanes value = lanes_load(x->values + k);
        total += value - first;
        finite &= lanes_abs(value) < LARGEST;
    }
    x->mean = !lanes_all(finite) ? NAN : x->count ? first + lanes_sum(total) / (double)x->count : 0;
    pad(x, x->mean);
}

static void gather(const double *column, int64_t count, const int64_t *rows, Sample *x) {
    for (int64_t k = 0; k < count; k++)
        x->values[k] = column[rows[k]];
    x->count = count;
    find_mean(x);
}

// Drops from x the rows in which x or y is not finite, and leaves the others' y in `kept`.
static void keep_finite(Sample *x, const Sample *y, Sample *kept) {
    int64_t size = 0;
    for (int64_t k = 0; k < x->count; k++) {
        double partner = y->count ? y->values[k] : 0;
        x->values[size] = x->values[k], kept->values[size] = partner;
        size += fabs(x->values[k]) < LARGEST && fabs(partner) < LARGEST;
    }
    x->count = size, kept->count = y->count ? size : 0;
    find_mean(x);
    find_mean(kept);
}

// sums[a, b] = Σ (x − x₀)^a (y − y₀)^b for 0 < a + b ≤ 4, with b up to `most_b`.
INLINE void power_sums(const Sample *x, const Sample *y, int most_b, double *sums) {
    Lanes totals[POWERS][POWERS] = {{{0}}};
    for (int64_t k = 0; k < x->count; k += LANES) {
        Lanes d = lanes_load(x->values + k) - x->mean;
        Lanes e = most_b ? lanes_load(y->values + k) - y->mean : lanes_of(0);
        Lanes of_d[POWERS] = {lanes_of(1), d, d * d, d * d * d, (d * d) * (d * d)};
        Lanes of_e[POWERS] = {lanes_of(1), e, e * e, e * e * e, (e * e) * (e * e)};
        for (int b = 0; b <= most_b; b++)
            for (int a = b == 0; a + b < POWERS; a++)
                totals[a][b] = lanes_mul_add(of_d[a], of_e[b], totals[a][b]);
    }
    for (int b = 0; b <= most_b; b++)
        for (int a = 0; a + b < POWERS; a++)
            sums[a * POWERS + b] = lanes_sum(totals[a][b]);
    sums[0] = (double)x->count;
}

static void joint_moments(Sample *x, const Sample *y, Sample *spare, double *centre, double *sums) {
    if (isnan(x->mean + y->mean)) {
        keep_finite(x, y, spare);
        y = spare;
    }
    centre[0] = x->mean, centre[1] = y->mean;
    memset(sums, 0, POWERS * POWERS * sizeof *sums);
    if (y->count)
        power_sums(x, y, POWERS - 1, sums);
    else
        power_sums(x, y, 0, sums);
}

static int64_t rows_with(int code, int64_t count, const int8_t *verdict, int64_t *rows) {
    int64_t size = 0;
    for (int64_t row = 0; row < count; row++) {
        rows[size] = row;
        size += verdict[row] == code;
    }
    return size;
}

// Fills `centre` (features, 3, 2) and `sums` (features, 3, 5, 5), as `Moments` holds them.
// `columns` are the addresses of the features' values. Without a `target`, y is zero.
EXPORT Status moments_by_verdict(int64_t features, int64_t count, const uint64_t *columns,
                                 const double *target, const int8_t *verdict, double *centre,
                                 double *sums, Meter *meter, Workspace *work) {
    int64_t *rows = take(work, int64_t, count + 1);
    Sample x = {.values = take(work, double, count + LANES)};
    Sample y = {.values = take(work, double, count + LANES)};
    Sample spare = {.values = take(work, double, count + LANES)};
    if (work->full) return NO_ROOM;
    for (int group = 0; group < GROUPS; group++) {
        int64_t size = rows_with(group - 1, count, verdict, rows);
        gather(target, target ? size : 0, rows, &y);
        for (int64_t k = 0; k < features; k++) {
            int64_t place = k * GROUPS + group;
            gather((const double *)(uintptr_t)columns[k], size, rows, &x);
            joint_moments(&x, &y, &spare, centre + 2 * place, sums + POWERS * POWERS * place);
            if (spend(meter, 0, size / 4)) return STOPPED;
        }
    }
    return DONE;
}
