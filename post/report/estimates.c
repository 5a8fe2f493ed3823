/* The sections that give the answer for the areas: maps, tables, and the check of the edf. */
#include "core/vector.h"
#include "post/report/maps.h"
#include "post/report/sections.h"

/* Whether the rows are areas or groups, and not just points along a curve. */
static bool has_areas(const gb_results *results) {
    const gb_latent *model = results->model;
    bool found = model == NULL || results->ensembles->model != model ||
                 !isnan(results->ensembles->options.threshold);
    for (int b = 1; !found && b < model->block_count; b++)
        found = model->blocks[b]->labels != NULL &&
                (model->blocks[b]->levels == NULL || !model->blocks[b]->levels->numeric);
    return found || model->block_count == 1;
}

const char *gb_estimate_name(gb_page *page, const gb_latent *view) {
    const gb_node *response = gb_config_get(view->root, "response");
    if (view->family->is_gaussian && response != NULL && response->kind == GB_NODE_SCALAR)
        return gb_format(page->arena, "mean %s",
                         strlen(response->text) > 24 ? "response" : response->text);
    const bool unexposed = view->root != NULL && view->family->offset_is_exposure &&
                           gb_config_get(view->root, "exposure") == NULL &&
                           gb_config_get(view->root, "offset") == NULL;
    return unexposed ? "mean count" : view->family->estimate_name;
}

static void caution_of_gcb(gb_page *page, const gb_ensemble *all) {
    if (gb_gcb_caution(all) != NULL)
        gb_html_element(page, "p class=\"caution\"", "%s", gb_gcb_caution(all));
}

static void map_ensemble(gb_page *page, const gb_map_join *join, const gb_ensemble *all) {
    static const char *const names[] = {"Raw", "Posterior mean", "CB",
                                        "GCB", "Triple-goal",    "Benchmarked"};
    const gb_estimator *by = all->estimators;
    const double threshold = all->options.threshold;
    const char *name = gb_estimate_name(page, all->model);
    gb_plots_begin(page, "maps");
    gb_map_begin(page, join,
                 (gb_map_style){gb_format(page->arena, "Estimated %s", name), name,
                                isnan(threshold) ? "sequential" : "diverging", threshold,
                                all->model->family->offset_is_exposure && !(threshold <= 0), true});
    for (int e = 0; e < GB_COUNT(names); e++)
        if (by[e].count > 0 || e == GB_MEAN)
            gb_map_add(page, join,
                       e == GB_RAW || (e == GB_GCB && gb_gcb_caution(all) != NULL) ? GB_MAP_NOISY
                       : e == GB_MEAN                                              ? GB_MAP_MAIN
                                                                                   : GB_MAP_CHOICE,
                       names[e], by[e].values);
    gb_map_add(page, join, GB_MAP_ON_HOVER, "2.5% point", all->lower);
    gb_map_add(page, join, GB_MAP_ON_HOVER, "97.5% point", all->upper);
    gb_figure_end(
        page,
        gb_format(
            page->arena,
            "All choices share one colour scale.%s Posterior means, the best for any one area, are "
            "too close together. Constrained Bayes (CB)%s and triple-goal aim at the true spread.",
            by[GB_RAW].count > 0 ? " Raw values are noisy." : "",
            by[GB_GCB].count > 0 ? ", its general form (GCB)" : ""));
    gb_map_begin(page, join,
                 (gb_map_style){.title = "Uncertainty",
                                .value_name = "posterior standard deviation",
                                .palette = "uncertainty"});
    gb_map_add(page, join, GB_MAP_MAIN, "Standard deviation", all->sd);
    gb_figure_end(page, "Darker areas are less well known.");
    if (!isnan(threshold)) {
        gb_map_begin(
            page, join,
            (gb_map_style){
                .title = gb_format(page->arena, "Chance that the %s is above %g", name, threshold),
                .value_name = "probability",
                .palette = "probability"});
        gb_map_add(page, join, GB_MAP_MAIN, "Probability", all->p_exceed);
        gb_figure_end(page, "Only the darkest colours are firm evidence, one way or the other.");
    }
    gb_plots_end(page);
    caution_of_gcb(page, all);
    gb_map_note_unmapped(page, join);
}

static gb_status map_effects(gb_page *page, const gb_results *results, const gb_block *block,
                             gb_error *err) {
    const int n = block->variable_count;
    double *columns = gb_new_matrix(page->arena, n, 3);
    gb_map_join join;
    GB_TRY(gb_map_join_init(&join, page->arena, results->polygons, n, block->labels, err));
    GB_TRY(gb_arena_status(page->arena, err));
    if (join.cells == 0)
        return GB_OK;
    for (int i = 0; i < n; i++) {
        const gb_summary *s = &results->summaries[block->first_variable + i];
        columns[i] = s->mean, columns[n + i] = s->lower, columns[2 * n + i] = s->upper;
    }
    if (page->rows++ == 0) {
        gb_html_element(page, "h3", "The terms that make them up");
        gb_plots_begin(page, "maps");
    }
    gb_map_begin(page, &join,
                 (gb_map_style){.title = gb_format(page->arena, "The term '%s'", block->name),
                                .palette = "diverging",
                                .value_name =
                                    gb_format(page->arena, "%s%s",
                                              block->by == NULL ? "effect" : "change of slope",
                                              results->model->family->is_gaussian
                                                  ? ""
                                                  : gb_format(page->arena, ", on the %s scale",
                                                              results->model->family->link_name))});
    gb_map_add(page, &join, GB_MAP_MAIN, "Posterior mean", columns);
    gb_map_add(page, &join, GB_MAP_ON_HOVER, "2.5% point", columns + n);
    gb_map_add(page, &join, GB_MAP_ON_HOVER, "97.5% point", columns + 2 * n);
    gb_figure_end(page, gb_format(page->arena, "%s: %s.", block->name, block->description));
    return GB_OK;
}

gb_status gb_section_maps(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_latent *model = results->model;
    gb_map_join join = {0};
    if (results->polygons == NULL)
        return GB_OK;
    for (int k = 0; k < results->ensemble_count && join.cells == 0; k++) {
        const gb_latent *view = results->ensembles[k].model;
        GB_TRY(gb_map_join_init(&join, page->arena, results->polygons, view->rows, view->ids, err));
        if (join.cells > 0)
            map_ensemble(page, &join, &results->ensembles[k]);
    }
    for (int b = 1; model != NULL && b < model->block_count; b++)
        if (model->blocks[b]->labels != NULL &&
            (model->blocks[b]->levels == NULL || !model->blocks[b]->levels->numeric))
            GB_TRY(map_effects(page, results, model->blocks[b], err));
    if (page->rows > 0)
        gb_plots_end(page);
    if (!page->has_shapes)
        gb_html_element(
            page, "p",
            "There is no map, because few of the estimates' ids are among those of the polygons.");
    return GB_OK;
}

static void write_estimates(gb_page *page, const gb_ensemble *all, bool as_areas,
                            const char *file) {
    const gb_estimator *by = all->estimators;
    const int decimals = gb_decimals_for(gb_typical_size(all->areas, all->sd));
    const struct {
        const char *heading;
        const double *values;
        int decimals;
        bool is_shown;
    } columns[] = {
        {"Raw", by[GB_RAW].values, decimals, by[GB_RAW].count > 0},
        {"Mean", by[GB_MEAN].values, decimals, true},
        {"SD", all->sd, decimals, true},
        {"2.5%", all->lower, decimals, true},
        {"97.5%", all->upper, decimals, true},
        {gb_format(page->arena, "P(above %g)", all->options.threshold), all->p_exceed, 3,
         !isnan(all->options.threshold)},
        {"CB", by[GB_CB].values, decimals, as_areas},
        {"GCB", by[GB_GCB].values, decimals, as_areas && by[GB_GCB].count > 0},
        {"Triple-goal", by[GB_TRIPLE_GOAL].values, decimals, as_areas},
        {"Benchmarked", by[GB_BENCHMARKED].values, decimals, by[GB_BENCHMARKED].count > 0},
        {"Rank", all->rank, 0, as_areas},
        {"Rank, 2.5%", all->rank_lower, 0, as_areas},
        {"Rank, 97.5%", all->rank_upper, 0, as_areas}};
    const char *headings[GB_COUNT(columns) + 2] = {"Id"};
    for (int c = 0, count = 1; c < GB_COUNT(columns); c++)
        if (columns[c].is_shown)
            headings[count++] = columns[c].heading;
    gb_html_table_begin(page, "sortable", headings);
    for (int i = 0; i < gb_min(all->areas, GB_MOST_TABLE_ROWS); i++) {
        gb_html_row(page, all->model->ids[i]);
        for (int c = 0; c < GB_COUNT(columns); c++)
            if (columns[c].is_shown)
                gb_html_number(page, columns[c].decimals, columns[c].values[i]);
    }
    gb_html_table_end(page);
    gb_html_table_rest(page, all->areas, file);
}

static gb_status plot_estimates(gb_page *page, const gb_ensemble *all, gb_error *err) {
    const char *name = gb_estimate_name(page, all->model);
    const gb_intervals intervals = {"Estimates in order",
                                    name,
                                    "Where intervals overlap widely, the order is largely chance: "
                                    "do not read it as a league table.",
                                    all->areas,
                                    all->model->ids,
                                    all->estimators[GB_MEAN].values,
                                    all->lower,
                                    all->upper,
                                    all->options.threshold};
    gb_plots_begin(page, "");
    GB_TRY(gb_plot_caterpillar(page, &intervals, err));
    if (all->estimators[GB_RAW].count > 0)
        gb_plot_shrinkage(page, &intervals, gb_format(page->arena, "raw %s", name),
                          all->estimators[GB_RAW].values);
    gb_plots_end(page);
    return GB_OK;
}

gb_status gb_section_areas(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_ensemble *all = results->ensembles;
    if (results->ensemble_count == 0)
        return GB_OK;
    const bool as_areas = has_areas(results);
    const int raw = all->estimators[GB_RAW].count;
    gb_html_element(
        page, "p", "The %s for each %s.%s%s%s", gb_estimate_name(page, all->model),
        all->model->root == NULL       ? "element"
        : all->model == results->model ? "row"
                                       : "area",
        !as_areas
            ? ""
            : " To quote one, use the posterior mean and its 95% interval. Those means are too "
              "close together for a histogram, or a count of those past a limit: use triple-goal, "
              "or constrained Bayes (CB, and its general form GCB). Rank 1 is the lowest.",
        as_areas && all->estimators[GB_GCB].count > 0 && !all->model->family->is_gaussian
            ? gb_format(page->arena,
                        " GCB was found on the %s scale and is shown back-transformed.",
                        all->model->family->link_name)
            : "",
        raw > 0 && raw < all->areas
            ? " Where there is no raw value, the data are missing or suppressed."
            : "");
    if (as_areas)
        caution_of_gcb(page, all);
    write_estimates(page, all, as_areas, "estimates.csv");
    return as_areas ? plot_estimates(page, all, err) : GB_OK;
}

static void plot_edf(gb_page *page, const gb_ensemble *all) {
    static const int colours[GB_ESTIMATORS] = {GB_GREY,  GB_BLUE,   GB_ORANGE, GB_GREEN, GB_PINK,
                                               GB_AMBER, GB_ORANGE, GB_GREEN,  GB_PINK};
    const double *knots = all->edf.knots, threshold = all->options.threshold;
    double mean[GB_EDF_KNOTS], lower[GB_EDF_KNOTS], upper[GB_EDF_KNOTS];
    for (int k = 0; k < GB_EDF_KNOTS; k++) {
        mean[k] = all->edf.at_knots[k].mean;
        lower[k] = all->edf.at_knots[k].lower;
        upper[k] = all->edf.at_knots[k].upper;
    }
    gb_plot_begin(
        page, (gb_plot){.title = "Distribution of the estimates, against that of the true values",
                        .x_name = gb_estimate_name(page, all->model),
                        .y_name = "share at or below",
                        .from_zero = true});
    gb_plot_add(page, (gb_layer){.mark = "band",
                                 .name = "95% band",
                                 .colour = GB_BLACK,
                                 .count = GB_EDF_KNOTS,
                                 .x = knots,
                                 .y = lower,
                                 .upper = upper});
    gb_plot_guide(page, "upright", NULL,
                  threshold > knots[0] && threshold < knots[GB_EDF_KNOTS - 1] ? threshold : NAN);
    gb_plot_add(page, (gb_layer){.mark = "line",
                                 .name = "True values (posterior edf)",
                                 .colour = GB_BLACK,
                                 .count = GB_EDF_KNOTS,
                                 .x = knots,
                                 .y = mean});
    for (int e = 0; e < GB_ESTIMATORS; e++)
        if (all->estimators[e].count > 0)
            gb_plot_add(page, (gb_layer){.mark = "line",
                                         .name = all->estimators[e].label,
                                         .colour = colours[e],
                                         .count = GB_EDF_KNOTS,
                                         .x = knots,
                                         .y = all->estimators[e].gap.at_knots,
                                         .is_dashed = e > GB_BENCHMARKED});
    gb_figure_end(page, "The black line is the posterior mean of the empirical distribution "
                        "function (edf). A set of estimates has "
                        "the right histogram if its line stays in the band; a steeper line means "
                        "too little spread.");
}

static void write_check(gb_page *page, const gb_ensemble *all) {
    const bool threshold = !isnan(all->options.threshold);
    plot_edf(page, all);
    gb_html_table_begin(
        page, "",
        (const char *const[]){
            "Estimator", "Area between edfs", "Largest distance", "Extra squared error, %",
            threshold ? gb_format(page->arena, "Above %g, %%", all->options.threshold) : NULL,
            NULL});
    for (int e = 0; e < GB_ESTIMATORS; e++) {
        const gb_estimator *each = &all->estimators[e];
        if (each->count == 0)
            continue;
        gb_html_row(page, each->label);
        gb_html_number(page, gb_decimals_for(all->estimators[GB_MEAN].gap.area / 10),
                       each->gap.area);
        gb_html_number(page, 3, each->gap.largest);
        gb_html_number(page, 0, 100 * each->extra_loss);
        if (threshold)
            gb_html_number(page, 1, 100 * each->share_above);
    }
    gb_html_table_end(page);
    if (threshold)
        gb_html_element(
            page, "p",
            "The posterior puts %.1f%% of them above %g (95%% interval %.1f%% to %.1f%%).",
            100 * all->share_above.mean, all->options.threshold, 100 * all->share_above.lower,
            100 * all->share_above.upper);
    if (all->gcb.why_not != NULL)
        gb_html_element(page, "p", "General constrained Bayes is not defined here: %s.",
                        all->gcb.why_not);
}

gb_status gb_section_ensemble(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    if (results->ensemble_count == 0)
        return GB_OK;
    const bool folded = !has_areas(results);
    fputs(folded ? "<details><summary>This matters when the rows are areas. Show it all the "
                   "same</summary>\n"
                 : "",
          page->file);
    if (results->ensembles->model->weights != NULL)
        gb_html_element(page, "p", "Each area counts in proportion to its weight.");
    write_check(page, results->ensembles);
    fputs(folded ? "</details>\n" : "", page->file);
    return gb_arena_status(page->arena, err);
}

gb_status gb_section_regions(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    if (results->ensemble_count < 2)
        return GB_OK;
    gb_html_element(
        page, "p",
        "The weighted mean of each region's areas. The table's ensemble estimates are made "
        "for the regions themselves. Averaging those of the areas gives other values, and "
        "the check below compares both routes.");
    caution_of_gcb(page, &results->ensembles[1]);
    write_estimates(page, &results->ensembles[1], true, "regions.csv");
    GB_TRY(plot_estimates(page, &results->ensembles[1], err));
    write_check(page, &results->ensembles[1]);
    return GB_OK;
}
