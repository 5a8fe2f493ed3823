/* The parameters: their table, their arrays, and their priors against their posteriors. */
#include "core/vector.h"
#include "post/diagnostics/summary.h"
#include "post/report/sections.h"
#include "post/variables.h"

enum { MOST_ARRAYS = 8, MOST_PRIORS = 16, PRIOR_NODES = 4000, LONG_TABLE = 20 };

static void write_table(gb_page *page, const gb_results *results, bool scalars) {
    const gb_latent *model = results->model;
    const int count = model != NULL ? model->scalar_count : results->names.count;
    int rows = 0;
    for (int v = 0; v < count; v++)
        rows += (model != NULL || gb_is_scalar_name(results->names.items[v])) == scalars;
    if (rows == 0)
        return;
    gb_html_table_begin(page, rows > LONG_TABLE ? "sortable" : "",
                        (const char *const[]){scalars ? "Parameter" : "Element", "Mean", "SD",
                                              "2.5%", "Median", "97.5%", "MCSE", "R-hat",
                                              "Bulk ESS", "Tail ESS",
                                              model != NULL ? "Prior" : NULL, NULL});
    for (int v = 0, shown = 0; v < count && shown < GB_MOST_TABLE_ROWS; v++) {
        const gb_summary *s = &results->summaries[v];
        const double row[] = {s->mean, s->sd, s->lower, s->median, s->upper};
        if ((model != NULL || gb_is_scalar_name(results->names.items[v])) != scalars)
            continue;
        shown++;
        gb_html_row(page, results->names.items[v]);
        for (int k = 0; k < GB_COUNT(row); k++)
            gb_html_number(page,
                           gb_decimals_for(results->is_constant[v] ? fabs(s->mean) / 100 : s->sd),
                           row[k]);
        if (results->is_constant[v] || isnan(s->mean)) {
            fprintf(page->file, "<td colspan=\"4\" class=\"remark\">%s",
                    isnan(s->mean) ? "not available: some draws are not finite" : "constant");
        } else {
            gb_html_number(page, gb_decimals_for(s->mcse_mean), s->mcse_mean);
            gb_html_number(page, 3, s->rhat);
            gb_html_number(page, 0, s->ess_bulk);
            gb_html_number(page, 0, s->ess_tail);
        }
        if (model != NULL)
            gb_html_element(page, "td class=\"text\"", "%s", model->priors.items[v]);
    }
    gb_html_table_end(page);
    gb_html_table_rest(page, rows, "summary.csv");
}

static gb_status plot_array(gb_page *page, const gb_results *results, gb_array array,
                            const char *const *labels, gb_error *err) {
    const int n = array.count;
    const char *const *names = results->names.items + array.first;
    const char *name = gb_substring(page->arena, names[0], (size_t)array.name_length);
    double *columns = gb_new_matrix(page->arena, n, 3);
    GB_TRY(gb_arena_status(page->arena, err));
    for (int i = 0; i < n; i++) {
        const gb_summary *s = &results->summaries[array.first + i];
        columns[i] = s->mean, columns[n + i] = s->lower, columns[2 * n + i] = s->upper;
    }
    return gb_plot_caterpillar(
        page,
        &(gb_intervals){
            gb_format(page->arena, "The %s of '%s'", labels != NULL ? "effects" : "elements", name),
            name, NULL, n, labels != NULL ? labels : names, columns, columns + n, columns + 2 * n,
            labels != NULL ? 0 : NAN},
        err);
}

/* Of a model, the effects of groups: those of areas and times have their own sections. */
static gb_status plot_arrays(gb_page *page, const gb_results *results, gb_error *err) {
    const gb_latent *model = results->model;
    for (int b = 1; model != NULL && b < model->block_count; b++) {
        const gb_block *block = model->blocks[b];
        if (block->independent && block->labels != NULL && !block->one_per_row)
            GB_TRY(plot_array(page, results, gb_array_at(&results->names, block->first_variable),
                              block->labels, err));
    }
    for (int first = 0, shown = 0;
         model == NULL && first < results->names.count && shown < MOST_ARRAYS;) {
        const gb_array array = gb_array_at(&results->names, first);
        if (array.count > 1 && !gb_is_working_name(results->names.items[first])) {
            GB_TRY(plot_array(page, results, array, NULL, err));
            shown++;
        }
        first += array.count;
    }
    return GB_OK;
}

gb_status gb_section_parameters(gb_page *page, const void *subject, gb_error *err) {
    gb_html_element(
        page, "p",
        "There is a 95%% chance that each lies between its 2.5%% and 97.5%% points. MCSE is the "
        "error that the limited number of draws leaves in the mean.");
    write_table(page, subject, true);
    gb_plots_begin(page, "");
    GB_TRY(plot_arrays(page, subject, err));
    gb_plots_end(page);
    write_table(page, subject, false);
    return GB_OK;
}

static double prior_at(const gb_hyper *hyper, double coordinate) {
    gb_hyper copy = *hyper;
    double value = 0;
    return gb_hypers_at(&(gb_hypers){1, 1, &copy}, &coordinate, &value);
}

/* The prior is known up to a constant. That comes from nodes that are close near the posterior,
 * and spread out exponentially to reach the tails of a vague prior. */
static void hyper_prior(const gb_hyper *hyper, const gb_summary *s, const double *x, double *out) {
    const double centre = gb_hyper_coordinate(hyper, s->median), top = prior_at(hyper, centre);
    const double width = fmin(gb_hyper_coordinate(hyper, s->upper) - centre, 1),
                 reach = asinh(700 / width);
    double total = 0;
    for (int k = 0; k < PRIOR_NODES; k++) {
        const double node = reach * (2 * (k + 0.5) / PRIOR_NODES - 1),
                     mass = exp(prior_at(hyper, centre + width * sinh(node)) - top);
        total += isfinite(mass) ? mass * width * cosh(node) * 2 * reach / PRIOR_NODES : 0;
    }
    for (int k = 0; k < GB_DENSITY_POINTS; k++) {
        const double slope = 1 / (x[k] - hyper->lower) + 1 / (hyper->upper - x[k]);
        out[k] = exp(prior_at(hyper, gb_hyper_coordinate(hyper, x[k])) - top) * slope / total;
    }
}

/* False for a prior that is flat, has a random scale, or is not of the coefficient itself. */
static bool coefficient_prior(gb_arena *arena, const char *text, const double *x, double *out) {
    gb_prior prior;
    gb_error ignored;
    if (gb_prior_parse(arena, text, (gb_place){0}, &prior, &ignored) != GB_OK ||
        !gb_prior_is(&prior, "normal") || prior.scale_name != NULL)
        return false;
    for (int k = 0; k < GB_DENSITY_POINTS; k++)
        out[k] = exp(prior.distribution->log_density(prior.arguments, x[k])) /
                 (prior.arguments[1] * sqrt(2 * M_PI));
    return true;
}

static gb_status plot_prior(gb_page *page, const gb_results *results, int v, gb_sorter *sorter,
                            gb_error *err) {
    const gb_latent *model = results->model;
    const int total = gb_draws_total(results->draws);
    double x[GB_DENSITY_POINTS], posterior[GB_DENSITY_POINTS], prior[GB_DENSITY_POINTS],
        zeros[GB_DENSITY_POINTS] = {0}, *values = NULL;
    GB_TRY(gb_read_variables(results->draws, page->arena, v, 1, &values, err));
    gb_sort(sorter, total, values);
    gb_density_grid(total, sorter->sorted, x);
    if (v >= model->first_hyper)
        hyper_prior(&model->hypers.items[v - model->first_hyper], &results->summaries[v], x, prior);
    if (!(x[1] > x[0]) || (v < model->first_hyper &&
                           !coefficient_prior(page->arena, model->priors.items[v], x, prior)))
        return GB_OK;
    gb_density(total, values, x, posterior);
    double highest = 0;
    for (int k = 0; k < GB_DENSITY_POINTS; k++)
        highest = fmax(highest, posterior[k]);
    for (int k = 0; k < GB_DENSITY_POINTS; k++) /* a spike at zero would flatten all else */
        prior[k] = prior[k] < 3 * highest ? prior[k] : NAN;
    if (page->rows++ == 0) {
        gb_html_element(
            page, "p",
            "Where the prior is nearly level across the posterior, the data decide. Where "
            "the two are alike, the prior decides, and another would give another answer.");
        gb_plots_begin(page, "quartet");
    }
    gb_plot_begin(page, (gb_plot){.title = results->names.items[v],
                                  .x_name = results->names.items[v],
                                  .y_name = "density",
                                  .is_small = true,
                                  .from_zero = true,
                                  .has_no_y_scale = true});
    gb_plot_add(page, (gb_layer){.mark = "band",
                                 .name = "Posterior",
                                 .count = GB_DENSITY_POINTS,
                                 .x = x,
                                 .y = zeros,
                                 .upper = posterior});
    gb_plot_add(page,
                (gb_layer){.mark = "line", .count = GB_DENSITY_POINTS, .x = x, .y = posterior});
    gb_plot_add(page, (gb_layer){.mark = "line",
                                 .name = "Prior",
                                 .colour = GB_ORANGE,
                                 .count = GB_DENSITY_POINTS,
                                 .x = x,
                                 .y = prior,
                                 .is_dashed = true});
    gb_figure_end(page, model->priors.items[v]);
    return GB_OK;
}

gb_status gb_section_priors(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_latent *model = results->model;
    gb_sorter sorter;
    if (model == NULL)
        return GB_OK;
    GB_TRY(gb_sorter_init(&sorter, page->arena, gb_draws_total(results->draws), err));
    for (int k = 0; k < model->scalar_count && page->rows < MOST_PRIORS; k++) {
        const int v =
            (k + model->first_hyper) % model->scalar_count; /* the hyperparameters first */
        if (!results->is_constant[v] && results->summaries[v].sd > 0)
            GB_TRY(plot_prior(page, results, v, &sorter, err));
    }
    if (page->rows > 0)
        gb_plots_end(page);
    return GB_OK;
}
