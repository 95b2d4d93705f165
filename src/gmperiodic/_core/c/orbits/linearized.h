// Newton's equations for the periodic boundary-value problem z' = T f(z), z(1) = z(0).
//
// The unknowns are w = (δz at phase 0, δ ln T, the shifts of k free parameters, 1). An integral
// phase condition fixes where the cycle starts, or else a forcing fixes T. Each free parameter
// brings one more linear condition.
#pragma once

#include "orbits/closure.h"
#include "orbits/piecewise.h"
#include "stability/condensation.h"

typedef struct {
    Solver solver;
    const PiecewisePolynomial *orbit;
    int64_t k;
    Condensation plan;
    // For each interval. In a large model the factors are not `kept`, but computed when needed.
    bool kept;
    Tile *tiles;
    Eight *maps;
    double *ends;     // The rise to the interval's end, for each map.
    double *rows;     // (k + 1, width): its terms in the phase and the other conditions.
    double *weights;  // (k + 1, n, N, 9): those of δz in the conditions.
    double *motion;   // (k, N): the strain by which a forcing's switches follow each parameter.
    // Runs of intervals over which little grows are the links of the `chain`. Each has its
    // `firsts`.
    Chain chain;
    int64_t *firsts;
    Jet jet;
    double *headings, unit;
} Linearized;

// Room for the equations on this orbit's mesh, which may move but must keep its size.
Status prepare(Solver solver, const PiecewisePolynomial *orbit, int64_t k, Linearized *equations);

// ∫ f dt less the orbit's own rise up to each stage, and then by how much it misses the next start.
void defect_of(const PiecewisePolynomial *orbit, const double *f, double *defect);

// At the orbit as it is now. The k `conditions` are held as corrections: their values weigh δz,
// their strain that of each interval, and their shifts the parameters', which count in `units` (k).
Status linearize(Linearized *equations, Jet jet, const double *defect, const Correction *conditions,
                 const double *units);

// The same equations for another defect, at a small part of the cost.
Status replace_defect(Linearized *equations, const double *defect);

// The matrices (N, n, n) that carry a perturbation over each interval, which the equations hold.
double *transitions_in(const Linearized *equations);

// The n + k + 1 equations that are `left` for w, if the defect counts `weight` times and each
// interval has this `strain` besides, or none if that is NULL. Then the δz that belongs to any w.
Status close_up(Linearized *equations, double weight, const double *strain, double *left);
Status expand(const Linearized *equations, const double *w, double weight, const double *strain,
              double *values);

// The correction that removes the defect and keeps the phase and the conditions. With `tangent`
// from 1 to k, it is instead the direction in which the cycle changes while that condition rises
// by 1. It is NaN where the rates are not finite.
Status solve(Linearized *equations, int64_t tangent, Correction change);

// The same with δz and w for a given `strain`, and before `hand_slide_to_mesh` has changed them.
Status solve_strained(Linearized *equations, int64_t tangent, const double *strain, double *values,
                      double *w);
Status hand_slide_to_mesh(Linearized *equations, int64_t tangent, Correction change, double *w);
