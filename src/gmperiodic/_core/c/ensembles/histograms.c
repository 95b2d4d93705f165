// Histograms with equal bins, for each verdict.
#include "core.h"

enum { GROUPS = 3, MOST_BINS = 1 << 24 };
enum { BLOCK = 1024 };  // Rows at a time, so that their slots stay in the fastest cache.

// Finds the slots first, since that loop vectorizes and the counting cannot. Slot 0 is below the
// range, and slot `bins` + 1 is above it or NaN.
static void count_block(int64_t count, const double *x, const int8_t *verdict, double low,
                        double high, int32_t bins, int64_t *counts) {
    int32_t slots[BLOCK];
    double scale = bins / (high - low), last = bins - 1;
    for (int64_t k = 0; k < count; k++) {
        double bin = (x[k] - low) * scale;
        bin = bin < last ? bin : last;  // Also where a range of no width gives NaN.
        bin = x[k] < low ? -1 : bin;
        bin = x[k] <= high ? bin : bins;
        slots[k] = (int32_t)bin + 1 + (verdict[k] + 1) * (bins + 2);
    }
    for (int64_t k = 0; k < count; k++)
        counts[slots[k]]++;
}

static bool are_verdicts(int64_t count, const int8_t *verdict) {
    uint8_t strays = 0;
    for (int64_t k = 0; k < count; k++)
        strays |= (uint8_t)(verdict[k] + 1) >= GROUPS;
    return !strays;
}

// Adds to `counts` (features, 3, bins + 2). `columns` are the addresses of the features' values,
// and `ranges` their low and high ends. Fails on a verdict other than −1, 0 and 1.
EXPORT Status histograms_by_verdict(int64_t features, int64_t count, const uint64_t *columns,
                                    const double *ranges, const int8_t *verdict, int64_t bins,
                                    int64_t *counts, Meter *meter) {
    if (bins < 1 || bins > MOST_BINS || !are_verdicts(count, verdict)) return FAILED;
    for (int64_t k = 0; k < features; k++) {
        const double *x = (const double *)(uintptr_t)columns[k];
        for (int64_t first = 0; first < count; first += BLOCK)
            count_block(count - first < BLOCK ? count - first : BLOCK, x + first, verdict + first,
                        ranges[2 * k], ranges[2 * k + 1], (int32_t)bins,
                        counts + k * GROUPS * (bins + 2));
        if (spend(meter, 0, count / 8)) return STOPPED;
    }
    return DONE;
}
