// The real Schur form by Francis's double-shift QR iteration, after balancing: Golub and Van Loan
// (2013), Matrix Computations, sections 7.4 and 7.5.
#include "dense.h"
#include "stability/eigenvalues.h"

enum { MOST_BALANCINGS = 40, MOST_SWEEPS = 300 };

// The greatest power of 2 that is not above a normal number x.
static double power_below(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    bits &= 0x7ff0000000000000;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static bool balance_variable(int64_t n, double *A, double *D, int64_t a) {
    double row = 0.0, column = 0.0, diagonal = A[a * n + a];
    A[a * n + a] = 0.0;
    for (int64_t b = 0; b < n; b++)
        row += fabs(A[a * n + b]), column += fabs(A[b * n + a]);
    bool uneven = (row > 4 * column || column > 4 * row) && row > 0 && column > 0;
    if (uneven) {
        double ratio = sqrt(2 * row / column);
        double factor = power_below(ratio > 1e100 ? 1e100 : ratio > 1e-100 ? ratio : 1e-100);
        double inverse = 1 / factor;
        for (int64_t b = 0; b < n; b++)
            A[a * n + b] *= inverse, A[b * n + a] *= factor;
        D[a] *= factor;
    }
    A[a * n + a] = diagonal;
    return uneven;
}

double balance_matrix(int64_t n, double *A, double *D) {
    for (int64_t a = 0; a < n; a++)
        D[a] = 1.0;
    bool changed = true;
    for (int round = 0; changed && round < MOST_BALANCINGS; round++) {
        changed = false;
        for (int64_t a = 0; a < n; a++)
            changed |= balance_variable(n, A, D, a);
    }
    double size = largest(n * n, A), unit = size > 1e-300 ? power_below(size) : 1.0;
    for (int64_t i = 0; i < n * n; i++)
        A[i] *= 1 / unit;
    return unit;
}

// I − weight v vᵀ on the axes from `first` on, where v is 1 and then `count` − 1 of the `tail`.
typedef struct {
    int64_t first, count, stride;
    const double *tail;
    double weight;
} Reflection;

// That which takes x, whose entries are `stride` apart, to the first axis. The first entry of x
// becomes that of its image, and the others become the tail.
INLINE Reflection reflection_of(int64_t first, int64_t count, double *x, int64_t stride) {
    double rest = 0.0;
    for (int64_t i = 1; i < count; i++)
        rest += x[i * stride] * x[i * stride];
    Reflection R = {first, count, stride, x, 0.0};
    if (rest < 1e-300) return R;
    double image = -copysign(sqrt(x[0] * x[0] + rest), x[0]), scale = 1 / (x[0] - image);
    for (int64_t i = 1; i < count; i++)
        x[i * stride] *= scale;
    R.weight = (image - x[0]) / image;
    x[0] = image;
    return R;
}

// Reflects the vectors of M that are `apart` from each other, from number `from` up to `to`.
// Their own entries are `along` from each other.
INLINE void reflect(Reflection R, double *M, int64_t along, int64_t apart, int64_t from,
                    int64_t to) {
    for (int64_t k = from; k < to; k++) {
        double *x = M + R.first * along + k * apart, share = x[0];
        for (int64_t i = 1; i < R.count; i++)
            share = mul_add(R.tail[i * R.stride], x[i * along], share);
        share *= R.weight;
        x[0] -= share;
        for (int64_t i = 1; i < R.count; i++)
            x[i * along] = mul_add(-share, R.tail[i * R.stride], x[i * along]);
    }
}

static Status to_hessenberg(int64_t n, double *H, double *Q, Meter *meter) {
    for (int64_t k = 1; k < n - 1; k++) {
        Reflection R = reflection_of(k, n - k, H + k * n + k - 1, n);
        if (R.weight) {
            reflect(R, H, n, 1, k, n);
            reflect(R, H, 1, n, 0, n);
            if (Q) reflect(R, Q, n, 1, 0, n);
        }
        for (int64_t i = k + 1; i < n; i++)
            H[i * n + k - 1] = 0.0;
        if (spend(meter, 0, n * n)) return STOPPED;
    }
    return DONE;
}

// One step of a sweep over the block from `low` to `high`: it takes x (count) to axis k.
INLINE void chase(int64_t n, double *H, double *Q, int64_t low, int64_t high, int64_t k,
                  int64_t count, double *x) {
    for (int64_t i = 0; k > low && i < count; i++)
        x[i] = H[(k + i) * n + k - 1];
    Reflection R = reflection_of(k, count, x, 1);
    for (int64_t i = 0; k > low && i < count; i++)
        H[(k + i) * n + k - 1] = i ? 0.0 : x[0];
    reflect(R, H, n, 1, k, Q ? n : high + 1);
    reflect(R, H, 1, n, Q ? 0 : low, (k + 3 < high ? k + 3 : high) + 1);
    if (Q) reflect(R, Q, n, 1, 0, n);
}

// The `count`-th sweep since an eigenvalue last split off. Its shifts are the eigenvalues of the
// last 2 × 2 block, but every tenth breaks the symmetry on which a cyclic permutation stalls.
static void sweep(int64_t n, double *H, double *Q, int64_t low, int64_t high, int count) {
    const double *top = H + low * (n + 1), *end = H + (high - 1) * (n + 1);
    double a = end[0], d = end[n + 1], bc = end[1] * end[n];
    if (count % 10 == 9) {
        double size = fabs(end[n]) + fabs(end[-1]);
        a = d += 0.75 * size, bc = -0.4 * size * size;
    }
    double x[3] = {(top[0] - a) * (top[0] - d) - bc + top[1] * top[n],
                   top[n] * ((top[0] - a) + (top[n + 1] - d)), top[n] * top[2 * n + 1]};
    double scale = 1 / (fabs(x[0]) + fabs(x[1]) + fabs(x[2]) + 1e-300);
    x[0] *= scale, x[1] *= scale, x[2] *= scale;
    for (int64_t k = low; k < high - 1; k++)
        chase(n, H, Q, low, high, k, 3, x);
    chase(n, H, Q, low, high, high - 1, 2, x);
}

// Where the unreduced block that ends at `high` begins.
static int64_t block_start(int64_t n, double *H, int64_t high, double tolerance) {
    for (int64_t k = high; k > 0; k--) {
        double *corner = H + (k - 1) * (n + 1);
        if (fabs(corner[n]) <= tolerance * (fabs(corner[0]) + fabs(corner[n + 1])) + 1e-140) {
            corner[n] = 0.0;
            return k;
        }
    }
    return 0;
}

void pair_eigenvalues(double a, double b, double c, double d, Exponent *values) {
    double half = (a + d) / 2, discriminant = (a - d) * (a - d) / 4 + b * c;
    double root = sqrt(fabs(discriminant)), far = half + copysign(root, half);
    values[0] = discriminant < 0 ? (Exponent){half, root, 0.0} : (Exponent){far, 0.0, 0.0};
    values[1] = discriminant < 0 ? (Exponent){half, -root, 0.0}
                                 : (Exponent){far ? (a * d - b * c) / far : 0.0, 0.0, 0.0};
}

Status real_schur(int64_t n, double *H, double *Q, double tolerance, Exponent *values,
                  Meter *meter) {
    for (int64_t a = 0; Q && a < n; a++)
        for (int64_t b = 0; b < n; b++)
            Q[a * n + b] = a == b;
    if (to_hessenberg(n, H, Q, meter)) return STOPPED;
    int count = 0;
    for (int64_t high = n - 1; high >= 0;) {
        // A cluster of eigenvalues may stall just short of the tolerance.
        int64_t low = block_start(n, H, high, tolerance * (count < 30 ? 1 : count));
        const double *top = H + low * (n + 1);
        if (high - low > 1) {
            if (count == MOST_SWEEPS) return FAILED;
            sweep(n, H, Q, low, high, count++);
            if (spend(meter, 0, n * (high - low))) return STOPPED;
            continue;
        }
        if (low == high)
            values[low] = (Exponent){top[0], 0.0, 0.0};
        else
            pair_eigenvalues(top[0], top[1], top[n], top[n + 1], values + low);
        high = low - 1, count = 0;
    }
    return DONE;
}
