// A model's program, for Python to run. The three outputs are parts of one array.
#include "core.h"

EXPORT void run_program(Program program, int64_t varying, int64_t count, const double *points,
                        int64_t size, const double *data, int64_t rows, int64_t second,
                        int64_t third, double *out) {
    (void)varying, (void)size, (void)rows;  // The binding has held the arrays to these.
    program(points, data, out, out + second * count, out + third * count, count);
}
