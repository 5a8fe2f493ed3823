#include "models/tensor/term.h"

#include "core/tensor/band.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/tensor/settings.h"

/* Past either, the sparse sampler is slower than the matrix-free one, or too large. */
static const double MOST_SPARSE_WORK = 1e9, MOST_SPARSE_PAIRS = 5e7;
enum { REFERENCE_WAVE = 3 };

static gb_status place(const gb_block *block, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    const gb_tensor *self = block->state;
    gb_arena *arena = table->input->arena;
    gb_locations at;
    gb_points points;
    GB_TRY(gb_tensor_locate(self, table, NULL, out->extrapolated, &at, err));
    GB_TRY(gb_points_init(&points, arena, &self->space, at, err));
    return gb_tensor_slots(&points, arena, &out->design, err);
}

const gb_tensor *gb_tensor_of(const gb_block *block) {
    return block->place == place ? block->state : NULL;
}

void gb_tensor_lambda(const gb_tensor *self, const double *hyper, double *lambda) {
    for (int j = 0; j < self->penalty.groups; j++)
        lambda[j] = 1 / (hyper[self->first_scale + j] * hyper[self->first_scale + j]);
}

/* The size of a wave along one axis when its sd is 1. A default prior expects the third to be as
 * large as the data's spread. */
static double wave_size(const gb_tensor *self, int axis) {
    const gb_space *space = &self->space;
    const int wave = gb_min(self->penalty.form.order + REFERENCE_WAVE, space->sizes[axis]) - 1;
    double volume = 1;
    for (int p = 0; p < space->axes; p++)
        volume *= self->penalty.form.is_curvature
                      ? gb_basis_high(&space->bases[p]) - gb_basis_low(&space->bases[p])
                      : space->sizes[p];
    return 1 / sqrt(self->penalty.eigenvalues[axis][wave] * volume);
}

static gb_status add_scales(gb_builder *builder, gb_block *block, gb_tensor *self, gb_error *err) {
    const int axes = self->space.axes;
    double effect = 1;
    self->first_scale = block->scale = builder->model->hypers.count;
    for (int p = 0; p < axes && self->penalty.groups > 1; p++)
        GB_TRY(gb_add_scale(builder, gb_format(builder->arena, "sd_%s_%d", block->name, p + 1),
                            builder->unit / (wave_size(self, p) * builder->by_size), &(int){0},
                            err));
    for (int p = 0; p < axes; p++)
        effect *= pow(wave_size(self, p), 1.0 / axes);
    return self->penalty.groups > 1 ? GB_OK : gb_add_block_scale(builder, block, effect, err);
}

static bool same_text(const gb_node *a, const gb_node *b) {
    return a == NULL || b == NULL ? a == b
                                  : a->kind == GB_NODE_SCALAR && b->kind == GB_NODE_SCALAR &&
                                        gb_equal(a->text, b->text);
}

/* Whether every factor of `a` is one of `b`. */
static bool divides(const gb_covariate *a, const gb_covariate *b) {
    const gb_covariate *other = b;
    while (other != NULL && !(same_text(a->column, other->column) && a->power == other->power))
        other = other->times;
    return other != NULL && (a->times == NULL || divides(a->times, b));
}

/* Whether the model has that column already, or will get it from a spline in the same covariate. */
static bool is_shared(const gb_builder *builder, const gb_covariate *column) {
    const gb_node *terms = gb_config_get(builder->root, "terms");
    for (int k = 0; k < builder->model->covariate_count; k++) {
        const gb_covariate *other = &builder->model->recipes[k];
        if (other->factor == NULL && divides(other, column) && divides(column, other) &&
            same_text(other->by, builder->by))
            return true;
    }
    for (int t = 0; t < terms->count && column->power == 1 && column->times == NULL; t++) {
        const gb_node *other = &terms->items[t], *type = gb_config_get(other, "type"), *x = NULL;
        const int count = gb_config_items(gb_config_get(other, "x"), &x);
        for (int k = 0;
             k < count && same_text(type, &(gb_node){.kind = GB_NODE_SCALAR, .text = "spline"});
             k++)
            if (same_text(&x[k], column->column) &&
                same_text(gb_config_get(other, "by"), builder->by) &&
                gb_config_get(other, "linear") == NULL && gb_config_get(other, "order") == NULL)
                return true;
    }
    return false;
}

static gb_covariate power_of(gb_arena *arena, const gb_tensor *self, int axis, int power) {
    const gb_space *space = &self->space;
    gb_covariate column = gb_covariate_of(&self->x[axis]);
    column.low = space->origin[axis] + space->length[axis] * gb_basis_low(&space->bases[axis]);
    column.high = space->origin[axis] + space->length[axis] * gb_basis_high(&space->bases[axis]);
    column.origin = column.low;
    column.length = column.high - column.low;
    column.power = power;
    column.name = power > 1 ? gb_format(arena, "%s^%d", column.name, power) : column.name;
    column.at_data = self->data.x[axis];
    return column;
}

/* The factors follow one another through `times`. */
static gb_covariate product_of(gb_arena *arena, const gb_tensor *self, const int *degrees) {
    gb_covariate product = {0};
    for (int p = self->space.axes - 1; p >= 0; p--) {
        gb_covariate own = power_of(arena, self, p, degrees[p]);
        if (degrees[p] == 0)
            continue;
        if (product.name != NULL) {
            own.times = GB_COPY(arena, gb_covariate, &product, 1);
            own.name = gb_format(arena, "%s:%s", own.name, product.name);
        }
        product = own;
    }
    return product;
}

static void add_polynomials(gb_builder *builder, const gb_tensor *self) {
    for (int involved = 1; involved <= self->space.axes; involved++)
        for (int k = self->penalty.polynomial_count - 1; k > 0; k--) {
            int degrees[GB_MOST_AXES] = {0}, count = 0;
            gb_penalty_degrees(&self->penalty, k, degrees);
            for (int p = 0; p < self->space.axes; p++)
                count += degrees[p] > 0;
            if (count != involved || !gb_penalty_is_free(&self->penalty, degrees))
                continue;
            gb_covariate column = product_of(builder->arena, self, degrees);
            if (is_shared(builder, &column))
                continue;
            column.by = builder->by;
            if (column.by != NULL)
                column.name = gb_format(builder->arena, "%s:%s", column.name, column.by->text);
            gb_add_covariate(builder, column);
        }
}

static const char *describe(gb_arena *arena, const gb_tensor *self) {
    const gb_penalty_form form = self->penalty.form;
    gb_strings names = {0}, sizes = {0};
    for (int p = 0; p < self->space.axes; p++) {
        gb_strings_add(&names, arena, self->x[p].text);
        gb_strings_addf(&sizes, arena, "%d", self->space.sizes[p]);
    }
    return gb_format(arena, "tensor spline in '%s', with %s B-splines and %s %s",
                     gb_join(arena, &names, "', '", GB_MOST_AXES),
                     gb_join(arena, &sizes, " x ", GB_MOST_AXES),
                     form.is_curvature ? "a curvature penalty"
                                       : gb_format(arena, "differences of order %d", form.order),
                     form.is_isotropic ? "common to the axes" : "for each axis");
}

static bool stays_matrix_free(const gb_builder *builder, const gb_tensor *self) {
    const gb_solver_settings *settings = builder->options.context;
    const gb_space *space = &self->space;
    if (settings->chains == 0 || settings->method != GB_SOLVE_AUTO)
        return settings->chains == 0 || settings->method != GB_SOLVE_DIRECT;
    return space->size * pow(gb_band_width(space), 2) > MOST_SPARSE_WORK ||
           0.5 * self->data.count * space->width * space->width > MOST_SPARSE_PAIRS;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_solver_settings *settings = builder->options.context;
    gb_tensor *self = GB_NEW(builder->arena, gb_tensor, 1);
    gb_block *block = NULL;
    GB_TRY(gb_arena_status(builder->arena, err));
    GB_TRY(gb_tensor_read(builder, term, self, err));
    GB_TRY(gb_add_block(builder, term->key, NULL, self->space.size, &block, err));
    GB_TRY(add_scales(builder, block, self, err));
    add_polynomials(builder, self);
    block->state = self;
    block->place = place;
    block->rank = block->size - self->penalty.nullity;
    block->variable_count = settings->chains == 0 ? 0 : block->size;
    block->description = describe(builder->arena, self);
    if (!stays_matrix_free(builder, self))
        return gb_tensor_make_sparse(block, builder->arena, err);
    if (builder->averaging.rows > 0)
        return gb_refuse(err, term->place,
                         "a matrix-free term cannot be averaged; remove 'average_by', or sample "
                         "with solver: direct");
    block->is_matrix_free = true;
    block->precision = NULL;
    builder->model->why_not_linear =
        "the prior covariance of a matrix-free term is never formed; solver: direct forms it";
    return gb_arena_status(builder->arena, err);
}

const gb_term_type gb_tensor_type = {"tensor",
                                     (const char *const[]){"x", "basis", "degree", "knots",
                                                           "placement", "range", "scale", "penalty",
                                                           "order", "isotropic", NULL},
                                     build};
