/* A penalized spline in one covariate, as a mixed model: a polynomial among the coefficients, and
 * a block of penalized effects (Krivobokova 2006, chapter 2).
 *
 * A B-spline's mixed form is B D'(DD')^-1 u with u independent, for the difference matrix D. That
 * is B a with precision D'D and `a` orthogonal to the null space of D, which keeps it sparse. */
#include "core/spline_basis.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/knots.h"
#include "models/latent/terms/smooth.h"
#include "models/latent/terms/walk.h"

typedef struct {
    const gb_node *x;
    gb_basis basis;
    int order;             /* powers of x below this are not penalized */
    double origin, length; /* the basis takes (x - origin) / length */
    double low, high;      /* the range, in those units */
    bool linear;
} spline;

static gb_status read_form(gb_arena *arena, const gb_node *term, spline *self, gb_error *err) {
    static const char *const bases[] = {"bspline", "truncated", "radial", NULL};
    static const char *const penalties[] = {"difference", NULL};
    static const char *const only_bspline[] = {"order", "penalty"};
    const gb_node *degree = gb_config_get(term, "degree");
    gb_basis *basis = &self->basis;
    int kind = GB_BSPLINE, penalty = 0;
    GB_TRY(gb_config_choice(arena, gb_config_get(term, "basis"), bases, &kind, err));
    basis->kind = (gb_basis_kind)kind;
    basis->degree = kind == GB_TRUNCATED ? 2 : 3;
    GB_TRY(gb_config_integer(degree, 1, GB_MOST_DEGREE, &basis->degree, err));
    if (kind == GB_RADIAL && basis->degree != 3)
        return gb_refuse(err, degree->place, "the radial basis is cubic; remove 'degree'");
    for (int k = 0; k < GB_COUNT(only_bspline) && kind != GB_BSPLINE; k++)
        if (gb_config_get(term, only_bspline[k]) != NULL)
            return gb_refuse(err, gb_config_get(term, only_bspline[k])->place,
                             "'%s' is for the basis bspline only; remove it", only_bspline[k]);
    self->order = kind == GB_TRUNCATED ? basis->degree + 1 : 2;
    self->linear = true;
    GB_TRY(
        gb_config_integer(gb_config_get(term, "order"), 1, basis->degree + 1, &self->order, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(term, "penalty"), penalties, &penalty, err));
    return gb_config_flag(gb_config_get(term, "linear"), &self->linear, err);
}

static gb_status read_basis(gb_builder *builder, const gb_node *term, spline *self, gb_error *err) {
    const gb_basis form = self->basis;
    const double *values = NULL;
    gb_knots knots;
    bool scale = true;
    GB_TRY(gb_config_flag(gb_config_get(term, "scale"), &scale, err));
    GB_TRY(gb_frame_numbers(&builder->data, self->x, &values, err));
    GB_TRY(gb_read_knots(builder, term, values, form.kind == GB_BSPLINE, &knots, err));
    const int fewest = form.kind == GB_RADIAL    ? 2
                       : form.kind == GB_BSPLINE ? 2 * self->order - form.degree - 1
                                                 : 1;
    if (knots.count < fewest)
        return gb_refuse(err, term->place, "this spline has too few knots; give at least %d",
                         fewest);
    self->origin = scale ? knots.low : 0;
    self->length = scale ? knots.high - knots.low : 1;
    self->low = (knots.low - self->origin) / self->length;
    self->high = (knots.high - self->origin) / self->length;
    for (int k = 0; k < knots.count; k++)
        knots.at[k] = (knots.at[k] - self->origin) / self->length;
    return gb_basis_init(&self->basis, builder->arena, form.kind, form.degree, knots.count,
                         knots.at, self->low, self->high, err);
}

/* Takes rows of the mixed form on an even grid. Summing a B-spline's row `order` times applies a
 * right inverse of D, and all of those agree up to a polynomial. */
static gb_status measure_wave(gb_arena *arena, const spline *self, double *out, gb_error *err) {
    const gb_basis *basis = &self->basis;
    double *rows = gb_new_matrix(arena, basis->size, GB_WAVE_POINTS),
           *values = GB_NEW(arena, double, basis->size);
    double powers[GB_WAVE_POINTS * (GB_MOST_DEGREE + 1)];
    GB_TRY(gb_arena_status(arena, err));
    for (int g = 0; g < GB_WAVE_POINTS; g++) {
        double *row = GB_AT(rows, g, basis->size);
        const double x = self->low + (self->high - self->low) * g / (GB_WAVE_POINTS - 1);
        const int first = gb_basis_evaluate(basis, &x, values);
        gb_copy(basis->width, values, row + first);
        for (int k = 0; k < self->order; k++) {
            GB_AT(powers, k, GB_WAVE_POINTS)[g] = pow(2.0 * g / GB_WAVE_POINTS - 1, k);
            for (int j = basis->size - 2; basis->kind == GB_BSPLINE && j >= 0; j--)
                row[j] += row[j + 1];
        }
    }
    return gb_measure_wave(arena, basis->size, basis->knot_count, rows, self->order, powers, out,
                           err);
}

/* Outside its range the basis goes on as a line. The last piece is a polynomial, so a central
 * difference gives its slope to ten digits. `work` holds a row. */
static int evaluate(const spline *self, double x, double *row, double *work) {
    const double end = gb_clamp(x, self->low, self->high), h = 1e-6 * (self->high - self->low);
    const int first = gb_basis_evaluate(&self->basis, &end, row);
    for (int side = -1; side <= 1 && x != end; side += 2) {
        gb_basis_evaluate(&self->basis, &(double){end + side * h}, work);
        gb_axpy(self->basis.width, side * (x - end) / (2 * h), work, row);
    }
    return first;
}

static gb_status place(const gb_block *block, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    const spline *self = block->state;
    gb_arena *arena = table->input->arena;
    const int rows = table->table.rows, width = self->basis.width;
    const bool local = self->basis.kind == GB_BSPLINE;
    const double *given = NULL;
    double *values = gb_new_matrix(arena, rows, width), *row = gb_new_matrix(arena, width, 2);
    int *index = gb_arena_alloc(arena, local ? (size_t)width : 0, (size_t)rows * sizeof(int));
    GB_TRY(gb_frame_numbers(table, self->x, &given, err));
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        const double x = (given[i] - self->origin) / self->length;
        const int first = evaluate(self, x, row, row + width);
        out->extrapolated[i] |= x < self->low || x > self->high;
        for (int k = 0; k < width; k++) {
            GB_AT(values, k, rows)[i] = row[k];
            if (local)
                GB_AT(index, k, rows)[i] = first + k;
        }
    }
    for (int k = 0; k < width; k++)
        gb_design_add(&out->design, arena,
                      (gb_slot){k, local ? GB_AT(index, k, rows) : NULL, GB_AT(values, k, rows)});
    return GB_OK;
}

/* A truncated basis ties the polynomial to the curve's first interval, and a radial one makes it
 * cancel part of the basis. Either way it can be far larger than the curve, so its prior
 * is wide. */
static void add_polynomial(gb_builder *builder, const gb_node *term, const spline *self) {
    gb_covariate column = gb_covariate_of(self->x);
    column.origin = self->origin;
    column.length = self->length;
    column.low = self->origin + self->length * self->low;
    column.high = self->origin + self->length * self->high;
    for (column.power = 1; self->linear && column.power < self->order; column.power++) {
        column.spread = self->basis.kind == GB_BSPLINE ? 1 : pow(20, column.power);
        gb_add_term_covariate(builder, term, column);
    }
}

static gb_status penalise_differences(gb_arena *arena, gb_block *block, int order, gb_error *err) {
    double *rows = gb_new_matrix(arena, order + 1, block->size),
           *at = GB_NEW(arena, double, block->size);
    double stencil[GB_MOST_DEGREE + 2] = {1};
    GB_TRY(gb_arena_status(arena, err));
    for (int pass = 1; pass <= order; pass++)
        for (int k = pass; k > 0; k--)
            stencil[k] -= stencil[k - 1];
    for (int j = 0; j < block->size; j++) {
        gb_copy(order + 1, stencil, GB_AT(rows, j, order + 1));
        at[j] = j;
    }
    return gb_penalise_differences(arena, block, order, rows, at, err);
}

static const char *describe(gb_arena *arena, const spline *self) {
    static const char *const names[] = {"B-spline", "truncated power spline", "radial spline"};
    const char *scaling =
        gb_format(arena, " (%g to %g scaled to 0 to 1)", self->origin, self->origin + self->length);
    return gb_format(arena, "%s of degree %d in '%s'%s, with %d knots", names[self->basis.kind],
                     self->basis.degree, self->x->text,
                     self->origin != 0 || self->length != 1 ? scaling : "", self->basis.knot_count);
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    spline *self = GB_NEW(builder->arena, spline, 1);
    gb_block *block = NULL;
    double wave = 0;
    GB_TRY(gb_arena_status(builder->arena, err));
    if (gb_config_items(gb_config_get(term, "x"), &self->x) > 1)
        return gb_build_surface(builder, term, err);
    GB_TRY(gb_config_require(term, "x", "age", &self->x, err));
    GB_TRY(read_form(builder->arena, term, self, err));
    GB_TRY(read_basis(builder, term, self, err));
    GB_TRY(measure_wave(builder->arena, self, &wave, err));
    GB_TRY(gb_add_block(builder, term->key, NULL, self->basis.size, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, wave, err));
    add_polynomial(builder, term, self);
    block->state = self;
    block->place = place;
    block->description = describe(builder->arena, self);
    return self->basis.kind == GB_BSPLINE
               ? penalise_differences(builder->arena, block, self->order, err)
               : gb_make_independent(builder->arena, block, err);
}

const gb_term_type gb_spline_term = {"spline",
                                     (const char *const[]){"x", "basis", "degree", "knots",
                                                           "placement", "range", "scale", "linear",
                                                           "penalty", "order", NULL},
                                     build};
