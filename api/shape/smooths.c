/* A curve or a surface for each smooth term, on the scale of the linear predictor. */
#include "api/shape/results.h"
#include "core/vector.h"

enum { CURVE_POINTS = 201, SURFACE_POINTS = 41 };
static const double NORMAL_975 = 1.959963984540054;

static double along(const gb_space *space, int axis, double share) {
    const double low = gb_basis_low(&space->bases[axis]), high = gb_basis_high(&space->bases[axis]);
    return space->origin[axis] + space->length[axis] * (low + share * (high - low));
}

static double standard_error(const gb_shape_fit *self, const gb_rows *row) {
    if (!self->problem->is_dense)
        return NAN;
    return sqrt(self->variance * gb_nested_variance(&self->system, row, 0, -1));
}

static const char *caption(const gb_shape_fit *self, const gb_smooth *smooth) {
    const gb_tensor *tensor = smooth->tensor;
    const char *level = smooth == self->problem->model.level ? "The term includes the intercept"
                        : smooth->holds[0]                   ? "The term is centred on the data"
                                                             : "The term multiplies its key 'by'";
    return gb_format(
        self->arena, "%s%s%s.%s", level, smooth->shape.node == NULL ? "" : ", and is ",
        smooth->shape.node == NULL
            ? ""
            : gb_shape_describe(&smooth->shape, self->arena, tensor->x, tensor->space.axes),
        tensor->space.axes > 2 ? " Its other covariates are at the middle of their ranges." : "");
}

static gb_status add_partial_residuals(const gb_shape_fit *self, const gb_smooth *smooth,
                                       const gb_rows *row, gb_chart *chart, gb_error *err) {
    const gb_shape_problem *problem = self->problem;
    const int n = problem->observed;
    double *x = GB_NEW(self->arena, double, n), *y = GB_NEW(self->arena, double, n);
    GB_TRY(gb_arena_status(self->arena, err));
    for (int i = 0; i < n; i++) {
        x[i] = smooth->tensor->data.x[0][problem->row[i]];
        gb_smooth_row(smooth, &x[i], row->columns, row->values);
        y[i] = gb_row_dot(row, 0, self->coefficients) + self->y[i] - self->eta[i];
    }
    gb_add_series(chart, self->arena,
                  (gb_series){"data, less the other terms", GB_AS_POINTS, n, x, y, NULL});
    return GB_OK;
}

/* A rising curve is above every earlier lower limit, and below every later upper one. */
static void narrow_band(int slope, double *lower, double *upper) {
    for (int k = 1; k < CURVE_POINTS && slope != 0; k++) {
        const int rising = slope > 0 ? k : CURVE_POINTS - 1 - k,
                  falling = CURVE_POINTS - 1 - rising;
        lower[rising] = fmax(lower[rising], lower[rising - slope]);
        upper[falling] = fmin(upper[falling], upper[falling + slope]);
    }
}

static const char *title_of(const gb_shape_fit *self, const gb_smooth *smooth) {
    gb_strings names = {0};
    for (int p = 0; p < smooth->tensor->space.axes; p++)
        gb_strings_add(&names, self->arena, smooth->tensor->x[p].text);
    return gb_format(self->arena, "%s: the effect of %s", smooth->node->key,
                     gb_join(self->arena, &names, ", ", GB_MOST_AXES));
}

static gb_status add_curve(const gb_shape_fit *self, const gb_smooth *smooth, const gb_rows *row,
                           gb_point_fit *out, gb_error *err) {
    const gb_shape *shape = &smooth->shape;
    const gb_family *family = self->problem->model.latent->family;
    const char *response = gb_config_get(self->problem->root, "response")->text;
    double *x = gb_new_matrix(self->arena, CURVE_POINTS, 5), *fit = x + CURVE_POINTS;
    double *unshaped = fit + CURVE_POINTS, *lower = unshaped + CURVE_POINTS,
           *upper = lower + CURVE_POINTS;
    gb_chart chart = {.title = title_of(self, smooth),
                      .caption = caption(self, smooth),
                      .x_name = smooth->tensor->x->text,
                      .y_name = family->is_gaussian ? response
                                                    : gb_format(self->arena, "%s, on the %s scale",
                                                                response, family->link_name)};
    GB_TRY(gb_arena_status(self->arena, err));
    for (int g = 0; g < CURVE_POINTS; g++) {
        x[g] = along(&smooth->tensor->space, 0, g / (CURVE_POINTS - 1.0));
        gb_smooth_row(smooth, &x[g], row->columns, row->values);
        fit[g] = gb_row_dot(row, 0, self->coefficients);
        unshaped[g] = gb_row_dot(row, 0, self->free_coefficients);
        const double reach = NORMAL_975 * standard_error(self, row);
        lower[g] = fmax(fit[g] - reach, shape->least);
        upper[g] = fmin(fit[g] + reach, shape->most);
    }
    narrow_band(shape->slope[0], lower, upper);
    if (self->problem->is_dense)
        gb_add_series(&chart, self->arena,
                      (gb_series){"95% band", GB_AS_BAND, CURVE_POINTS, x, lower, upper});
    if (smooth->holds[0] && family->is_gaussian)
        GB_TRY(add_partial_residuals(self, smooth, row, &chart, err));
    gb_add_series(&chart, self->arena, (gb_series){"fit", GB_AS_LINE, CURVE_POINTS, x, fit, NULL});
    if (shape->node != NULL)
        gb_add_series(
            &chart, self->arena,
            (gb_series){"without the shape", GB_AS_LINE, CURVE_POINTS, x, unshaped, NULL});
    gb_add_chart(out, self->arena, chart);
    return GB_OK;
}

static gb_status add_surface(const gb_shape_fit *self, const gb_smooth *smooth, const gb_rows *row,
                             gb_point_fit *out, gb_error *err) {
    const gb_space *space = &smooth->tensor->space;
    double *values = gb_new_matrix(self->arena, SURFACE_POINTS, SURFACE_POINTS);
    double *se = gb_new_matrix(self->arena, SURFACE_POINTS, SURFACE_POINTS), x[GB_MOST_AXES] = {0};
    GB_TRY(gb_arena_status(self->arena, err));
    for (int g = 0; g < SURFACE_POINTS * SURFACE_POINTS; g++) {
        const int step[] = {g / SURFACE_POINTS, g % SURFACE_POINTS};
        for (int p = 0; p < space->axes; p++)
            x[p] = along(space, p, p < 2 ? step[p] / (SURFACE_POINTS - 1.0) : 0.5);
        gb_smooth_row(smooth, x, row->columns, row->values);
        values[g] = gb_row_dot(row, 0, self->coefficients);
        se[g] = standard_error(self, row);
    }
    gb_add_surface(out, self->arena,
                   (gb_surface){.title = title_of(self, smooth),
                                .caption = caption(self, smooth),
                                .x_name = smooth->tensor->x[0].text,
                                .y_name = smooth->tensor->x[1].text,
                                .x_count = SURFACE_POINTS,
                                .y_count = SURFACE_POINTS,
                                .x_range = {along(space, 0, 0), along(space, 0, 1)},
                                .y_range = {along(space, 1, 0), along(space, 1, 1)},
                                .values = values,
                                .se = self->problem->is_dense ? se : NULL});
    return GB_OK;
}

gb_status gb_shape_report_smooths(const gb_shape_fit *self, gb_point_fit *out, gb_error *err) {
    const gb_shaped_model *model = &self->problem->model;
    for (const gb_smooth *s = model->smooths; s < model->smooths + model->smooth_count; s++) {
        const gb_space *space = &s->tensor->space;
        const gb_rows row = {1, space->width, GB_NEW(self->arena, int, space->width),
                             GB_NEW(self->arena, double, space->width)};
        GB_TRY(space->axes == 1 ? add_curve(self, s, &row, out, err)
                                : add_surface(self, s, &row, out, err));
    }
    return gb_arena_status(self->arena, err);
}
