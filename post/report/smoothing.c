/* The sections on sampled models with adaptive terms or correlated errors. */
#include "core/sort.h"
#include "core/vector.h"
#include "models/latent/terms/adaptive.h"
#include "post/checks/autocorrelation.h"
#include "post/report/sections.h"

enum { MOST_DRAWS = 400 };

/* Sets three columns: each effect's median log variance, and its 95% interval. */
static gb_status find_log_variances(gb_page *page, const gb_results *results, const gb_block *block,
                                    double *out, gb_error *err) {
    static const double levels[] = {0.5, 0.025, 0.975};
    const gb_latent *model = results->model;
    const int total = gb_draws_total(results->draws), count = gb_min(total, MOST_DRAWS),
              sites = block->adaptive->count;
    double *hyper = GB_NEW(page->arena, double, model->hypers.count),
           *precision = GB_NEW(page->arena, double, block->size),
           *values = gb_new_matrix(page->arena, count, sites);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, page->arena, count, err));
    for (int d = 0; d < count; d++) {
        GB_TRY(gb_draws_read(results->draws, (int)((long)d * total / count), model->first_hyper,
                             model->hypers.count, hyper, err));
        block->precision(block, hyper, precision);
        for (int s = 0; s < sites; s++)
            GB_AT(values, s, count)[d] = -log(precision[s]);
    }
    for (int s = 0; s < sites; s++) {
        gb_sort(&sorter, count, GB_AT(values, s, count));
        for (int k = 0; k < GB_COUNT(levels); k++)
            GB_AT(out, k, sites)[s] = gb_quantile(count, sorter.sorted, levels[k]);
    }
    return GB_OK;
}

static gb_status plot_log_variances(gb_page *page, const gb_results *results, const gb_block *block,
                                    gb_error *err) {
    const gb_adaptive *form = block->adaptive;
    const gb_node *term = gb_config_get(gb_config_get(results->model->root, "terms"), block->name),
                  *x = NULL;
    const int n = form->count;
    double *median = gb_new_matrix(page->arena, n, 4);
    GB_TRY(find_log_variances(page, results, block, median, err));
    double *lower = median + n, *upper = lower + n, *at = upper + n;
    gb_config_items(gb_config_get(term, "x"), &x);
    for (int axis = 0; axis < form->dimension; axis++) {
        for (int s = 0; s < n; s++)
            at[s] = form->sites[s * form->dimension + axis];
        gb_plot_begin(page, (gb_plot){.title = gb_format(page->arena,
                                                         "How the smoothing of '%s' varies with %s",
                                                         block->name, x[axis].text),
                                      .x_name = x[axis].text,
                                      .y_name = "log variance"});
        if (form->dimension == 1)
            gb_plot_add(page, (gb_layer){.mark = "band",
                                         .name = "95% band",
                                         .count = n,
                                         .x = at,
                                         .y = lower,
                                         .upper = upper});
        gb_plot_add(page, (gb_layer){.mark = form->dimension == 1 ? "line" : "points",
                                     .name = "Posterior median",
                                     .count = n,
                                     .x = at,
                                     .y = median});
        gb_figure_end(
            page, "Where the variance of the spline's effects is high, the fit is free to bend.");
    }
    return GB_OK;
}

gb_status gb_section_adaptation(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    for (int b = 1; results->model != NULL && b < results->model->block_count; b++)
        if (results->model->blocks[b]->adaptive != NULL)
            GB_TRY(plot_log_variances(page, results, results->model->blocks[b], err));
    return GB_OK;
}

/* The residuals and the whitening are those of the posterior means. */
gb_status gb_section_errors(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_latent *model = results->model;
    if (model == NULL || model->series == NULL || results->predictive.replicates == 0)
        return GB_OK;
    const gb_response *data = &model->response;
    double *values = gb_new_matrix(page->arena, model->rows, 2 + gb_errors_stride(model->errors)),
           *hyper = GB_NEW(page->arena, double, model->hypers.count);
    gb_point_fit found = {0};
    GB_TRY(gb_arena_status(page->arena, err));
    double *weight = values + model->rows, *mix = weight + model->rows;
    for (int k = 0; k < model->hypers.count; k++)
        hyper[k] = results->summaries[model->first_hyper + k].mean;
    for (int i = 0; i < model->rows; i++) {
        if (data->size[i] == 0)
            continue;
        weight[i] = model->family->is_gaussian ? data->size[i] : 1;
        values[i] = model->family->is_gaussian ? data->y[i] - data->offset[i] -
                                                     results->summaries[model->first_eta + i].mean
                                               : results->predictive.residual[i];
    }
    gb_errors_mix(model->errors, hyper, model->rows, weight, mix);
    GB_TRY(gb_check_autocorrelations(
        &(gb_serial_residuals){model, model->series, NULL, values, weight, mix}, page->arena,
        &found, err));
    for (int k = 0; k < found.warnings.count; k++)
        gb_html_element(page, "p", "%s", found.warnings.items[k]);
    for (int k = 0; k < found.chart_count; k++)
        gb_plot_chart(page, &found.charts[k]);
    return gb_arena_status(page->arena, err);
}
