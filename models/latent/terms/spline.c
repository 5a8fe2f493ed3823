/* A penalized spline in one covariate, as a mixed model: a polynomial among the coefficients, and
 * a block of penalized effects (Krivobokova 2006, chapter 2).
 *
 * A B-spline's mixed form is B D'(DD')^-1 u with u independent, for the difference matrix D. That
 * is B a with precision D'D and `a` orthogonal to the null space of D, which keeps it sparse. */
#include "core/dense.h"
#include "core/spline_basis.h"
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/knots.h"

enum { GRID = 40, REFERENCE_WAVE = 5 };

typedef struct {
    const gb_node *x;
    const double *values;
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
    gb_knots knots;
    bool scale = true;
    GB_TRY(gb_config_flag(gb_config_get(term, "scale"), &scale, err));
    GB_TRY(gb_read_knots(builder, term, self->values, form.kind == GB_BSPLINE, &knots, err));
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

/* Rows of the mixed form on an even grid, stored by grid point. Summing a B-spline's row `order`
 * times applies a right inverse of D, and all of those agree up to a polynomial. */
static void evaluate_on_grid(const spline *self, double *row, double *grid) {
    const gb_basis *basis = &self->basis;
    for (int g = 0; g < GRID; g++) {
        double *out = GB_AT(grid, g, basis->size);
        const double x = self->low + (self->high - self->low) * g / (GRID - 1);
        const int first = gb_basis_evaluate(basis, x, row);
        gb_copy(basis->width, row, out + first);
        for (int pass = 0; basis->kind == GB_BSPLINE && pass < self->order; pass++)
            for (int j = basis->size - 2; j >= 0; j--)
                out[j] += out[j + 1];
    }
}

/* The size of the spline's fifth principal wave when its sd is 1. The default prior expects that
 * wave to be as large as the data's spread, which means the same for every basis and unit. */
static gb_status measure_wave(gb_arena *arena, const spline *self, double *out, gb_error *err) {
    const int size = self->basis.size, order = self->order;
    double *grid = gb_new_matrix(arena, GRID, size);
    double *row = GB_NEW(arena, double, size);
    double powers[GRID * (GB_MOST_DEGREE + 1)], triangle[GRID * GRID], gram[GRID * GRID];
    double values[GRID], work[GB_EIGEN_WORK(GRID)];
    GB_TRY(gb_arena_status(arena, err));
    evaluate_on_grid(self, row, grid);
    for (int k = 0; k < order; k++)
        for (int g = 0; g < GRID; g++)
            GB_AT(powers, k, GRID)[g] = pow(2.0 * g / GRID - 1, k);
    gb_orthonormalise(GRID, order, powers, triangle);
    for (int k = 0; k < order; k++) {
        gb_fill(size, 0, row);
        for (int g = 0; g < GRID; g++)
            gb_axpy(size, GB_AT(powers, k, GRID)[g], GB_AT(grid, g, size), row);
        for (int g = 0; g < GRID; g++)
            gb_axpy(size, -GB_AT(powers, k, GRID)[g], row, GB_AT(grid, g, size));
    }
    for (int j = 0; j < GRID; j++)
        for (int i = j; i < GRID; i++)
            *(GB_AT(gram, j, GRID) + i) =
                gb_dot(size, GB_AT(grid, i, size), GB_AT(grid, j, size)) / GRID;
    int wave = gb_min(REFERENCE_WAVE, self->basis.knot_count);
    const bool found = gb_eigen(GRID, gram, false, values, work) && values[GRID - 1] > 0;
    while (found && values[GRID - wave] < 1e-12 * values[GRID - 1])
        wave--;
    *out = found ? sqrt(values[GRID - wave]) : 1;
    return GB_OK;
}

static gb_status build_design(gb_builder *builder, const spline *self, gb_design *design,
                              gb_error *err) {
    const int rows = design->rows, width = self->basis.width;
    const bool local = self->basis.kind == GB_BSPLINE;
    double *values = gb_new_matrix(builder->arena, rows, width);
    int *index =
        gb_arena_alloc(builder->arena, local ? (size_t)width : 0, (size_t)rows * sizeof(int));
    double *row = GB_NEW(builder->arena, double, width);
    GB_TRY(gb_arena_status(builder->arena, err));
    for (int i = 0; i < rows; i++) {
        const int first =
            gb_basis_evaluate(&self->basis, (self->values[i] - self->origin) / self->length, row);
        for (int k = 0; k < width; k++) {
            GB_AT(values, k, rows)[i] = row[k];
            if (local)
                GB_AT(index, k, rows)[i] = first + k;
        }
    }
    for (int k = 0; k < width; k++)
        gb_design_add(design, builder->arena,
                      (gb_slot){k, local ? GB_AT(index, k, rows) : NULL, GB_AT(values, k, rows)});
    return GB_OK;
}

/* A truncated basis ties the polynomial to the curve's first interval, and a radial one makes it
 * cancel part of the basis. Either way it can be far larger than the curve, so its prior is wide.
 */
static gb_status add_polynomial(gb_builder *builder, const spline *self, gb_error *err) {
    for (int power = 1; self->linear && power < self->order; power++) {
        double *values = GB_NEW(builder->arena, double, builder->model->rows);
        GB_TRY(gb_arena_status(builder->arena, err));
        for (int i = 0; i < builder->model->rows; i++)
            values[i] = pow((self->values[i] - self->origin) / self->length, power);
        const char *name =
            power == 1 ? self->x->text : gb_format(builder->arena, "%s^%d", self->x->text, power);
        const double spread = self->basis.kind == GB_BSPLINE ? 1 : pow(20, power);
        gb_add_covariate(builder, (gb_covariate){name, self->x->place, values, spread});
    }
    return GB_OK;
}

static gb_status penalise_differences(gb_arena *arena, gb_block *block, int order, gb_error *err) {
    const int size = block->size;
    double stencil[GB_MOST_DEGREE + 2] = {1}, triangle[GRID * GRID];
    double *structure = gb_new_matrix(arena, size, order + 1);
    gb_constraints *constraints = &block->constraints;
    GB_TRY(gb_entries_init(&block->entries, arena, (long)size * (order + 1), err));
    GB_TRY(gb_constraints_init(constraints, arena, order, (long)size * order, err));
    for (int pass = 1; pass <= order; pass++)
        for (int k = pass; k > 0; k--)
            stencil[k] -= stencil[k - 1];
    for (int j = 0; j < size; j++)
        for (int i = j; i < size && i <= j + order; i++) {
            const int e = gb_entries_add(&block->entries, i, j);
            for (int r = gb_max(0, i - order); r <= j && r < size - order; r++)
                structure[e] += stencil[i - r] * stencil[j - r];
        }
    for (int c = 0; c < order; c++) {
        for (int j = 0; j < size; j++)
            constraints->values[gb_entries_add(&constraints->entries, c, j)] =
                pow(2.0 * j / size - 1, c);
        constraints->pinned[c] = (2 * c + 1) * size / (2 * order);
    }
    gb_orthonormalise(size, order, constraints->values, triangle);
    block->structure = structure;
    block->rank = size - order;
    return GB_OK;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    static const char *const names[] = {"B-spline", "truncated power spline", "radial spline"};
    spline self = {0};
    gb_block *block = NULL;
    double wave = 0;
    GB_TRY(gb_config_require(term, "x", "age", &self.x, err));
    GB_TRY(gb_frame_numbers(&builder->data, self.x, &self.values, err));
    GB_TRY(read_form(builder->arena, term, &self, err));
    GB_TRY(read_basis(builder, term, &self, err));
    GB_TRY(measure_wave(builder->arena, &self, &wave, err));
    GB_TRY(gb_add_block(builder, term, self.basis.size, wave, &block, err));
    GB_TRY(build_design(builder, &self, &block->design, err));
    GB_TRY(add_polynomial(builder, &self, err));
    const bool scaled = self.origin != 0 || self.length != 1;
    block->description =
        gb_format(builder->arena, "%s of degree %d in '%s'%s, with %d knots",
                  names[self.basis.kind], self.basis.degree, self.x->text,
                  scaled ? gb_format(builder->arena, " (%g to %g scaled to 0 to 1)", self.origin,
                                     self.origin + self.length)
                         : "",
                  self.basis.knot_count);
    return self.basis.kind == GB_BSPLINE
               ? penalise_differences(builder->arena, block, self.order, err)
               : gb_make_independent(builder->arena, block, err);
}

const gb_term_type gb_spline_term = {"spline",
                                     (const char *const[]){"x", "basis", "degree", "knots",
                                                           "placement", "range", "scale", "linear",
                                                           "penalty", "order", NULL},
                                     build};
