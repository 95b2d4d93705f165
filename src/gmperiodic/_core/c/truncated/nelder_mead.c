// The simplex method of Nelder and Mead (1965), Computer J. 7, 308-313, on the paper's objective.
//
// In each round every start evaluates one trial point, (1 + c) centroid − c worst. The trial
// points, their values and the decisions are held one start to a lane. A simplex is held one vertex
// to a row, with the lanes along its coordinates, because each start replaces a different vertex.
#include <float.h>

#include "truncated/series.h"

// Each move is known by its c. With c = −1 the worst vertex stays, and shrinking has no c.
static const double REFLECT = 1, EXPAND = 2, OUTSIDE = 0.5, INSIDE = -0.5, STAY = -1, SHRINK = 0;
static const double FIRST_STRETCH = 1.05, FIRST_STEP_FROM_ZERO = 0.00025;

// The last ten bits of a value hold its vertex's number, so that one array ranks both. They are
// worth 2e-13 of F, which is less than F's own rounding error near a solution.
enum { TAG = 1023, IDLE = -1 };
// Each step of a round waits for the one before, so several sets of lanes take turns.
enum { SETS = LANES < 8 ? 2 : 1 };

typedef struct {
    Lanes start, evaluations, move, reflected, accepted;
    Lanes *values;     // F at the vertices, tagged and rising.
    Lanes *x;          // The points being evaluated, followed by room for the objective's products.
    Lanes *trials;     // A row a start.
    Lanes *totals;     // A row a start: the sum of its vertices.
    Lanes *simplices;  // n + 1 rows a start.
    unsigned wide;     // A bit for each simplex that one glance has shown to be too wide to stop.
} Searches;

// The `count` starts, of which some are `taken` and some have `ended`, and when a search ends.
typedef struct {
    int64_t count, harmonics, taken, ended;
    double *points, *objective;
    int64_t *evaluations;
    double span, most;
} Queue;

INLINE int64_t unknowns(int64_t harmonics) {
    return 6 * (2 * harmonics + 1);
}

// The vectors in a row, which has room for one double more than there are unknowns.
INLINE int64_t row_length(int64_t harmonics) {
    return unknowns(harmonics) / LANES + 1;
}

// F, with every product cut back to degree κ.
INLINE Lanes objective_of(Lanes *x, int64_t harmonics) {
    int64_t m = 2 * harmonics + 1;
    Functions f = six_functions(x, harmonics);
    Lanes *u = x + 6 * m, *factor = x + 7 * m, *c = x + 8 * m;
    for (int64_t i = 0; i < m; i++)
        u[i] = f.beta_s[i] - f.beta_1[i];
    f.s_x[0] -= 1;
    multiply_series(f.beta_s, u, factor, harmonics, 1, 1);
    Lanes F = flow_residual(factor, 1, f.s_x, f.beta_s, c, harmonics);
    multiply_series(u, f.g_x, factor, harmonics, 1, 1);
    F += flow_residual(f.beta_2, 1, factor, f.beta_2, c, harmonics);
    for (int64_t i = 0; i < m; i++)
        factor[i] += f.beta_2[i] - f.beta_m[i] - u[i];
    return F + flow_residual(f.beta_1, 1, factor, f.beta_1, c, harmonics);
}

// Products unroll for the few κ at which searches still converge.
static Lanes objective(Lanes *x, int64_t harmonics) {
    if (harmonics == 2) return objective_of(x, 2);
    if (harmonics == 3) return objective_of(x, 3);
    return harmonics == 4 ? objective_of(x, 4) : objective_of(x, harmonics);
}

INLINE Lanes *vertex(const Searches *s, int lane, int64_t number, int64_t harmonics) {
    int64_t row = row_length(harmonics);
    return s->simplices + (lane * LANES * row + number) * row;
}

// The vertex of this rank, where 0 is the best.
INLINE Lanes *ranked(const Searches *s, int lane, int64_t rank, int64_t harmonics) {
    return vertex(s, lane, ((Mask)s->values[rank])[lane] & TAG, harmonics);
}

INLINE Lanes moved(Lanes total, Lanes worst, double c, int64_t n) {
    return (1 + c) * (1.0 / (double)n) * (total - worst) - c * worst;
}

INLINE void propose(Searches *s, int64_t harmonics) {
    int64_t n = unknowns(harmonics), row = row_length(harmonics);
    EACH_LANE(k) {
        const Lanes *worst = ranked(s, k, n, harmonics), *total = s->totals + k * row;
        Lanes *restrict trial = s->trials + k * row;
        double c = s->move[k];
        for (int64_t i = 0; i < row; i++)
            trial[i] = moved(total[i], worst[i], c, n);
    }
    for (int64_t i = 0; i < row; i++)
        lanes_transpose(s->trials + i, row, s->x + LANES * i);
}

// Chooses the move to accept and the next to try. Gives the accepted value, or else a huge one.
INLINE Lanes decide(Searches *s, Lanes F, int64_t n) {
    Lanes move = s->move, reflected = s->reflected, reflect = lanes_of(REFLECT);
    Mask reflecting = move == REFLECT, expanding = move == EXPAND;
    Mask is_best = F < s->values[0], beats_worst = F < s->values[n];
    Mask accept = (reflecting & ~is_best & (F < s->values[n - 1])) | (expanding & (F < reflected)) |
                  ((move == OUTSIDE) & (F <= reflected)) | ((move == INSIDE) & beats_worst);
    Lanes contraction = lanes_select(beats_worst, lanes_of(OUTSIDE), lanes_of(INSIDE));
    Lanes second = lanes_select(is_best, lanes_of(EXPAND), contraction);
    Lanes retry = lanes_select(reflecting, second, lanes_of(SHRINK));
    // A failed expansion falls back on the reflection.
    s->accepted = lanes_select(accept, move, lanes_select(expanding, reflect, lanes_of(STAY)));
    s->move = lanes_select(accept | expanding, reflect, retry);
    s->reflected = F, s->evaluations += 1;
    return lanes_select(accept, F, lanes_select(expanding, reflected, lanes_of(DBL_MAX)));
}

INLINE void replace_worst(Searches *s, double span, int64_t harmonics) {
    int64_t n = unknowns(harmonics), row = row_length(harmonics);
    unsigned wide = 0;
    EACH_LANE(k) {
        Lanes *worst = ranked(s, k, n, harmonics), *restrict total = s->totals + k * row;
        double c = s->accepted[k];
        for (int64_t i = 0; i < row; i++) {
            Lanes old = worst[i], fresh = moved(total[i], old, c, n);
            worst[i] = fresh, total[i] += fresh - old;
        }
        Lanes apart = lanes_abs(worst[row - 2] - ranked(s, k, 0, harmonics)[row - 2]);
        wide |= (unsigned)lanes_any(apart > span) << k;
    }
    s->wide = wide;
}

// Drops the worst value, and ranks `value` with its tag. A greater value changes nothing.
INLINE void insert(Lanes *values, Lanes value, int64_t n) {
    value = (Lanes)(((Mask)value & ~TAG) | ((Mask)values[n] & TAG));
    Lanes carried = lanes_min(value, values[n]);
    for (int64_t rank = n; rank > 0; rank--) {
        Lanes above = values[rank - 1];
        values[rank] = lanes_max(above, carried), carried = lanes_min(value, above);
    }
    values[0] = carried;
}

INLINE void play_round(Searches *sets, double span, int64_t harmonics) {
    Lanes values[SETS];
    for (int i = 0; i < SETS; i++)
        propose(sets + i, harmonics);
    for (int i = 0; i < SETS; i++)
        values[i] = decide(sets + i, objective(sets[i].x, harmonics), unknowns(harmonics));
    for (int i = 0; i < SETS; i++) {
        replace_worst(sets + i, span, harmonics);
        insert(sets[i].values, values[i], unknowns(harmonics));
    }
}

// The stopping rule.
static bool is_small(const Searches *s, int lane, double span, int64_t harmonics) {
    int64_t n = unknowns(harmonics);
    const Lanes *best = ranked(s, lane, 0, harmonics);
    for (int64_t rank = n; rank > 0; rank--)
        for (int64_t i = 0; i < row_length(harmonics); i++)
            if (lanes_any(lanes_abs(ranked(s, lane, rank, harmonics)[i] - best[i]) > span))
                return false;
    return s->values[n][lane] - s->values[0][lane] <= span;
}

static void begin(Searches *s, int lane, Queue *queue) {
    int64_t n = unknowns(queue->harmonics);
    const double *point = queue->points + queue->taken * n;
    for (int64_t number = 0; number <= n; number++) {
        double *x = memcpy(vertex(s, lane, number, queue->harmonics), point, (size_t)n * sizeof *x);
        if (number)
            x[number - 1] = x[number - 1] ? FIRST_STRETCH * x[number - 1] : FIRST_STEP_FROM_ZERO;
    }
    s->start[lane] = (double)queue->taken++, s->evaluations[lane] = 1;
}

static void end(Searches *s, int lane, Queue *queue) {
    int64_t n = unknowns(queue->harmonics), start = (int64_t)s->start[lane];
    memcpy(queue->points + start * n, ranked(s, lane, 0, queue->harmonics), (size_t)n * 8);
    queue->objective[start] = s->values[0][lane];
    queue->evaluations[start] = (int64_t)s->evaluations[lane];
    s->start[lane] = IDLE, queue->ended++;
}

static void shrink(Searches *s, int lane, int64_t harmonics) {
    const Lanes *best = ranked(s, lane, 0, harmonics);
    for (int64_t rank = 1; rank <= unknowns(harmonics); rank++) {
        Lanes *other = ranked(s, lane, rank, harmonics);
        for (int64_t i = 0; i < row_length(harmonics); i++)
            other[i] = best[i] + 0.5 * (other[i] - best[i]);
    }
}

// Evaluates, ranks and sums the vertices of a new or shrunken simplex.
static void rank_vertices(Searches *s, int lane, int64_t harmonics) {
    int64_t n = unknowns(harmonics), row = row_length(harmonics);
    Lanes *total = memset(s->totals + lane * row, 0, (size_t)row * sizeof *total), F = {0};
    for (int64_t number = 0; number <= n; number++) {
        const Lanes *own = vertex(s, lane, number, harmonics);
        for (int64_t i = 0; number % LANES == 0 && i < row; i++)
            lanes_transpose(own + i, row, s->x + LANES * i);
        if (number % LANES == 0) F = objective(s->x, harmonics);
        double tagged = ((Lanes)(((Mask)F & ~TAG) | number))[number % LANES];
        int64_t rank = number;
        for (; rank && tagged < s->values[rank - 1][lane]; rank--)
            s->values[rank][lane] = s->values[rank - 1][lane];
        s->values[rank][lane] = tagged;
        for (int64_t i = 0; i < row; i++)
            total[i] += own[i];
    }
    s->evaluations[lane] += (double)n, s->move[lane] = REFLECT;
}

// Ends, begins or shrinks the search in a lane, until it is ready for another round.
static void attend(Searches *s, int lane, Queue *queue) {
    for (int64_t harmonics = queue->harmonics;;) {
        if (s->start[lane] == IDLE) {
            if (queue->taken == queue->count) return;
            begin(s, lane, queue);
        } else if (s->evaluations[lane] >= queue->most ||
                   is_small(s, lane, queue->span, harmonics)) {
            end(s, lane, queue);
            continue;
        } else if (s->move[lane] == SHRINK) {
            shrink(s, lane, harmonics);
        } else {
            return;
        }
        rank_vertices(s, lane, harmonics);
    }
}

// Moves each row of `points` to its search's best vertex. A search ends when its simplex and its
// values both lie within `span` of the best, or after the `most` evaluations.
EXPORT Status nelder_mead(int64_t count, int64_t harmonics, double *points, double span,
                          int64_t most, double *objective, int64_t *evaluations, Meter *meter,
                          Workspace *work) {
    int64_t n = unknowns(harmonics), size = LANES * row_length(harmonics);
    if (harmonics < 1 || n > TAG) return FAILED;
    Queue queue = {count, harmonics, 0, 0, points, objective, evaluations, span, (double)most};
    Searches sets[SETS];
    for (Searches *s = sets; s < sets + SETS; s++) {
        Lanes *at = take_zeros(work, Lanes, (5 + size) * size);
        if (!at) return NO_ROOM;
        *s = (Searches){.start = lanes_of(IDLE),
                        .values = at,
                        .x = at + size,
                        .trials = at + 3 * size,
                        .totals = at + 4 * size,
                        .simplices = at + 5 * size};
    }
    while (queue.ended < count && !spend(meter, 0, n)) {
        for (Searches *s = sets; s < sets + SETS; s++) {
            Mask due = (s->move == SHRINK) | (s->evaluations >= queue.most) | (s->start == IDLE);
            unsigned level = lanes_bits(s->values[n] - s->values[0] <= span) & ~s->wide;
            for (unsigned bits = lanes_bits(due) | level; bits; bits &= bits - 1)
                attend(s, __builtin_ctz(bits), &queue);
        }
        if (harmonics == 2)
            play_round(sets, span, 2);
        else
            play_round(sets, span, harmonics);
    }
    return meter->stopped ? STOPPED : DONE;
}
