/* The fitted log variance of each adaptive term's effects. */
#include "api/mixed/results.h"
#include "core/vector.h"
#include "models/latent/terms/adaptive.h"

static void add_chart(gb_mixed_results *self, const gb_block *block, int axis, const double *sites,
                      const double *log_variances) {
    const gb_node *x = NULL;
    gb_config_items(
        gb_config_get(gb_config_get(gb_config_get(self->model->root, "terms"), block->name), "x"),
        &x);
    gb_chart chart = {.title = gb_format(self->arena, "How the smoothing of '%s' varies with %s",
                                         block->name, x[axis].text),
                      .caption = "Where the variance of the spline's effects is high, the fit is "
                                 "free to bend.",
                      .x_name = x[axis].text,
                      .y_name = "log variance"};
    gb_add_series(&chart, self->arena,
                  (gb_series){"log variance",
                              block->adaptive->dimension == 1 ? GB_AS_LINE : GB_AS_POINTS,
                              block->adaptive->count, sites, log_variances, NULL});
    gb_add_chart(self->out, self->arena, chart);
}

gb_status gb_mixed_add_variance_functions(gb_mixed_results *self, gb_error *err) {
    const gb_mixed *fit = &self->fit;
    const gb_adaptation *const end = fit->adaptations + fit->adaptation_count;
    gb_result_table table = {.file = "log_variances.csv", .label_name = "term"};
    for (const gb_adaptation *a = fit->adaptations; a < end; a++)
        table.rows += a->placed->block->adaptive->count;
    const char **labels = GB_NEW(self->arena, const char *, table.rows);
    double *columns = gb_new_matrix(self->arena, table.rows, 3), *next = columns;
    GB_TRY(gb_arena_status(self->arena, err));
    for (const gb_adaptation *a = fit->adaptations; a < end; a++) {
        const gb_block *block = a->placed->block;
        const gb_adaptive *form = block->adaptive;
        double *log_variances = GB_AT(next, 2, table.rows);
        block->precision(block, fit->values, a->precision);
        for (int s = 0; s < form->count; s++) {
            labels[next - columns + s] = block->name;
            next[s] = form->sites[s * form->dimension];
            next[table.rows + s] = form->dimension == 2 ? form->sites[2 * s + 1] : NAN;
            log_variances[s] = log(fit->sigma * fit->sigma / a->precision[s]);
        }
        for (int axis = 0; axis < form->dimension; axis++)
            add_chart(self, block, axis, GB_AT(next, axis, table.rows), log_variances);
        next += form->count;
    }
    table.labels = labels;
    gb_add_columns(&table, self->arena, (const char *const[]){"x", "x2", "log_variance", NULL},
                   columns);
    if (table.rows > 0)
        gb_add_table(self->out, self->arena, table);
    return GB_OK;
}
