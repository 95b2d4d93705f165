// What all routines share: statuses, the meter of work, a model's programs, and the workspace.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static const double PI = 3.14159265358979323846;

// Marks what Python may call.
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#elif defined(__ELF__)
// Calls within the core must not go to another library's routine of the same name.
#define EXPORT __attribute__((visibility("protected")))
#else
#define EXPORT __attribute__((visibility("default")))
#endif

// For a small function whose callers pass constants, such as a number of variables.
#define INLINE static inline __attribute__((always_inline))

// After STOPPED or NO_ROOM the binding raises an exception, and nothing reads the outputs.
typedef enum { DONE, FAILED, STOPPED, NO_ROOM } Status;

// A model's machine code. Points and outputs are (rows, count) arrays.
typedef void (*Program)(const double *points, const double *data, double *out0, double *out1,
                        double *out2, int64_t count);

// A Python function, which runs at `enter({key, arguments...})`. See `_support/callbacks.py`.
typedef struct {
    void (*enter)(int64_t *request);
    int64_t key;
} Callback;

// All `work` so far, and the `effort` since Python last checked its limits and Ctrl-C.
typedef struct {
    int64_t work, effort;
    int64_t stopped;  // Python holds an exception: return as soon as possible.
    Callback check;
} Meter;

enum { EFFORT_BETWEEN_CHECKS = 1000000 };

// Counts `work` that took about `effort` tens of nanoseconds. Gives DONE or STOPPED.
static inline Status spend(Meter *meter, int64_t work, int64_t effort) {
    meter->work += work;
    meter->effort += effort;
    if (meter->effort > EFFORT_BETWEEN_CHECKS && !meter->stopped) {
        meter->effort = 0;
        meter->check.enter(&meter->check.key);
    }
    return meter->stopped ? STOPPED : DONE;
}

// Memory that the caller owns. The bytes of a block start ALIGNMENT after its header does.
typedef struct Block {
    struct Block *next;
    int64_t size;
} Block;

enum { ALIGNMENT = 64 };

typedef struct {
    Block *block;
    int64_t used;
} Mark;

// A stack of scratch arrays, which last until `release` or the return to Python.
typedef struct {
    Mark top;
    int64_t full;  // Some `take` gave NULL: return NO_ROOM. One test serves several takes.
    Callback more;
} Workspace;

// Room for `count` items, aligned for any vector and not cleared, or else NULL.
void *take_items(Workspace *work, int64_t count, int64_t size);
void *take_cleared(Workspace *work, int64_t count, int64_t size);

#define take(work, Type, count) ((Type *)take_items(work, count, sizeof(Type)))
#define take_zeros(work, Type, count) ((Type *)take_cleared(work, count, sizeof(Type)))

// Gives back all that was taken since `Mark mark = work->top`.
static inline void release(Workspace *work, Mark mark) {
    work->top = mark;
}

// Unlike fmin and fmax these are one instruction. Both give `a` if either is NaN.
INLINE double lesser(double a, double b) {
    return b < a ? b : a;
}

INLINE double greater(double a, double b) {
    return b > a ? b : a;
}

INLINE double clipped(double x, double low, double high) {
    return lesser(greater(x, low), high);
}

INLINE void copy(int64_t count, double *to, const double *from) {
    memcpy(to, from, (size_t)count * sizeof *to);
}

INLINE void clear(int64_t count, double *values) {
    memset(values, 0, (size_t)count * sizeof *values);
}

// a b + c, sure to be rounded once where the processor can.
static inline double mul_add(double a, double b, double c) {
#if defined(__FMA__) || defined(__aarch64__)
    return __builtin_fma(a, b, c);
#else
    return a * b + c;
#endif
}
