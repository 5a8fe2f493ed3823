#include "estimators/shape/small_area.h"

#include "core/vector.h"

/* 1 / (W_g + lambda_u), for a group with a sample or without. */
static double shrink_of(const gb_nested *system, int group) {
    return group < system->model.group_count ? system->shrink[group]
                                             : 1 / system->lambda[system->model.penalty_count];
}

/* The benchmark is one equality on (a, u). With c_g as above and w_g a group's weight in the total,
 * the cheapest way for the effects to add z * spread to the total is to move each by
 * z c_g w_g / spread, at the cost z^2. So z is one more unknown, and u is still eliminated. */
static gb_status add_benchmark(gb_area_estimator *self, gb_arena *arena, gb_error *err) {
    const gb_nested *system = self->system;
    const gb_areas *areas = self->areas;
    const int size = system->model.size;
    gb_kronecker row = {.axes = 1};
    self->factor = gb_new_matrix(arena, size + 1, size + 1);
    self->pull = GB_NEW(arena, double, areas->group_count);
    GB_TRY(gb_axis_matrix_init(row.factors, arena, 1, size + 1, err));
    double *values = row.factors[0].values;
    for (int k = 0; k < size; k++)
        gb_copy(size, GB_AT(system->factor, k, size), GB_AT(self->factor, k, size + 1));
    GB_AT(self->factor, size, size + 1)[size] = 1;
    for (int d = 0; d < areas->count; d++)
        gb_axpy(size, areas->benchmark[d], GB_AT(areas->means, d, size), values);
    for (int k = 0; k < areas->part_count; k++)
        self->pull[areas->parts[k].group] +=
            areas->benchmark[areas->parts[k].area] * areas->parts[k].share;
    for (int g = 0; g < areas->group_count; g++) {
        const double moved = shrink_of(system, g) * self->pull[g];
        self->spread += moved * self->pull[g];
        if (g < system->model.group_count)
            gb_axpy(size, -moved, GB_AT(system->sums, g, size), values);
    }
    values[size] = self->spread = sqrt(self->spread);
    self->row_length = sqrt(gb_dot(size + 1, values, values));
    gb_axis_matrix_trim(row.factors);
    self->walls.size++;
    for (int sign = 1; sign >= -1; sign -= 2)
        GB_TRY(gb_inequalities_add(&self->walls, arena, "the benchmark", 0, &row, sign, 0, err));
    return GB_OK;
}

gb_status gb_area_estimator_init(gb_area_estimator *self, gb_arena *arena, const gb_nested *system,
                                 const gb_inequalities *walls, const gb_areas *areas,
                                 gb_error *err) {
    const gb_nested_model *model = &system->model;
    *self = (gb_area_estimator){
        .system = system,
        .areas = areas,
        .walls = walls != NULL ? *walls : gb_inequalities_on(model->size),
        .fit = {GB_NEW(arena, double, model->size + 1),
                GB_NEW(arena, double, gb_max(model->group_count, areas->group_count)),
                GB_NEW(arena, double, model->rows.count)},
        .estimates = GB_NEW(arena, double, areas->count),
        .factor = system->factor};
    if (areas->benchmark != NULL)
        GB_TRY(add_benchmark(self, arena, err));
    return gb_active_set_init(&self->solver, arena, &self->walls, err);
}

void gb_nested_area_means(const gb_areas *areas, int size, const double *a, const double *u,
                          double *out) {
    for (int d = 0; d < areas->count; d++)
        out[d] = gb_dot(size, GB_AT(areas->means, d, size), a) +
                 (areas->offset == NULL ? 0 : areas->offset[d]);
    for (int k = 0; k < areas->part_count; k++)
        out[areas->parts[k].area] += areas->parts[k].share * u[areas->parts[k].group];
}

/* Takes from the total what does not depend on (a, z). The effects hold each group's sum of w y. */
static void aim_benchmark(gb_area_estimator *self, double total) {
    const gb_nested *system = self->system;
    const gb_areas *areas = self->areas;
    if (areas->offset != NULL)
        total -= gb_dot(areas->count, areas->benchmark, areas->offset);
    for (int g = 0; g < system->model.group_count; g++)
        total -= self->pull[g] * system->shrink[g] * self->fit.effects[g];
    self->walls.bounds[self->walls.count - 2] = total / self->row_length;
    self->walls.bounds[self->walls.count - 1] = -total / self->row_length;
    self->fit.coefficients[system->model.size] = 0;
}

static void move_effects(gb_area_estimator *self) {
    const gb_nested *system = self->system;
    const double z = self->fit.coefficients[system->model.size] / self->spread;
    for (int g = 0; g < self->areas->group_count; g++)
        self->fit.effects[g] = (g < system->model.group_count ? self->fit.effects[g] : 0) +
                               z * shrink_of(system, g) * self->pull[g];
    for (int i = 0; i < system->model.rows.count; i++)
        self->fit.residuals[i] -=
            z * system->shrink[system->model.group[i]] * self->pull[system->model.group[i]];
}

gb_qp_outcome gb_area_estimator_fit(gb_area_estimator *self, const double *y, double total) {
    gb_nested_load(self->system, y, &self->fit);
    if (self->areas->benchmark != NULL)
        aim_benchmark(self, total);
    self->solver.walls = &self->walls; /* the estimator may have been moved */
    const gb_qp_outcome outcome =
        gb_active_set_solve(&self->solver, self->factor, self->fit.coefficients);
    gb_nested_finish(self->system, y, &self->fit);
    if (self->spread > 0)
        move_effects(self);
    gb_nested_area_means(self->areas, self->system->model.size, self->fit.coefficients,
                         self->fit.effects, self->estimates);
    return outcome;
}
