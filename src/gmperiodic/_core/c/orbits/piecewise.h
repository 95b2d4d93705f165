// A closed curve as piecewise polynomials, the field along it, and changes to it.
#pragma once

#include "integrate/run.h"
#include "orbits/gauss.h"
#include "stability/blocks.h"

// What a mesh point stands for in a forcing: nothing, the middle of a steep front, or a jump.
enum { LOOSE, FRONT, JUMP };

// `widths` (N) are the intervals' shares of the `period`, and `values` (n, N, 9) are at the nodes.
// Once it is `pinned` to a forcing, the nodes' times follow the values, and `pins` (N) tells what
// each interval starts at.
typedef struct {
    int64_t n, N;
    double period;
    double *widths, *values;
    int8_t *pins;
} PiecewisePolynomial;

// The `times` from 0 to the period that must be mesh points of a forced cycle, by how much each may
// be missed, and their `rates` (k, count) of change with the free parameters.
typedef struct {
    int64_t count, k;
    const double *times, *slack, *rates;
    int64_t laps;       // How many periods of the forcing the cycle lasts.
    bool has_switches;  // Or else the times only mark where each of those begins.
} Schedule;

// What all work on cycles needs. A forced system comes with a schedule.
typedef struct {
    const System *system;
    const Schedule *schedule;
    Meter *meter;
    Workspace *work;
} Solver;

// A program's three outputs at the nodes, each (rows, N, 9). With forcing, those just before the
// end of each interval follow, each (rows, N). Otherwise the next interval's start has the same.
typedef struct {
    double *f, *A, *extra;
    double *f_before, *A_before, *extra_before;
    double *transitions;  // (N, n, n) for v' = A v, or NULL if they are not known.
} Jet;

// A small change in timing shifts a sharp front by many times its width. Added to the values, it
// would wreck the curve; as a change in the intervals' durations, it is harmless. So a correction
// has `values` (n, N, 9), then the `strain` (N) of each duration, then the parameters' `shifts`
// (k).
typedef struct {
    double *values, *strain, *shifts;
} Correction;

INLINE int64_t value_count(const PiecewisePolynomial *orbit) {
    return orbit->n * orbit->N * POINTS;
}

INLINE int64_t correction_size(const PiecewisePolynomial *orbit, int64_t k) {
    return value_count(orbit) + orbit->N + k;
}

INLINE Correction correction_at(const PiecewisePolynomial *orbit, const double *numbers) {
    double *values = (double *)numbers, *strain = values + value_count(orbit);
    return (Correction){values, strain, strain + orbit->N};
}

// Whether what Python has handed in fits together.
bool suits(Solver solver, const PiecewisePolynomial *orbit);

// Functions that make something put it into the workspace. Test `work->full` before using it.
Correction new_correction(const PiecewisePolynomial *orbit, int64_t k, Workspace *work);
PiecewisePolynomial new_polynomial(int64_t n, int64_t N, double period, Workspace *work);

// A copy that is ready for the solver: with forcing, pinned to the schedule.
PiecewisePolynomial adopted(Solver solver, const PiecewisePolynomial *given);
void pin_mesh(const Schedule *schedule, PiecewisePolynomial *orbit, Workspace *work);

// The same curve on a mesh with these `widths`, or with each interval cut into equal `parts`.
PiecewisePolynomial remeshed(Solver solver, const PiecewisePolynomial *orbit, int64_t N,
                             const double *widths);
PiecewisePolynomial subdivided(Solver solver, const PiecewisePolynomial *orbit,
                               const int64_t *parts);

// `samples` (rows, N, 9) taken at the nodes, on another mesh, or at m `phases` as (rows, m).
void resample(const PiecewisePolynomial *from, int64_t rows, const double *samples, int64_t N,
              const double *widths, double *result);
void interpolate(const PiecewisePolynomial *orbit, int64_t rows, const double *samples, int64_t m,
                 const double *phases, double *result);

// The jet, or any program with so many rows in its outputs, along the orbit.
Jet jet_along(Solver solver, const PiecewisePolynomial *orbit);
Jet outputs_along(Solver solver, const PiecewisePolynomial *orbit, Program program,
                  const int64_t rows[3]);

// The widest range of any coordinate. The `extent` is at least 1 with forcing, which moves on even
// if the state does not.
double amplitude_of(const PiecewisePolynomial *orbit);

INLINE double extent_of(Solver solver, const PiecewisePolynomial *orbit) {
    return greater(amplitude_of(orbit), solver.system->forced);
}

// The time average of `samples` (N, 9).
double mean_of(const PiecewisePolynomial *orbit, const double *samples);

// The polynomial's own derivative at the nodes, by the share of each interval: (n, N, 9).
void headings_of(const PiecewisePolynomial *orbit, double *headings);

// The root mean square over the intervals, with values measured in `unit`, plus the k shifts.
double size_of(const PiecewisePolynomial *orbit, Correction change, int64_t k, double unit);

// Applies this `part` of a correction. A forced orbit must be pinned again afterwards.
void move(PiecewisePolynomial *orbit, Correction change, double part, bool forced);

// Writes (N, period, widths, values) to `out` if there is `room`, and gives how many numbers that
// is.
int64_t write_polynomial(const PiecewisePolynomial *orbit, int64_t room, double *out);

// One lap of a trajectory, bent shut. With a `direction` of −1 it is run from its end.
PiecewisePolynomial bent_shut(const Samples *lap, double begin, double end, double direction,
                              const Schedule *schedule, Workspace *work);

// How well a mesh resolves a cycle and its linearization.
enum { FEWEST_INTERVALS = 8, MOST_REMESHINGS = 24 };

// An interval may span so many e-foldings or radians: its transition is then right to 1e-10.
static const double LONGEST_SPAN = 3.0;

// Each interval's length in the time of the `group`'s fastest mode.
void spans_of(const PiecewisePolynomial *orbit, const Pattern *pattern, Group group,
              const double *A, double *spans, Workspace *work);

// For each interval, how far any of the `rows` of samples is from a polynomial there.
void roughness_of(const PiecewisePolynomial *orbit, int64_t rows, const double *samples,
                  const double *before, double *roughness);

// A curve must meet the `tolerance`, or less if it is small. No interval may last more than a
// `span` of the fastest mode, unless that takes more than `stiff_intervals`.
typedef struct {
    double tolerance, span, stiff_intervals;
} Resolution;

// Into how many `parts` (N) each interval should be cut; below 1 it is fine as it is. Gives the
// most.
double refinement_factors(Solver solver, const PiecewisePolynomial *orbit, Jet jet,
                          Resolution wanted, double *parts);

// On a mesh that spreads those evenly, with more to spare at each `attempt`.
PiecewisePolynomial refined(Solver solver, const PiecewisePolynomial *orbit, const double *parts,
                            int attempt);

// The widths of `count` intervals that share equally the `needs` of N given ones.
void share_evenly(int64_t N, const double *widths, const double *needs, int64_t count,
                  double *others);
