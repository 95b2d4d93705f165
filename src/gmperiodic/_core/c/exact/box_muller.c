// Pairs of normal draws from pairs of uniform ones, by Box and Muller's method. NumPy's logarithm
// would do, but its last bit depends on the processor.
#include "elementary.h"

// Fills `waves` (2, harmonics, count) with c_j and r_j, of standard deviations `spread` / j².
// A row of `draws` starts with three numbers that serve other ends.
EXPORT void normal_waves(int64_t harmonics, int64_t count, const double *draws, double c_spread,
                         double r_spread, double *waves) {
    for (int64_t j = 1; j <= harmonics; j++) {
        double *c = waves + (j - 1) * count, *r = c + harmonics * count;
        for (int64_t start = 0; start < count; start++) {
            const double *pair = draws + start * (3 + 2 * harmonics) + 1 + 2 * j;
            double radius = sqrt(-2 * log(1 - pair[0])) / (double)(j * j);
            double angle = 2 * PI * pair[1];
            c[start] = c_spread * radius * cos(angle);
            r[start] = r_spread * radius * sin(angle);
        }
    }
}
