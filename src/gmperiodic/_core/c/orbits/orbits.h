// What is asked of a cycle once it is solved: its multipliers, and whether it is one at all.
#pragma once

#include "orbits/piecewise.h"
#include "stability/exponent.h"

// How Newton's method ended.
typedef enum { SOLVED, COLLAPSED, UNDEFINED, STUCK, UNCONVERGED, TOO_FINE, UNSETTLED } Ending;

// The multipliers' errors allow for this `share` of ∫ |rate| dt. From `MESH_ERROR` on, that is what
// the mesh leaves, and the mesh is cut up as they need. Below it the caller halves the mesh
// instead.
static const double MESH_ERROR = 1e-10;

// The sorted, non-trivial multipliers of the variables that are present, or else of the absent.
// Gives FAILED if a mode is too fast for Gauss's method, or is not finite.
Status own_multipliers(Solver solver, const PiecewisePolynomial *orbit, Jet jet, double share,
                       Exponent *logs);
Status invader_multipliers(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit,
                           double share, Exponent *logs);

// The last gate: whether the solution satisfies the model's equations as they are written.
bool is_steady(const System *system, const Checks *checks, const double *z, Workspace *work);
bool is_cycle(Solver solver, const Checks *checks, const PiecewisePolynomial *orbit, Jet jet);
