// One step of Dormand and Prince's explicit method of order 8, with dense output of order 7.
// See Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.10.
#include "integrate/dormand_prince.h"
#include "integrate/run.h"

#define UNROLLED _Pragma("GCC unroll 16")
// Keeps a loop from being vectorized: a wide load would stall on the program's narrow stores.
#define ONE_BY_ONE __asm__("")

// The sum of the first `count` slopes of one coordinate, with the weights of a row of the table.
INLINE double weighted(int row, int count, const double *slopes, int64_t stride) {
    double total = SLOPE_WEIGHTS[row][0] * slopes[0];
    UNROLLED for (int s = 1; s < count; s++) {
        if (SLOPE_WEIGHTS[row][s]) total += SLOPE_WEIGHTS[row][s] * slopes[s * stride];
    }
    return total;
}

// The newest slope comes in last, so that the rest is summed while the program still runs.
INLINE void stage(const System *system, Run *run, double step, int s) {
    int64_t n = run->n, stride = n + 1;
    const double *z = row_of(run, STATE), *slopes = row_of(run, SLOPES);
    double *point = row_of(run, s == NEW_STATE ? NEXT : SCRATCH);
    double newest = step * SLOPE_WEIGHTS[s][s - 1];
    for (int64_t a = 0; a < n; a++) {
        ONE_BY_ONE;
        double known = s > 1 ? z[a] + step * weighted(s, s - 1, slopes + a, stride) : z[a];
        point[a] = known + newest * slopes[(s - 1) * stride + a];
    }
    if (system->forced) point[n] = time_at(run, step, STAGE_TIMES[s]);
    velocity_at(system, point, row_of(run, SLOPES + s), 1);
}

Trial explicit_step(const System *system, Run *run, double step) {
    UNROLLED for (int s = 1; s <= NEW_STATE; s++) stage(system, run, step, s);
    const double *z = row_of(run, STATE), *next = row_of(run, NEXT), *slopes = row_of(run, SLOPES);
    double fine = 0.0, rough = 0.0, slope_gap = 0.0, state_gap = 1e-300, check = 0.0;
    for (int64_t a = 0, stride = run->n + 1; a < run->n; a++) {
        double fifth = weighted(FIFTH_ORDER, NEW_STATE, slopes + a, stride);
        double third = weighted(THIRD_ORDER, NEW_STATE, slopes + a, stride);
        double size = greater(fabs(z[a]), fabs(next[a])), last = row_of(run, LAST_SLOPE)[a];
        double weight = 1 / (row_of(run, ABSOLUTE)[a] + row_of(run, RELATIVE)[a] * size);
        fine = greater(fine, fabs(fifth * weight)), rough = greater(rough, fabs(third * weight));
        // The last stage and the new state are at one time, so their slopes differ by stiffness.
        double slope = (last - row_of(run, LAST_SLOPE - 1)[a]) * weight;
        double state = (next[a] - row_of(run, SCRATCH)[a]) * weight;
        slope_gap += slope * slope, state_gap += state * state, check += fabs(fifth) + fabs(last);
    }
    double ratio = lesser(0.1 * rough / (fine + 1e-300), 1e100);
    double error = fabs(step) * fine / sqrt(1 + ratio * ratio);
    return (Trial){check < INFINITY ? error : NAN, fabs(step) * sqrt(slope_gap / state_gap)};
}

void explicit_dense(const System *system, Run *run, double step) {
    UNROLLED for (int s = NEW_STATE + 1; s < 16; s++) stage(system, run, step, s);
    const double *slopes = row_of(run, SLOPES);
    for (int64_t a = 0; a < run->n; a++) {
        ONE_BY_ONE;
        double rise = row_of(run, NEXT)[a] - row_of(run, STATE)[a];
        row_of(run, DENSE)[a] = rise;
        row_of(run, DENSE + 1)[a] = step * slopes[a] - rise;
        row_of(run, DENSE + 2)[a] = 2 * rise - step * (slopes[a] + row_of(run, LAST_SLOPE)[a]);
        UNROLLED for (int p = 0; p < 4; p++) {
            double total = weighted(DENSE_WEIGHTS + p, 16, slopes + a, run->n + 1);
            row_of(run, DENSE + 3 + p)[a] = fabs(total) < INFINITY ? step * total : 0.0;
        }
    }
}
