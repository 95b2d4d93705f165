// The periodic solutions of a chain of affine maps, in time linear in their number.
#pragma once

#include "core.h"

// M links v_{m+1} − v_m = maps_m (v_m, y), with v_M = v_0, and r conditions Σ_m rows_m (v_m, y) =
// 0. The shapes are (M, n, width) and (M, r, width), and the last entry of y is 1.
typedef struct {
    int64_t M, n, width, r;
    double *maps, *rows;
    double *pivots;  // (M, n, 2n + width): each v_m from (v_{m+1}, v_0, y), after `eliminate`.
} Chain;

// Removes all but v_0. What is `left` (n + r, width) are n equations, then the conditions.
Status eliminate(Chain *chain, double *left, Meter *meter, Workspace *work);

// Every v_m, as (M + 1, n), for w = (v_0, y).
void recover(const Chain *chain, const double *w, double *v);

// Makes the first n columns of a `block` upper triangular: by reflections among its first `mixed`
// rows, and plainly in the rest. `sums` (width) is scratch.
void triangulate(int64_t rows, int64_t mixed, int64_t n, int64_t width, double *block,
                 double *sums);
