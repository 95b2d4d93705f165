// One step of Dormand and Prince's explicit method of order 8, with dense output of order 7.
// See Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential Equations I, II.10.
#define AT_MOST_FOUR_LANES  // As in a model's programs.
#include "integrate/dormand_prince.h"
#include "integrate/run.h"
#include "lanes.h"

#define UNROLLED _Pragma("GCC unroll 16")

// Each stage waits for the one before it, and a way through memory would add a quarter to that.
typedef Lanes (*InRegisters)(Lanes point, const double *data);

// The rows of a run, of which the first `used` numbers count. Coordinates lie side by side in
// lanes.
typedef struct {
    double *first;
    int64_t used, length;
    bool in_registers;
} Rows;

INLINE double *place(Rows rows, int row, int64_t a) {
    return rows.first + row * rows.length + a;
}

INLINE Lanes at(Rows rows, int row, int64_t a) {
    return lanes_load(place(rows, row, a));
}

// For what the program has only just written: one wide load would stall on its narrow stores.
INLINE Lanes fresh(Rows rows, int row, int64_t a) {
    if (rows.in_registers) return at(rows, row, a);
    const volatile double *from = place(rows, row, a);
    Lanes v = {0};
    UNROLLED EACH_LANE(k) v[k] = from[k];
    lanes_store(place(rows, row, a), v);
    return v;
}

// The sum of the first `count` slopes, with the weights of a row of the table.
INLINE Lanes weighted(int row, int count, Rows rows, int64_t a) {
    Lanes total = SLOPE_WEIGHTS[row][0] * at(rows, SLOPES, a);
    UNROLLED for (int s = 1; s < count; s++) {
        if (SLOPE_WEIGHTS[row][s]) total += SLOPE_WEIGHTS[row][s] * at(rows, SLOPES + s, a);
    }
    return total;
}

// The `newest` slope comes in last, so that the rest is summed while the program still runs.
INLINE Lanes stage_point(Rows rows, double step, int s, int64_t a, Lanes newest) {
    Lanes known = at(rows, STATE, a);
    if (s > 1) known += step * weighted(s, s - 1, rows, a);
    return lanes_mul_add(lanes_of(step * SLOPE_WEIGHTS[s][s - 1]), newest, known);
}

INLINE void stage(const System *system, const Run *run, Rows rows, double step, int s) {
    double *point = place(rows, s == NEW_STATE ? NEXT : SCRATCH, 0);
    for (int64_t a = 0; a < rows.used; a += LANES)
        lanes_store(point + a, stage_point(rows, step, s, a, fresh(rows, SLOPES + s - 1, a)));
    if (system->forced) point[run->n] = time_at(run, step, STAGE_TIMES[s]);
    velocity_at(system, point, place(rows, SLOPES + s, 0), 1);
}

// The same from one `slope` to the next, if a point fits in a vector.
INLINE Lanes stage_in_registers(const System *system, const Run *run, Rows rows, double step, int s,
                                Lanes slope) {
    Lanes point = stage_point(rows, step, s, 0, slope);
    if (s >= NEW_STATE - 1) lanes_store(place(rows, s == NEW_STATE ? NEXT : SCRATCH, 0), point);
    if (__builtin_expect(system->forced, 0)) {
        Mask is_time = lanes_load((double[]){0, 1, 2, 3}) == (double)run->n;
        point = lanes_select(is_time, lanes_of(time_at(run, step, STAGE_TIMES[s])), point);
    }
    slope = ((InRegisters)(void (*)(void))system->in_registers)(point, system->data);
    lanes_store(place(rows, SLOPES + s, 0), slope);
    return slope;
}

INLINE void stages(const System *system, const Run *run, Rows rows, double step, int first,
                   int last) {
    Lanes slope = at(rows, SLOPES + first - 1, 0);
    UNROLLED for (int s = first; s <= last; s++) {
        if (rows.in_registers)
            slope = stage_in_registers(system, run, rows, step, s, slope);
        else
            stage(system, run, rows, step, s);
    }
    for (int64_t a = 0; a < rows.used; a += LANES)
        fresh(rows, SLOPES + last, a);
}

INLINE double largest(Lanes v) {
    return greater(greater(v[0], v[1]), greater(v[LANES - 2], v[LANES - 1]));
}

// The error over that allowed. It does not need the last slope, so the two are found at once.
INLINE double error_of(Rows rows, double step) {
    Lanes fine = {0}, rough = {0}, check = {0};
    for (int64_t a = 0; a < rows.used; a += LANES) {
        Lanes size = lanes_max(lanes_abs(at(rows, STATE, a)), lanes_abs(at(rows, NEXT, a)));
        Lanes weight = 1 / (at(rows, ABSOLUTE, a) + at(rows, RELATIVE, a) * size);
        Lanes fifth = lanes_abs(step * weighted(FIFTH_ORDER, NEW_STATE, rows, a));
        Lanes third = lanes_abs(step * weighted(THIRD_ORDER, NEW_STATE, rows, a));
        fine = lanes_max(fifth * weight, fine), rough = lanes_max(third * weight, rough);
        check += fifth;
    }
    double e5 = largest(fine), e3 = 0.1 * largest(rough);
    if (!lanes_all(check < INFINITY)) return NAN;
    if (!(e5 + e3 < 1e100)) return 1e100;
    return e5 * e5 / sqrt(e5 * e5 + e3 * e3 + 1e-300);
}

// |step λ|: the last stage and the new state are at one time, so their slopes differ by stiffness.
INLINE double stiffness_of(Rows rows, double step) {
    Lanes slope_gap = {0}, state_gap = {0};
    for (int64_t a = 0; a < rows.used; a += LANES) {
        Lanes size = lanes_max(lanes_abs(at(rows, STATE, a)), lanes_abs(at(rows, NEXT, a)));
        Lanes weight = 1 / (at(rows, ABSOLUTE, a) + at(rows, RELATIVE, a) * size);
        Lanes slope = step * (at(rows, LAST_SLOPE, a) - at(rows, LAST_SLOPE - 1, a)) * weight;
        Lanes state = (at(rows, NEXT, a) - at(rows, SCRATCH, a)) * weight;
        slope_gap += slope * slope, state_gap += state * state;
    }
    return sqrt(lanes_sum(slope_gap) / (lanes_sum(state_gap) + 1e-300));
}

INLINE double step_in(const System *system, Run *run, Rows rows, double step) {
    stages(system, run, rows, step, 1, NEW_STATE);
    run->stiffness = stiffness_of(rows, step);
    for (int64_t a = 0; a < rows.used; a += LANES)
        if (!lanes_all(lanes_abs(at(rows, LAST_SLOPE, a)) < INFINITY)) return NAN;
    return error_of(rows, step);
}

INLINE void dense_in(const System *system, const Run *run, Rows rows, double step) {
    stages(system, run, rows, step, NEW_STATE + 1, 15);
    for (int64_t a = 0; a < rows.used; a += LANES) {
        Lanes rise = at(rows, NEXT, a) - at(rows, STATE, a), first = at(rows, SLOPES, a);
        lanes_store(place(rows, DENSE, a), rise);
        lanes_store(place(rows, DENSE + 1, a), step * first - rise);
        lanes_store(place(rows, DENSE + 2, a), 2 * rise - step * (first + at(rows, LAST_SLOPE, a)));
        UNROLLED for (int p = 0; p < 4; p++) {
            Lanes total = weighted(DENSE_WEIGHTS + p, 16, rows, a);
            Lanes term = lanes_select(lanes_abs(total) < INFINITY, step * total, lanes_of(0.0));
            lanes_store(place(rows, DENSE + 3 + p, a), term);
        }
    }
}

// With a single vector the loops vanish, and all places are constants.
#define ONE_VECTOR                                                                                 \
    (Rows) {                                                                                       \
        run->rows, LANES, row_length(LANES), true                                                  \
    }
#define ANY_SIZE                                                                                   \
    (Rows) {                                                                                       \
        run->rows, run->n, row_length(run->n), false                                               \
    }

double explicit_step(const System *system, Run *run, double step) {
    return system->in_registers ? step_in(system, run, ONE_VECTOR, step)
                                : step_in(system, run, ANY_SIZE, step);
}

void explicit_dense(const System *system, Run *run, double step) {
    if (system->in_registers)
        dense_in(system, run, ONE_VECTOR, step);
    else
        dense_in(system, run, ANY_SIZE, step);
}
