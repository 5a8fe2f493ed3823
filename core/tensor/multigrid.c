#include "core/tensor/multigrid.h"

#include "core/tensor/portion.h"
#include "core/vector.h"

#include <lapacke.h>

enum {
    MOST_LEVELS = 12,
    LANCZOS_STEPS = 15,
    SMOOTHING_STEPS = 3,
    FEWEST_KNOTS = 2,
    SHARPENER_REACH = 5
};
/* The smoother damps the eigenvalues of M^-1 A from the top one down to this share of it. */
static const double SMOOTHED_SHARE = 0.1, SHARPENER_SHIFT = 0.4, TOP_MARGIN = 1.1;
/* The coarsest level may cost this much to factorise, in size * width^2. */
static const double DIRECT_WORK = 6e8;

typedef struct {
    gb_space space;
    gb_points points;
    gb_penalty penalty;
    gb_stencil gram;                     /* with no values if the points are faster */
    gb_kronecker up, down;               /* from and to the next level */
    double *gram_diagonal, *scales, top; /* the scales are diag(A)^-1/2 */
    gb_kronecker sharpen;
    double *b, *x, *residual, *step;
} level;

struct gb_multigrid {
    gb_compute on;
    int count;
    level levels[MOST_LEVELS];
    gb_stencil coarse_penalty;
    gb_band band;
    const double *weight;
    double lambda[GB_MOST_AXES]; /* over the scale */
    double *work, *spare;
};

static bool is_coarsest(const gb_space *space) {
    bool can_halve = false;
    for (int p = 0; p < space->axes; p++)
        can_halve = can_halve || space->bases[p].knot_count >= FEWEST_KNOTS;
    return !can_halve || space->size * pow(gb_band_width(space), 2) <= DIRECT_WORK;
}

double gb_multigrid_bytes(const gb_space *space, int points) {
    const double by_level = 8.0 * points * (10 * space->axes + 2);
    return 8.0 * 14 * space->size + by_level * log2(space->size) / space->axes + 5e7;
}

static gb_status coarsen(level *fine, gb_arena *arena, level *coarse, gb_error *err) {
    gb_space *space = &coarse->space;
    *space = fine->space;
    fine->up.axes = space->axes;
    for (int p = 0; p < space->axes; p++) {
        fine->up.factors[p] = gb_axis_identity(space->sizes[p]);
        if (space->bases[p].knot_count >= FEWEST_KNOTS)
            GB_TRY(gb_basis_coarsen(&fine->space.bases[p], arena, &space->bases[p],
                                    &fine->up.factors[p], err));
    }
    gb_space_measure(space);
    GB_TRY(gb_kronecker_transpose(&fine->up, arena, &fine->down, err));
    GB_TRY(gb_penalty_coarsen(&fine->penalty, &fine->up, arena, space, &coarse->penalty, err));
    coarse->b = GB_NEW(arena, double, space->size);
    coarse->x = GB_NEW(arena, double, space->size);
    return gb_points_init(&coarse->points, arena, space, fine->points.at, err);
}

/* (C + shift I)^-1, cut to a band, for the correlations C of an axis's B-splines. Curvature and the
 * data both barely see a wave that is short along several axes, so diag(A) alone would not damp it.
 */
static gb_status find_sharpener(const gb_basis *basis, gb_arena *arena, gb_axis_matrix *out,
                                gb_error *err) {
    const int n = basis->size;
    gb_axis_matrix gram;
    GB_TRY(gb_basis_gram(basis, arena, 0, &gram, err));
    GB_TRY(gb_axis_matrix_init(out, arena, n, n, err));
    double *c = out->values;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            c[i * n + j] = SHARPENER_SHIFT * (i == j) +
                           gb_axis_entry(&gram, i, j) /
                               sqrt(gb_axis_entry(&gram, i, i) * gb_axis_entry(&gram, j, j));
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, out->values, n) != 0 ||
        LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', n, out->values, n) != 0)
        return gb_fail(err, GB_ENUMERIC, "a spline's basis is close to singular; use fewer knots");
    for (int j = 0; j < n; j++)
        for (int i = j; i < n; i++)
            c[i * n + j] = c[j * n + i] = i - j > SHARPENER_REACH ? 0 : c[j * n + i];
    gb_axis_matrix_trim(out);
    return GB_OK;
}

static size_t larger(size_t a, size_t b) {
    return a > b ? a : b;
}

gb_status gb_multigrid_new(gb_arena *arena, gb_compute on, const gb_points *points,
                           const gb_penalty *penalty, gb_multigrid **out, gb_error *err) {
    gb_multigrid *self = *out = GB_NEW(arena, gb_multigrid, 1);
    size_t work = larger(gb_penalty_work(penalty), gb_stencil_work(points->space));
    GB_TRY(gb_arena_status(arena, err));
    self->on = on;
    self->levels[0] = (level){.space = *points->space, .points = *points, .penalty = *penalty};
    for (level *at = self->levels;; at++) {
        const bool last = ++self->count == MOST_LEVELS || is_coarsest(&at->space);
        work = larger(work, gb_points_work(&at->points));
        if (last || (at->points.grid.nodes == 0 && gb_stencil_pays(&at->space, points->at.count)))
            GB_TRY(gb_stencil_init(&at->gram, arena, &at->space, err));
        if (last)
            break;
        double **vectors[] = {&at->gram_diagonal, &at->scales, &at->residual, &at->step};
        for (int v = 0; v < GB_COUNT(vectors); v++)
            *vectors[v] = GB_NEW(arena, double, at->space.size);
        at->sharpen.axes = at->space.axes;
        for (int p = 0; p < at->space.axes && penalty->form.is_curvature; p++)
            GB_TRY(find_sharpener(&at->space.bases[p], arena, &at->sharpen.factors[p], err));
        GB_TRY(coarsen(at, arena, at + 1, err));
    }
    const gb_space *coarsest = &self->levels[self->count - 1].space;
    self->work = GB_NEW(arena, double, work);
    self->spare = GB_NEW(arena, double, points->space->size);
    GB_TRY(gb_stencil_init(&self->coarse_penalty, arena, coarsest, err));
    return gb_band_init(&self->band, arena, coarsest, err);
}

bool gb_multigrid_wants_help(const gb_multigrid *self) {
    return self->count > 1 && self->levels[0].penalty.groups > 1;
}

void gb_multigrid_weigh(gb_multigrid *self, const double *weight) {
    self->weight = weight;
    for (level *at = self->levels; at < self->levels + self->count; at++) {
        if (at->gram.values != NULL) {
            gb_stencil_clear(&at->gram);
            gb_shared_add_gram(self->on, &at->gram, &at->points, weight, self->work);
        }
        if (at->gram_diagonal != NULL) {
            gb_fill(at->space.size, 0, at->gram_diagonal);
            gb_shared_gram_diagonal(self->on, &at->points, weight, at->gram_diagonal);
        }
    }
}

/* out += A in / scale */
static void add_product(const gb_multigrid *self, const level *at, const double *in, double *out) {
    if (at->gram.values != NULL)
        gb_stencil_apply(self->on, &at->gram, in, out);
    else
        gb_points_gram(self->on, &at->points, self->weight, in, self->work, out);
    gb_penalty_apply(self->on, &at->penalty, self->lambda, in, self->work, out);
}

/* out = M^-1 in, for the smoother's M. They may be the same array. */
static void relax(const gb_multigrid *self, const level *at, const double *in, double *out) {
    const int n = at->space.size;
    const bool sharpens = at->penalty.form.is_curvature;
    gb_long_multiply(self->on, n, at->scales, in, sharpens ? self->work : out);
    if (sharpens)
        gb_kronecker_apply(self->on, &at->sharpen, 1, self->work, false,
                           self->work + (n + 7) / 8 * 8, out);
    gb_long_multiply(self->on, n, at->scales, out, out);
}

/* Of M^-1 A, by Lanczos's method from a random start. */
static double top_eigenvalue(const gb_multigrid *self, const level *at) {
    const gb_compute on = self->on;
    const int n = at->space.size;
    double *v = at->step, *w = at->residual, *before = self->spare, diagonal[LANCZOS_STEPS],
           beside[LANCZOS_STEPS];
    int steps = 0;
    gb_random random;
    gb_random_init(&random, 0, 0);
    gb_random_normals(&random, n, w);
    for (int k = 0; k < n; k++)
        w[k] /= at->scales[k];
    for (; steps < LANCZOS_STEPS; steps++) {
        double *next = before;
        relax(self, at, w, v);
        const double length = beside[steps] = sqrt(gb_long_dot(on, n, w, v));
        if (!(length > 1e-10))
            break;
        gb_long_combine(on, n, 1 / length, v, 0, v);
        gb_long_combine(on, n, 1 / length, w, 0, w);
        gb_long_combine(on, n, steps == 0 ? 0 : -length, steps == 0 ? w : before, 0, next);
        add_product(self, at, v, next);
        diagonal[steps] = gb_long_dot(on, n, v, next);
        gb_long_combine(on, n, -diagonal[steps], w, 1, next);
        before = w, w = next;
    }
    return steps > 0 && LAPACKE_dsterf_work(steps, diagonal, beside + 1) == 0 ? diagonal[steps - 1]
                                                                              : NAN;
}

bool gb_multigrid_prepare(gb_multigrid *self, double scale, const double *lambda) {
    level *last = &self->levels[self->count - 1];
    for (int j = 0; j < last->penalty.groups; j++)
        self->lambda[j] = lambda[j] / scale;
    for (level *at = self->levels; at < last; at++) {
        gb_copy(at->space.size, at->gram_diagonal, at->scales);
        gb_penalty_diagonal(&at->penalty, self->lambda, self->work, at->scales);
        for (int k = 0; k < at->space.size; k++)
            at->scales[k] = 1 / sqrt(at->scales[k]);
        at->top = TOP_MARGIN * top_eigenvalue(self, at);
    }
    gb_stencil_clear(&self->coarse_penalty);
    gb_stencil_add_penalty(&self->coarse_penalty, &last->penalty, self->lambda, self->work);
    gb_scale(last->space.size, 1 + 1e-12, self->coarse_penalty.values); /* outweighs rounding */
    gb_band_clear(&self->band);
    gb_band_add(&self->band, 1, &last->gram);
    gb_band_add(&self->band, 1, &self->coarse_penalty);
    return gb_band_factorise(&self->band);
}

/* The level's `residual` holds Ax - b. After the last step it is updated only if that is asked. */
static void smooth(const gb_multigrid *self, const level *at, bool update, double *x) {
    const double centre = at->top * (1 + SMOOTHED_SHARE) / 2,
                 radius = at->top * (1 - SMOOTHED_SHARE) / 2;
    double rho = radius / centre, keep = 0, push = 1 / centre;
    const int steps = gb_multigrid_wants_help(self) ? 1 : SMOOTHING_STEPS;
    for (int step = 0; step < steps; step++) {
        relax(self, at, at->residual, self->spare);
        gb_long_combine(self->on, at->space.size, -push, self->spare, keep, at->step);
        gb_long_combine(self->on, at->space.size, 1, at->step, 1, x);
        if (update || step + 1 < steps)
            add_product(self, at, at->step, at->residual);
        const double next = 1 / (2 * centre / radius - rho);
        keep = next * rho, push = 2 * next / radius, rho = next;
    }
}

static void cycle(const gb_multigrid *self, const level *at, const double *b, double *x) {
    const int n = at->space.size;
    if (at == &self->levels[self->count - 1]) {
        gb_copy(n, b, x);
        gb_band_solve(&self->band, 1, x);
        return;
    }
    const level *coarse = at + 1;
    gb_fill(n, 0, x);
    gb_long_combine(self->on, n, -1, b, 0, at->residual);
    smooth(self, at, true, x);
    gb_kronecker_apply(self->on, &at->down, -1, at->residual, false, self->work, coarse->b);
    cycle(self, coarse, coarse->b, coarse->x);
    gb_kronecker_apply(self->on, &at->up, 1, coarse->x, false, self->work, at->step);
    gb_long_combine(self->on, n, 1, at->step, 1, x);
    add_product(self, at, at->step, at->residual);
    smooth(self, at, false, x);
}

void gb_multigrid_apply(gb_multigrid *self, double scale, const double *in, double *out) {
    cycle(self, self->levels, in, out);
    gb_scale(self->levels[0].space.size, 1 / scale, out);
}
