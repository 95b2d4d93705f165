// Strongly connected components, from the transitive closure of Warshall (1962), J. ACM 9, 11-12.
#include "stability/blocks.h"

#include "dense.h"

Closure closure_of(int64_t n, const bool *links, Workspace *work) {
    Closure closure = {(n + 63) / 64, take_zeros(work, uint64_t, (n + 63) / 64 * n)};
    if (work->full) return closure;
    for (int64_t a = 0; a < n; a++)
        for (int64_t b = 0; b < n; b++)
            closure.rows[a * closure.words + (b >> 6)] |= (uint64_t)(links[a * n + b] || a == b)
                                                          << (b & 63);
    for (int64_t via = 0; via < n; via++)
        for (int64_t a = 0; a < n; a++)
            if (depends(closure, a, via))
                for (int64_t w = 0; w < closure.words; w++)
                    closure.rows[a * closure.words + w] |= closure.rows[via * closure.words + w];
    return closure;
}

static int64_t count_dependencies(Closure closure, int64_t a) {
    int64_t count = 0;
    for (int64_t w = 0; w < closure.words; w++)
        count += __builtin_popcountll(closure.rows[a * closure.words + w]);
    return count;
}

Status partition_of(int64_t n, const bool *links, Partition *partition, Workspace *work) {
    Closure closure = closure_of(n, links, work);
    int64_t *members = take(work, int64_t, n), *depths = take(work, int64_t, n), count = 0;
    bool *placed = take_zeros(work, bool, n);
    Group *blocks = take(work, Group, n);
    if (work->full) return NO_ROOM;
    for (int64_t a = 0; a < n; a++) {
        if (placed[a]) continue;
        Group block = {0, members};
        for (int64_t b = a; b < n; b++)
            if (depends(closure, a, b) && depends(closure, b, a))
                members[block.size++] = b, placed[b] = true;
        members += block.size;
        int64_t depth = count_dependencies(closure, a), k = count++;
        for (; k > 0 && depths[k - 1] > depth; k--)
            blocks[k] = blocks[k - 1], depths[k] = depths[k - 1];
        blocks[k] = block, depths[k] = depth;
    }
    *partition = (Partition){count, blocks};
    return DONE;
}

int64_t driving_block(Partition partition, int64_t n, const double *motion) {
    double least = 1e-7 * largest(n, motion);
    int64_t driver = -1;
    for (int64_t k = 0; k < partition.count; k++) {
        Group block = partition.blocks[k];
        bool moves = false;
        for (int64_t i = 0; i < block.size; i++)
            moves |= motion[block.members[i]] > least;
        if (moves && block.size > 1) return k;
        if (moves && driver < 0) driver = k;
    }
    return driver < 0 ? 0 : driver;
}

// The number of each variable's block, and that of the `driving_block` if there is a `motion`.
EXPORT int64_t label_blocks(int64_t n, const bool *links, const double *motion, int64_t *labels,
                            Workspace *work) {
    Partition partition;
    if (partition_of(n, links, &partition, work)) return -1;
    for (int64_t k = 0; k < partition.count; k++)
        for (int64_t i = 0; i < partition.blocks[k].size; i++)
            labels[partition.blocks[k].members[i]] = k;
    return motion ? driving_block(partition, n, motion) : -1;
}
