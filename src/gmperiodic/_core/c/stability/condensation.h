// The linear equations of a collocation method with eight stages, solved within one interval:
//
//     v_s − v_0 = step Σ_l tableau[l][s] A_l v_l + forcing_s · y
//
// The matrix has an 8 × 8 block for each entry of A, and only those that are not zero are kept.
#pragma once

#include "eight.h"
#include "stability/blocks.h"
#include "system/system.h"

// Column by column.
typedef struct {
    Eight columns[8];
} Tile;

// A step of the elimination. The tiles from `first` on are the pivot, the `uppers` to its right,
// and the `lowers` below it. `others` has the variable of each of those.
typedef struct {
    int64_t variable, first, uppers, lowers;
    const int64_t *others;
} Pivot;

// An entry of A, with the tile and the map that it adds to.
typedef struct {
    int64_t entry, tile, map;
} Source;

// The result is a set of `maps`: how far each variable's stages rise for a unit of some v_0, or of
// one of the `extra` entries of y. Row a has those from starts[a] on, and the extra ones last.
typedef struct {
    int64_t n, extra, tiles, maps, sources;
    Pivot *pivots;
    Source *from;
    int64_t *starts, *columns;
    int32_t *tile_at, *map_at;  // (n, n + extra) each, or −1.
} Condensation;

// For the variables of a `group`, which the result counts from 0. It lives in the workspace.
Status plan_condensation(const Pattern *pattern, Group group, int64_t extra, Condensation *plan,
                         Workspace *work);

// Entry e of A at the stages begins at A + e `stride`. The extra `maps` come in as the forcing.
// The `tiles` keep the factors.
void condense(const Condensation *plan, const double (*tableau)[8], double step, const double *A,
              int64_t stride, Tile *tiles, Eight *maps);

// The same for another forcing in the very last map of each row.
void condense_again(const Condensation *plan, const Tile *tiles, Eight *maps);

// The `matrices` (N, n, n) that carry v over each interval, for A (entries, N, 9) at the start and
// the stages. `to_end` leads from the rises at the stages to that at the end.
Status transitions_of(const Pattern *pattern, Group group, const double (*tableau)[8],
                      const double *to_end, int64_t N, const double *steps, const double *A,
                      double *matrices, Meter *meter, Workspace *work);

// About what one interval takes, in tens of nanoseconds.
static inline int64_t condensation_cost(const Condensation *plan) {
    return 5 * plan->n + plan->tiles * (1 + plan->maps / (4 * plan->n + 1));
}
