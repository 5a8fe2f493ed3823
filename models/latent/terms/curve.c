#include "models/latent/terms/curve.h"

#include "core/vector.h"
#include "models/latent/terms/knots.h"
#include "models/latent/terms/smooth.h"

const char *const GB_BASIS_NAMES[] = {"bspline", "truncated", "radial", NULL};

static gb_status read_form(gb_arena *arena, const gb_node *term, gb_curve *self, gb_error *err) {
    static const char *const penalties[] = {"difference", NULL};
    static const char *const only_bspline[] = {"order", "penalty"};
    const gb_node *degree = gb_config_get(term, "degree");
    gb_basis *basis = &self->basis;
    int kind = GB_BSPLINE, penalty = 0;
    GB_TRY(gb_config_choice(arena, gb_config_get(term, "basis"), GB_BASIS_NAMES, &kind, err));
    self->kind = basis->kind = (gb_basis_kind)kind;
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

static gb_status read_basis(gb_builder *builder, const gb_node *term, gb_curve *self,
                            gb_error *err) {
    const gb_basis form = self->basis;
    const double *values = NULL;
    gb_knots knots;
    bool scale = true;
    GB_TRY(gb_config_flag(gb_config_get(term, "scale"), &scale, err));
    GB_TRY(gb_frame_numbers(&builder->data, self->x, &values, err));
    self->at_data = values;
    self->data_cells = builder->data.table.cells;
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
    self->knots = knots.at;
    return gb_basis_init(&self->basis, builder->arena, form.kind, form.degree, knots.count,
                         knots.at, self->low, self->high, err);
}

/* Takes rows of the mixed form on an even grid. Summing a B-spline's row `order` times applies a
 * right inverse of D, and all of those agree up to a polynomial. */
static gb_status measure_wave(gb_arena *arena, const gb_curve *self, double *out, gb_error *err) {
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
static int evaluate(const gb_curve *self, double x, double *row, double *work) {
    const double end = gb_clamp(x, self->low, self->high), h = 1e-6 * (self->high - self->low);
    const int first = gb_basis_evaluate(&self->basis, &end, row);
    for (int side = -1; side <= 1 && x != end; side += 2) {
        gb_basis_evaluate(&self->basis, &(double){end + side * h}, work);
        gb_axpy(self->basis.width, side * (x - end) / (2 * h), work, row);
    }
    return first;
}

gb_status gb_curve_read(gb_builder *builder, const gb_node *term, gb_curve *self, gb_error *err) {
    GB_TRY(gb_config_require(term, "x", "age", &self->x, err));
    GB_TRY(read_form(builder->arena, term, self, err));
    GB_TRY(read_basis(builder, term, self, err));
    return measure_wave(builder->arena, self, &self->wave, err);
}

gb_status gb_curve_place(const gb_curve *self, const gb_frame *table, gb_arena *arena,
                         bool *extrapolated, int **first, double **values, gb_error *err) {
    const int rows = table->table.rows, width = self->basis.width;
    const double *given = self->at_data;
    double *row = gb_new_matrix(arena, width, 2);
    *values = gb_new_matrix(arena, rows, width);
    *first = GB_NEW(arena, int, rows);
    if (table->table.cells != self->data_cells)
        GB_TRY(gb_frame_numbers(table, self->x, &given, err));
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < rows; i++) {
        const double x = (given[i] - self->origin) / self->length;
        (*first)[i] = evaluate(self, x, row, row + width);
        extrapolated[i] |= x < self->low || x > self->high;
        for (int k = 0; k < width; k++)
            GB_AT(*values, k, rows)[i] = row[k];
    }
    return GB_OK;
}

/* A truncated basis ties the polynomial to the curve's first interval, and a radial one makes it
 * cancel part of the basis. Either way it can be far larger than the curve, so its prior
 * is wide. */
gb_covariate gb_curve_power(const gb_curve *self, int power) {
    gb_covariate column = gb_covariate_of(self->x);
    column.origin = self->origin;
    column.length = self->length;
    column.low = self->origin + self->length * self->low;
    column.high = self->origin + self->length * self->high;
    column.power = power;
    column.at_data = self->at_data;
    column.spread = self->kind == GB_BSPLINE ? 1 : pow(20, power);
    return column;
}

const char *gb_curve_describe(gb_arena *arena, const gb_curve *self) {
    static const char *const names[] = {"B-spline", "truncated power spline", "radial spline"};
    const char *scaling =
        gb_format(arena, " (%g to %g scaled to 0 to 1)", self->origin, self->origin + self->length);
    return gb_format(arena, "%s of degree %d in '%s'%s, with %d knots", names[self->kind],
                     self->basis.degree, self->x->text,
                     self->origin != 0 || self->length != 1 ? scaling : "", self->basis.knot_count);
}
