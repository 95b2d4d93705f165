// NumPy's generator PCG64DXSM, bit for bit. It is of the family in O'Neill (2014), PCG: a family of
// simple fast space-efficient statistically good algorithms for random number generation.
#include "core.h"

// GCC and Clang have this on every 64-bit processor. Its sums and products need no library.
__extension__ typedef unsigned __int128 Uint128;

static const uint64_t MULTIPLIER = 0xda942042e4dd58b5;

// In [0, 1), from the 53 highest bits of the state's "double xorshift multiply".
static double uniform_of(Uint128 state) {
    uint64_t upper = (uint64_t)(state >> 64), lower = (uint64_t)state;
    uint64_t mixed = (upper ^ (upper >> 32)) * MULTIPLIER;
    mixed = (mixed ^ (mixed >> 48)) * (lower | 1);
    return (double)(int64_t)(mixed >> 11) * 0x1p-53;
}

// Fills the columns of `out` from `start` up to `stop`, or fails if there are not so many. The
// `generator` is the upper and the lower half of the state, and then those of the increment.
EXPORT Status draw_in_ranges(int64_t ranges, int64_t count, uint64_t *generator, const double *low,
                             const double *width, int64_t start, int64_t stop, double *out) {
    if (start < 0 || stop > count) return FAILED;
    Uint128 state = (Uint128)generator[0] << 64 | generator[1];
    Uint128 increment = (Uint128)generator[2] << 64 | generator[3];
    for (int64_t s = start; s < stop; s++)
        for (int64_t k = 0; k < ranges; k++) {
            volatile double offset = width[k] * uniform_of(state);  // Rounded, not fused, as NumPy.
            out[k * count + s] = low[k] + offset;
            state = state * MULTIPLIER + increment;
        }
    generator[0] = (uint64_t)(state >> 64), generator[1] = (uint64_t)state;
    return DONE;
}
