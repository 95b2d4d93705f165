// The Jacobians of generalized food webs, link by link: eq. 2.31 and 2.32 of Gross et al. (2006),
// as `generalized/webs/jacobian.py` writes them. In a matrix the row is the consumer.
#include "core.h"

typedef struct {
    const double *alpha, *rho, *sigma, *s_x, *g_x, *g_y, *m_y;
    const double *links, *c;
    int64_t n, c_width;  // The width is 1 if c is the same for all of a consumer's prey.
} Web;

static double c_of(const Web *web, int64_t consumer, int64_t prey) {
    return web->c_width == 1 ? web->c[consumer] : web->c[consumer * web->n + prey];
}

// What each species eats, and what it loses to predators.
static void add_up(const Web *web, double *restrict eaten, double *restrict lost) {
    int64_t n = web->n;
    memset(lost, 0, (size_t)n * sizeof *lost);
    for (int64_t m = 0; m < n; m++) {
        eaten[m] = 0;
        for (int64_t i = 0; i < n; i++) {
            eaten[m] += web->links[m * n + i];
            lost[i] += web->links[m * n + i];
        }
    }
}

// Adds what the consumer m does to itself and to its prey by feeding.
static void add_feeding(const Web *web, int64_t m, double eaten, const double *lost,
                        double *restrict diet, double *restrict J) {
    int64_t n = web->n;
    const double *links = web->links + m * n;
    double gain = web->alpha[m] * web->rho[m] * web->g_x[m], per_flux = 1 / eaten;
    for (int64_t i = 0; i < n; i++) {
        diet[i] = links[i] * per_flux * c_of(web, m, i);
        J[m * n + i] += gain * diet[i];
    }
    for (int64_t prey = 0; prey < n; prey++) {
        if (!(links[prey] > 0)) continue;
        double loss = web->alpha[prey] * web->sigma[prey] * links[prey] / lost[prey];
        double relief = loss * (web->g_x[m] - 1), *row = J + prey * n;
        row[m] -= loss * web->g_y[m];
        row[prey] -= loss * c_of(web, m, prey);
        for (int64_t i = 0; i < n; i++)
            row[i] -= relief * diet[i];
    }
}

static void assemble(const Web *web, double *scratch, double *J) {
    int64_t n = web->n;
    double *eaten = scratch, *lost = scratch + n, *diet = scratch + 2 * n;
    add_up(web, eaten, lost);
    memset(J, 0, (size_t)(n * n) * sizeof *J);
    for (int64_t m = 0; m < n; m++) {
        double rho = web->rho[m], deaths = (1 - web->sigma[m]) * web->m_y[m];
        J[m * n + m] += web->alpha[m] * ((1 - rho) * web->s_x[m] + rho * web->g_y[m] - deaths);
        if (eaten[m] != 0) add_feeding(web, m, eaten[m], lost, diet, J);
    }
}

// `species` holds α, ρ, σ, s_x, g_x, g_y and m_y. A stack of one `links` or one `c` stands for all
// the webs; any other size but theirs fails.
EXPORT Status web_jacobians(int64_t count, int64_t n, int64_t link_count, int64_t c_count,
                            int64_t c_width, const double *species, const double *links,
                            const double *c, double *jacobians, Meter *meter, Workspace *work) {
    bool stacks_fit =
        (link_count == 1 || link_count == count) && (c_count == 1 || c_count == count);
    if (!stacks_fit || (c_width != 1 && c_width != n)) return FAILED;
    double *scratch = take(work, double, 3 * n);
    if (work->full) return NO_ROOM;
    for (int64_t k = 0, step = count * n; k < count; k++) {
        const double *own = species + k * n;
        Web web = {.alpha = own,
                   .rho = own + step,
                   .sigma = own + 2 * step,
                   .s_x = own + 3 * step,
                   .g_x = own + 4 * step,
                   .g_y = own + 5 * step,
                   .m_y = own + 6 * step,
                   .links = links + (link_count > 1) * k * n * n,
                   .c = c + (c_count > 1) * k * n * c_width,
                   .n = n,
                   .c_width = c_width};
        assemble(&web, scratch, jacobians + k * n * n);
        if (spend(meter, 0, n * n * (1 + n / 100))) return STOPPED;
    }
    return DONE;
}
