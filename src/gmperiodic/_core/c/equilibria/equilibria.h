// Steady states of an unforced system: Newton's method for them, and their eigenvalues.
#pragma once

#include "stability/exponent.h"
#include "system/system.h"

// The relative residual of an accepted state: a few hundred roundings.
#define STEADY_RESIDUAL 3e-14

// A variable is signed, or positive, or besides that cannot leave zero.
enum { SIGNED, POSITIVE, SELF_RENEWING };

// Moves X (n) to a steady state from afar, or gives FAILED. A positive variable at zero stays
// there. The `plain` system is that of the variables themselves, with the "balance" program as its
// jet.
Status steady_from(const System *plain, const int8_t *kinds, double *X, Meter *meter,
                   Workspace *work);

// Finds a steady state, `centre`, that is no further from z than `reach` (n), or gives FAILED.
EXPORT Status rests_within(const System *system, const double *z, const double *reach,
                           double *centre, Meter *meter, Workspace *work);

// The n sorted eigenvalues at z, and then those among the absent species. Their errors cover
// rounding and the `errors` (n) of z.
Status steady_spectrum(const System *system, const Checks *checks, const double *z,
                       const double *errors, Exponent *values, Meter *meter, Workspace *work);

// At a Hopf point: the first Lyapunov coefficient and its error.
typedef struct {
    double coefficient, error;
} NormalForm;

// For the eigenvalue nearest to i `frequency`, whose unit eigenvector goes to q (n, 2). `cubic` is
// the system's program of that name, and `share` the relative error of its derivatives.
Status hopf_normal_form(const System *system, Program cubic, double share, const double *z,
                        double frequency, NormalForm *form, double *q, Meter *meter,
                        Workspace *work);
