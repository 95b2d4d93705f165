// Between the samples of a trajectory, by Lagrange's polynomials. Crossings are found by the
// Illinois method of Dowell and Jarratt (1971), BIT 11, 168-174.
#include "integrate/run.h"

enum { NEIGHBOURS = 8 };

// The last sample that is not after the `time`, but never the very last.
static int64_t sample_before(const Samples *samples, double time) {
    int64_t i = 0, beyond = samples->count - 1;
    while (beyond - i > 1) {
        int64_t middle = (i + beyond) / 2;
        *(samples->times[middle] <= time ? &i : &beyond) = middle;
    }
    return i;
}

// How many samples from `first` on serve between i and i + 1. Any that crowd together far more than
// those two would magnify their own errors.
static int stencil(const Samples *samples, int64_t i, int64_t *first) {
    const double *t = samples->times, least = (t[i + 1] - t[i]) / 20;
    int64_t low = i, high = i + 1;
    while (high - low < NEIGHBOURS - 1) {
        bool before = low > 0 && t[low] - t[low - 1] > least;
        bool after = high < samples->count - 1 && t[high + 1] - t[high] > least;
        if (!before && !after) break;
        before && (!after || i - low <= high - i - 1) ? low-- : high++;
    }
    *first = low;
    return (int)(high - low + 1);
}

// Where the samples are too sparse or uneven, the polynomial is kept from overshooting by much.
void between_samples(const Samples *samples, double time, double *point) {
    int64_t n = samples->n, i = sample_before(samples, time), first;
    int count = stencil(samples, i, &first);
    double x[NEIGHBOURS], above[NEIGHBOURS], below[NEIGHBOURS];
    double pace = 1 / (samples->times[i + 1] - samples->times[i]);
    for (int j = 0; j < NEIGHBOURS; j++)
        x[j] = j < count ? (samples->times[first + j] - time) * pace : NAN, above[j] = below[j] = 1;
    for (int other = 0; other < count; other++)
        for (int j = 0; j < NEIGHBOURS; j++) {
            above[j] *= j == other ? 1.0 : -x[other];
            below[j] *= j == other ? 1.0 : x[j] - x[other];
        }
    for (int j = 0; j < NEIGHBOURS; j++)
        above[j] /= below[j];
    for (int64_t a = 0; a < n; a++) {
        const double *z = samples->states + a;
        double rise = 0.0, reach = 0.0;
        for (int j = 0; j < count; j++)
            rise += above[j] * (z[(first + j) * n] - z[i * n]);
        for (int64_t j = i > 0 ? i - 1 : 0; j < i + 3 && j < samples->count; j++)
            reach = greater(reach, 1.2 * fabs(z[j * n] - z[i * n]));
        point[a] = z[i * n] + clipped(rise, -reach, reach);
    }
}

double crossing_after(const Samples *samples, int64_t i, const double *point, const double *normal,
                      double *there) {
    int64_t n = samples->n;
    double early = samples->times[i], late = samples->times[i + 1], time = late;
    double low = height(n, samples->states + i * n, point, normal), close = 1e-11 * (late - early);
    double high = height(n, samples->states + (i + 1) * n, point, normal);
    for (int iteration = 0; iteration < 40; iteration++) {
        time = late - high * (late - early) / (high - low);
        between_samples(samples, time, there);
        double found = height(n, there, point, normal);
        if (found == 0 || !(fabs(time - late) >= close)) break;
        if (found * high < 0)
            early = late, low = high;
        else
            low /= 2;
        late = time, high = found;
    }
    return time;
}

// The `points` (m, n) at the `wanted` times.
EXPORT Status sampled_at(const Samples *samples, int64_t m, const double *wanted, double *points) {
    if (samples->count < 2 || samples->count > samples->room) return FAILED;
    for (int64_t i = 0; i < m; i++)
        between_samples(samples, wanted[i], points + i * samples->n);
    return DONE;
}

// The times at which the `height` rises through zero, and how many. `there` is scratch.
EXPORT int64_t crossings(const Samples *samples, const double *point, const double *normal,
                         double *there, double *found) {
    int64_t count = 0, n = samples->n;
    double before = 0.0;
    for (int64_t i = 0; i < samples->count && i < samples->room; i++) {
        double now = height(n, samples->states + i * n, point, normal);
        if (before < 0 && now >= 0)
            found[count++] = crossing_after(samples, i - 1, point, normal, there);
        before = now;
    }
    return count;
}

// For the stretch between each of m pairs of `ends`, the distance between its ends as a share of
// its extent, or of the `least` extent, with each coordinate measured in its `units`.
EXPORT Status lap_gaps(const Samples *samples, const double *units, double least, int64_t m,
                       const double *ends, double *gaps, Workspace *work) {
    int64_t n = samples->n;
    double *first = take(work, double, n), *last = take(work, double, n);
    if (work->full) return NO_ROOM;
    if (samples->count < 2 || samples->count > samples->room) return FAILED;
    for (int64_t lap = 0; lap < m; lap++, ends += 2) {
        between_samples(samples, ends[0], first), between_samples(samples, ends[1], last);
        int64_t from = sample_before(samples, ends[0]) + 1, to = sample_before(samples, ends[1]);
        double gap = 0.0, extent = least;
        for (int64_t a = 0; a < n; a++) {
            double low = lesser(first[a], last[a]), high = greater(first[a], last[a]);
            gap = greater(gap, (high - low) / units[a]);
            for (int64_t i = from; i <= to; i++) {
                low = lesser(low, samples->states[i * n + a]);
                high = greater(high, samples->states[i * n + a]);
            }
            extent = greater(extent, (high - low) / units[a]);
        }
        gaps[lap] = extent ? gap / extent : 0.0;
    }
    return DONE;
}

// The least and the greatest value of each coordinate, from one sample up to another.
EXPORT void bounds_of(const Samples *samples, int64_t first, int64_t last, double *bounds) {
    int64_t n = samples->n;
    last = last > first ? last : first + 1, last = last < samples->room ? last : samples->room;
    for (int64_t a = 0; a < n; a++)
        bounds[a] = INFINITY, bounds[n + a] = -INFINITY;
    for (int64_t i = first > 0 ? first : 0; i < last; i++)
        for (int64_t a = 0; a < n; a++) {
            bounds[a] = lesser(bounds[a], samples->states[i * n + a]);
            bounds[n + a] = greater(bounds[n + a], samples->states[i * n + a]);
        }
}
