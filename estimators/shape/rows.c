/* The design of a shaped model, a row at a time. */
#include "core/vector.h"
#include "estimators/shape/problem.h"

gb_status gb_shape_table_init(gb_shape_table *self, const gb_shape_problem *problem,
                              const gb_frame *table, gb_error *err) {
    const gb_shaped_model *model = &problem->model;
    gb_arena *arena = table->input->arena;
    *self = (gb_shape_table){.problem = problem,
                             .at = GB_NEW(arena, gb_locations, model->smooth_count),
                             .plain = GB_NEW(arena, double *, problem->plain_count),
                             .extrapolated = GB_NEW(arena, bool, table->table.rows),
                             .row = {1, problem->width, GB_NEW(arena, int, problem->width),
                                     GB_NEW(arena, double, problem->width)}};
    GB_TRY(gb_arena_status(arena, err));
    for (int s = 0; s < model->smooth_count; s++)
        GB_TRY(gb_tensor_locate(model->smooths[s].tensor, table, model->smooths[s].block->by,
                                self->extrapolated, &self->at[s], err));
    for (int k = 0; k < problem->plain_count; k++)
        GB_TRY(gb_covariate_values(&model->latent->recipes[problem->plain[k]], table,
                                   &self->plain[k], err));
    if (problem->effects != NULL)
        GB_TRY(gb_level_labels(problem->effects->levels, table, &self->groups, err));
    return gb_place_offset(model->latent, table, &self->offset, err);
}

/* Whether a line past that end (-1 or 1) of the range is sure to keep the shape. */
static bool may_continue(const gb_smooth *smooth, int end) {
    const gb_shape *shape = &smooth->shape;
    const int heading = end * shape->slope[0];
    if (shape->node == NULL || smooth->tensor->space.axes > 1)
        return shape->node == NULL;
    return (heading > 0 || isinf(shape->least)) && (heading < 0 || isinf(shape->most));
}

static int axis_values(const gb_smooth *smooth, int axis, double x, double *values) {
    const gb_space *space = &smooth->tensor->space;
    const gb_basis *basis = &space->bases[axis];
    const double at = (x - space->origin[axis]) / space->length[axis];
    const double low = basis->knots[basis->degree], high = basis->knots[basis->size];
    if ((at < low || at > high) && may_continue(smooth, at < low ? -1 : 1))
        return gb_space_evaluate(space, axis, x, values);
    return gb_basis_evaluate(basis, &(double){gb_clamp(at, low, high)}, values);
}

void gb_smooth_row(const gb_smooth *smooth, const double *x, int *columns, double *values) {
    const gb_space *space = &smooth->tensor->space;
    int count = 1;
    columns[0] = smooth->first;
    values[0] = 1;
    for (int p = 0; p < space->axes; p++) {
        double own[GB_MOST_DEGREE + 1];
        const int first = axis_values(smooth, p, x[p], own), width = space->bases[p].width;
        for (int k = count - 1; k >= 0; k--) {
            const int column = columns[k];
            const double value = values[k];
            for (int j = 0; j < width; j++) {
                columns[k * width + j] = column + (first + j) * space->stride[p];
                values[k * width + j] = value * own[j];
            }
        }
        count *= width;
    }
}

void gb_shape_table_place(const gb_shape_table *self, int row) {
    const gb_shape_problem *problem = self->problem;
    int *columns = self->row.columns;
    double *values = self->row.values;
    for (int s = 0; s < problem->model.smooth_count; s++) {
        const gb_smooth *smooth = &problem->model.smooths[s];
        const gb_space *space = &smooth->tensor->space;
        double x[GB_MOST_AXES] = {0};
        for (int p = 0; p < space->axes; p++)
            x[p] = self->at[s].x[p][row];
        gb_smooth_row(smooth, x, columns, values);
        if (self->at[s].by != NULL)
            gb_scale(space->width, self->at[s].by[row], values);
        columns += space->width;
        values += space->width;
    }
    for (int k = 0; k < problem->plain_count; k++) {
        columns[k] = problem->size - problem->plain_count + k;
        values[k] = self->plain[k][row];
    }
}
