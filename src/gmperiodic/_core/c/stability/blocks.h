// The groups of variables that feed back on each other.
//
// A matrix is block triangular in these groups, so its eigenvalues or multipliers are those of the
// blocks. Taken one by one, they stay exact where a chain of equal stages makes them coincide.
#pragma once

#include "core.h"

// Some of the variables, in rising order. Without a list they are the first.
typedef struct {
    int64_t size;
    const int64_t *members;
} Group;

static inline int64_t member(Group group, int64_t i) {
    return group.members ? group.members[i] : i;
}

// Each variable has a row of `words`, with a bit set for each variable on which it depends.
typedef struct {
    int64_t words;
    uint64_t *rows;
} Closure;

static inline bool depends(Closure closure, int64_t a, int64_t b) {
    return closure.rows[a * closure.words + (b >> 6)] >> (b & 63) & 1;
}

// By any number of `links` (n, n), or by none. The result lives in `work`.
Closure closure_of(int64_t n, const bool *links, Workspace *work);

// None of the `blocks` depends on a later one.
typedef struct {
    int64_t count;
    Group *blocks;
} Partition;

// Of a matrix whose entries are not zero where `links` (n, n) says so. The result lives in `work`.
Status partition_of(int64_t n, const bool *links, Partition *partition, Workspace *work);

// Which block has the trivial multiplier: the first in which the `motion` (n) is felt.
int64_t driving_block(Partition partition, int64_t n, const double *motion);
