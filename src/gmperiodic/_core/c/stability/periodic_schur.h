// The Floquet multipliers of a cyclic product of matrices, which is never multiplied out.
#pragma once

#include "stability/exponent.h"

// The periodic Schur form of m ≥ 2 factors T (m, n, n), complex and in place, with the unitary
// bases Z unless that is NULL. `tangents` (m, n) or NULL is a known solution, which goes on the
// first axis. `logs` gets ln λ for each further axis.
EXPORT Status periodic_schur(int64_t m, int64_t n, double *T, double *Z, const double *tangents,
                             int64_t count, double *logs, Meter *meter, Workspace *work);

// The sorted multipliers of `transitions` (m, n, n), the first of which acts first, less that of
// any `tangents`. Unless `log_determinant` is NaN, the smallest modulus comes from that. The errors
// cover the matrices' own if their relative `precision` is given.
Status product_multipliers(int64_t m, int64_t n, const double *transitions, const double *tangents,
                           double log_determinant, double precision, Exponent *logs, Meter *meter,
                           Workspace *work);
