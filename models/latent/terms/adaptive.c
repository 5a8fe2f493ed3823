#include "models/latent/terms/adaptive.h"

#include "core/dense.h"
#include "core/sort.h"
#include "core/spline_basis.h"
#include "core/vector.h"
#include "models/latent/terms/smooth.h"

enum { MOST_DEFAULT_KNOTS = 20, MOST_KNOTS = 200 };

GB_KERNEL static double precision(const gb_block *self, const double *hyper, double *values) {
    const gb_adaptive *a = self->adaptive;
    gb_fill(self->size, -2 * log(hyper[self->scale]), values);
    for (int k = 1; k < a->columns; k++)
        gb_axpy(a->count, -hyper[a->first + k - 1] * (k < a->linear ? 1 : hyper[a->spread]),
                GB_AT(a->design, k, a->count), values);
    const double log_determinant = gb_sum(self->size, values);
    const int size = self->size;
#pragma omp simd
    for (int s = 0; s < size; s++)
        values[s] = exp(values[s]);
    return log_determinant;
}

gb_status gb_find_adaptive(const gb_node *term, const gb_node **out, gb_error *err) {
    bool wanted = true;
    *out = gb_config_get(term, "adaptive");
    if (*out != NULL && (*out)->kind != GB_NODE_MAP)
        GB_TRY(gb_config_flag(*out, &wanted, err));
    *out = wanted ? *out : NULL;
    return GB_OK;
}

static gb_status read_basis(gb_arena *arena, const gb_node *node, const gb_adaptive *self,
                            gb_basis *out, gb_error *err) {
    const gb_node *given = gb_config_get(node, "knots");
    int count = gb_max(2, gb_min(self->count / 4, MOST_DEFAULT_KNOTS));
    double *knots = GB_NEW(arena, double, MOST_KNOTS);
    GB_TRY(gb_arena_status(arena, err));
    if (node->kind == GB_NODE_MAP)
        GB_TRY(gb_config_only(arena, node, (const char *const[]){"knots", NULL}, err));
    if (self->dimension == 2)
        GB_TRY(gb_choose_plane_knots(arena, given, node->place, count, self->count, self->sites,
                                     &knots, &count, err));
    else
        GB_TRY(gb_config_integer(given, 2, MOST_KNOTS, &count, err));
    if (count + self->linear > self->count || count > MOST_KNOTS)
        return gb_refuse(
            err, node->place,
            "%d knots for the variance are too many for a spline with %d effects; give "
            "the spline more knots, or adaptive.knots fewer, and at most %d",
            count, self->count, MOST_KNOTS);
    for (int k = 0; self->dimension == 1 && k < count; k++)
        knots[k] = gb_quantile(self->count, self->sites, (k + 1.0) / (count + 1));
    return gb_basis_init(out, arena, self->dimension == 1 ? GB_RADIAL : GB_THIN_PLATE, 3, count,
                         knots, 0, 0, err);
}

/* Replaces the columns by their principal components, largest first. */
static gb_status find_waves(gb_arena *arena, int rows, int count, const double *columns,
                            double *out, gb_error *err) {
    double *gram = gb_new_matrix(arena, count, count), *values = GB_NEW(arena, double, count),
           *work = GB_NEW(arena, double, GB_EIGEN_WORK(count));
    GB_TRY(gb_arena_status(arena, err));
    for (int j = 0; j < count; j++)
        for (int i = j; i < count; i++)
            gram[j * count + i] = gb_dot(rows, GB_AT(columns, i, rows), GB_AT(columns, j, rows));
    if (!gb_eigen(count, gram, true, values, work))
        return gb_fail(err, GB_ENUMERIC, "the waves of an adaptive term cannot be found");
    gb_fill(rows * count, 0, out);
    for (int k = 0; k < count; k++)
        for (int j = 0; j < count; j++)
            gb_axpy(rows, gram[(count - 1 - k) * count + j], GB_AT(columns, j, rows),
                    GB_AT(out, k, rows));
    return GB_OK;
}

/* The linear columns are orthogonal, and both they and what they leave of the others have a mean
 * square of 1 in a row. The sampler takes only that part, so that its coordinates are apart. */
static gb_status make_design(gb_builder *builder, const gb_basis *basis, gb_adaptive *self,
                             gb_error *err) {
    const int n = self->count, size = basis->size;
    double *design = gb_new_matrix(builder->arena, n, self->columns), triangle[9];
    double *rest = gb_new_matrix(builder->arena, n, size),
           *row = GB_NEW(builder->arena, double, size);
    GB_TRY(gb_arena_status(builder->arena, err));
    double *radial = GB_AT(design, self->linear, n);
    for (int s = 0; s < n; s++) {
        const double *site = GB_AT(self->sites, s, self->dimension);
        gb_basis_evaluate(basis, site, row);
        for (int k = 0; k < self->linear; k++)
            GB_AT(design, k, n)[s] = k == 0 ? 1 : site[k - 1] - self->sites[k - 1];
        for (int k = 0; k < size; k++)
            GB_AT(rest, k, n)[s] = GB_AT(radial, k, n)[s] = row[k];
    }
    gb_orthonormalise(n, self->linear, design, triangle);
    for (int k = 0; k < size; k++)
        for (int j = 0; j < self->linear; j++)
            gb_axpy(n, -gb_dot(n, GB_AT(design, j, n), GB_AT(rest, k, n)), GB_AT(design, j, n),
                    GB_AT(rest, k, n));
    if (!builder->options.is_classical)
        GB_TRY(find_waves(builder->arena, n, size, rest, radial, err));
    gb_scale(n * self->linear, sqrt(n), design);
    gb_scale(n * size, sqrt(n / gb_dot(n * size, rest, rest)), radial);
    self->design = design;
    return GB_OK;
}

gb_status gb_make_adaptive(gb_builder *builder, const gb_node *node, gb_block *block, int dimension,
                           int count, const double *sites, gb_error *err) {
    gb_arena *arena = builder->arena;
    gb_adaptive *self = GB_NEW(arena, gb_adaptive, 1);
    gb_basis basis;
    GB_TRY(gb_arena_status(arena, err));
    *self = (gb_adaptive){
        .count = count, .dimension = dimension, .sites = sites, .linear = dimension + 1};
    GB_TRY(read_basis(arena, node, self, &basis, err));
    self->columns = self->linear + basis.size;
    GB_TRY(make_design(builder, &basis, self, err));
    GB_TRY(gb_add_scale(builder, gb_format(arena, "sd_%s_adaptive", block->name), 2, &self->spread,
                        err));
    self->first = self->spread + 1;
    for (int k = 1, unused = 0; k < self->columns; k++) {
        const bool is_slope = k < self->linear;
        const gb_hyper hyper = {.name = gb_format(arena, "%s%d_%s", is_slope ? "slope" : "wave",
                                                  is_slope ? k : k - dimension, block->name),
                                .least = -INFINITY,
                                .most = INFINITY};
        GB_TRY(
            gb_add_hyper(builder, hyper, is_slope ? "normal(0, 4)" : "normal(0, 1)", &unused, err));
    }
    block->adaptive = self;
    block->independent = false;
    block->precision = precision;
    block->description =
        gb_format(arena, "%s, and %d for its log variance", block->description, basis.size);
    return GB_OK;
}
