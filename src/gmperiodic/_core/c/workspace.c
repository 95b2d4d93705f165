// A bump allocator over a chain of the caller's blocks (Hanson 1990, Softw. Pract. Exp. 20, 5-12).
#include "core.h"

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
enum { FENCE = 256 };

// Lets the sanitizer see an overrun, and a test see NaN where nothing was written.
static void *fenced(char *start, int64_t bytes) {
    ASAN_UNPOISON_MEMORY_REGION(start, bytes);
    ASAN_POISON_MEMORY_REGION(start + bytes, FENCE);
    return memset(start, 0xff, bytes < 1 << 20 ? bytes : 1 << 20);
}
#else
enum { FENCE = 0 };
#define fenced(start, bytes) start
#endif

// Moves on to a block of at least `size` bytes, for which the caller may have to be asked.
static bool next_block(Workspace *work, int64_t size) {
    Block *last = work->top.block;
    while (last->next && last->next->size < size)
        last = last->next;
    if (!last->next) {
        int64_t request[] = {work->more.key, (int64_t)(intptr_t)last, size};
        work->more.enter(request);
    }
    if (last->next) work->top = (Mark){last->next, 0};
    return last->next != NULL;
}

void *take_items(Workspace *work, int64_t count, int64_t size) {
    int64_t bytes;
    if (count < 0 || __builtin_mul_overflow(count, size, &bytes) || bytes > INT64_MAX / 2)
        bytes = INT64_MAX / 2;
    int64_t padded = (bytes + FENCE + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    bool fits = padded <= work->top.block->size - work->top.used;
    if (work->full || !(fits || next_block(work, padded))) {
        work->full = true;
        return NULL;
    }
    char *start = (char *)work->top.block + ALIGNMENT + work->top.used;
    work->top.used += padded;
    return fenced(start, bytes);
}

void *take_cleared(Workspace *work, int64_t count, int64_t size) {
    void *start = take_items(work, count, size);
    return start ? memset(start, 0, (size_t)(count * size)) : NULL;
}
