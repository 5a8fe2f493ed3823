/* The low-rank thin-plate spline in two covariates (Ruppert, Wand and Carroll 2003, 13.5). The fit
 * depends on the coordinates' units, so they are used as given. */
#include "core/space_filling.h"
#include "core/spline_basis.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/adaptive.h"
#include "models/latent/terms/smooth.h"

enum { FEWEST_KNOTS = 3, MOST_KNOTS = 1000, MOST_DEFAULT_KNOTS = 150 };

typedef struct {
    const gb_node *x; /* two nodes */
    gb_basis basis;
    double low[2], high[2]; /* of the data */
} surface;

static gb_status read_points(const gb_frame *table, const gb_node *x, double **out, gb_error *err) {
    *out = gb_new_matrix(table->input->arena, 2, table->table.rows);
    for (int axis = 0; axis < 2; axis++) {
        const double *values = NULL;
        GB_TRY(gb_frame_numbers(table, &x[axis], &values, err));
        GB_TRY(gb_arena_status(table->input->arena, err));
        for (int i = 0; i < table->table.rows; i++)
            GB_AT(*out, i, 2)[axis] = values[i];
    }
    return GB_OK;
}

static gb_status place(const gb_block *block, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    const surface *self = block->state;
    const int rows = table->table.rows, size = self->basis.size;
    double *points = NULL, *values = gb_new_matrix(table->input->arena, rows, size),
           *row = GB_NEW(table->input->arena, double, size);
    GB_TRY(read_points(table, self->x, &points, err));
    for (int i = 0; i < rows; i++) {
        const double *point = GB_AT(points, i, 2);
        gb_basis_evaluate(&self->basis, point, row);
        for (int k = 0; k < size; k++)
            GB_AT(values, k, rows)[i] = row[k];
        for (int axis = 0; axis < 2; axis++)
            out->extrapolated[i] |= point[axis] < self->low[axis] || point[axis] > self->high[axis];
    }
    for (int k = 0; k < size; k++)
        gb_design_add(&out->design, table->input->arena,
                      (gb_slot){k, NULL, GB_AT(values, k, rows)});
    return GB_OK;
}

static gb_status read_knot_file(gb_builder *builder, const gb_node *node, const gb_node *x,
                                double **knots, int *count, gb_error *err) {
    const char *path = NULL;
    gb_frame file;
    GB_TRY(gb_config_path(builder->arena, builder->folder, node, &path, err));
    GB_TRY(gb_frame_read(&file, builder->input, path, node->place, err));
    GB_TRY(read_points(&file, x, knots, err));
    *count = file.table.rows;
    double *copy = GB_COPY(builder->arena, double, *knots, 2 * file.table.rows);
    GB_TRY(gb_arena_status(builder->arena, err));
    if (gb_distinct_points(*count, copy) < *count || *count < FEWEST_KNOTS || *count > MOST_KNOTS)
        return gb_refuse(err, node->place,
                         "the knots in %s cannot be used; give from %d to %d, all different", path,
                         FEWEST_KNOTS, MOST_KNOTS);
    return GB_OK;
}

static void find_bounds(int count, const double *points, double *low, double *high) {
    for (int k = 0; k < 2 * count; k++) {
        low[k % 2] = k < 2 ? points[k] : fmin(low[k % 2], points[k]);
        high[k % 2] = k < 2 ? points[k] : fmax(high[k % 2], points[k]);
    }
}

static gb_status make_grid(gb_arena *arena, const gb_node *node, int distinct, const double *points,
                           double **knots, int *count, gb_error *err) {
    double low[2] = {0}, high[2] = {0};
    int sides[2] = {0};
    for (int axis = 0; axis < 2 && node->count == 2; axis++)
        GB_TRY(gb_config_integer(&node->items[axis], 2, MOST_KNOTS, &sides[axis], err));
    *count = sides[0] * sides[1];
    find_bounds(distinct, points, low, high);
    if (*count == 0 || *count > MOST_KNOTS || low[0] == high[0] || low[1] == high[1])
        return gb_refuse(err, node->place,
                         "a grid of knots takes two sides, such as [12, 12], with at most %d knots "
                         "in all, over two covariates that vary",
                         MOST_KNOTS);
    *knots = gb_new_matrix(arena, 2, *count);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < 2 * *count; k++) {
        const int axis = k % 2, step = axis == 0 ? k / 2 % sides[0] : k / 2 / sides[0];
        (*knots)[k] = low[axis] + (high[axis] - low[axis]) * step / (sides[axis] - 1);
    }
    return GB_OK;
}

gb_status gb_choose_plane_knots(gb_arena *arena, const gb_node *node, gb_place place, int wanted,
                                int distinct, const double *points, double **knots, int *count,
                                gb_error *err) {
    if (node != NULL && node->kind == GB_NODE_LIST)
        return make_grid(arena, node, distinct, points, knots, count, err);
    wanted = gb_max(FEWEST_KNOTS, wanted);
    GB_TRY(gb_config_integer(node, FEWEST_KNOTS, MOST_KNOTS, &wanted, err));
    GB_TRY(gb_space_filling(arena, distinct, points, wanted, knots, count, err));
    if (*count < wanted)
        return gb_refuse(err, place, "%d knots cannot be chosen from %d locations; ask for fewer",
                         wanted, distinct);
    return GB_OK;
}

/* `points` are the distinct locations of the data. */
static gb_status read_basis(gb_builder *builder, const gb_node *term, int distinct,
                            const double *points, surface *self, gb_error *err) {
    const gb_node *node = gb_config_get(term, "knots");
    double *knots = NULL, number = 0;
    int count = 0;
    if (node != NULL && node->kind == GB_NODE_SCALAR && !gb_parse_number(node->text, &number))
        GB_TRY(read_knot_file(builder, node, self->x, &knots, &count, err));
    else
        GB_TRY(gb_choose_plane_knots(builder->arena, node, term->place,
                                     gb_min(distinct / 4, MOST_DEFAULT_KNOTS), distinct, points,
                                     &knots, &count, err));
    return gb_basis_init(&self->basis, builder->arena, GB_THIN_PLATE, 0, count, knots, 0, 0, err);
}

static gb_status measure_wave(gb_arena *arena, const surface *self, int distinct,
                              const double *points, double *out, gb_error *err) {
    const int size = self->basis.size;
    double *rows = gb_new_matrix(arena, size, GB_WAVE_POINTS), powers[3 * GB_WAVE_POINTS];
    GB_TRY(gb_arena_status(arena, err));
    for (int g = 0; g < GB_WAVE_POINTS; g++) {
        const double *point = GB_AT(points, (long)g * distinct / GB_WAVE_POINTS, 2);
        gb_basis_evaluate(&self->basis, point, GB_AT(rows, g, size));
        powers[g] = 1;
        for (int axis = 0; axis < 2; axis++)
            GB_AT(powers, axis + 1, GB_WAVE_POINTS)[g] = point[axis] - self->low[axis];
    }
    return gb_measure_wave(arena, size, size, rows, 3, powers, out, err);
}

static gb_status read_form(gb_builder *builder, const gb_node *term, surface *self, bool *linear,
                           gb_error *err) {
    static const char *const keys[] = {"type",  "by",     "x",        "basis",
                                       "knots", "linear", "adaptive", NULL};
    const gb_node *x = gb_config_get(term, "x");
    if (gb_config_items(x, &self->x) != 2)
        return gb_refuse(err, x->place,
                         "a spline takes one covariate or two; write x: age, or x: [east, north]");
    gb_strings allowed = {0};
    for (const char *const *key = keys; *key != NULL; key++)
        gb_strings_add(&allowed, builder->arena, *key);
    gb_allow_engine_keys(builder, &allowed);
    GB_TRY(gb_config_keys(builder->arena, term, &allowed, err));
    return gb_config_flag(gb_config_get(term, "linear"), linear, err);
}

gb_status gb_build_surface(gb_builder *builder, const gb_node *term, gb_error *err) {
    surface *self = GB_NEW(builder->arena, surface, 1);
    gb_block *block = NULL;
    double *points = NULL, wave = 0;
    const gb_node *adaptive = NULL;
    bool linear = true;
    GB_TRY(gb_arena_status(builder->arena, err));
    GB_TRY(read_form(builder, term, self, &linear, err));
    GB_TRY(gb_find_adaptive(term, &adaptive, err));
    GB_TRY(read_points(&builder->data, self->x, &points, err));
    const int distinct = gb_distinct_points(builder->data.table.rows, points);
    find_bounds(distinct, points, self->low, self->high);
    GB_TRY(read_basis(builder, term, distinct, points, self, err));
    GB_TRY(measure_wave(builder->arena, self, distinct, points, &wave, err));
    GB_TRY(gb_add_block(builder, term->key, NULL, self->basis.size, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, wave, err));
    for (int axis = 0; linear && axis < 2; axis++) {
        gb_covariate slope = gb_covariate_of(&self->x[axis]);
        slope.spread = 20; /* it may have to cancel part of the basis */
        gb_add_term_covariate(builder, term, slope);
    }
    block->state = self;
    block->place = place;
    block->description =
        gb_format(builder->arena, "thin-plate spline in '%s' and '%s', with %d knots",
                  self->x[0].text, self->x[1].text, block->size);
    GB_TRY(gb_make_independent(builder->arena, block, err));
    return adaptive == NULL
               ? GB_OK
               : gb_make_adaptive(builder, adaptive, block, 2, block->size, self->basis.knots, err);
}
