/* The sections that give the answer. */
#include "core/vector.h"
#include "post/report/html.h"
#include "post/report/plot.h"
#include "post/report/sections.h"

static gb_status median_sd(const gb_page *page, const gb_ensemble *all, double *out,
                           gb_error *err) {
    double *finite = GB_NEW(page->arena, double, all->areas);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, page->arena, all->areas, err));
    for (int i = 0; i < all->areas; i++)
        finite[i] = isfinite(all->sd[i]) ? all->sd[i] : 1;
    gb_sort(&sorter, all->areas, finite);
    *out = gb_quantile(all->areas, sorter.sorted, 0.5);
    return GB_OK;
}

static gb_status write_estimates(const gb_page *page, const gb_ensemble *all, gb_error *err) {
    const gb_estimator *by = all->estimators;
    const bool threshold = !isnan(all->options.threshold),
               benchmarked = by[GB_BENCHMARKED].count > 0;
    const char *headings[16] = {"Id",    "Raw", "Mean", "SD",          "2.5%",
                                "97.5%", "CB",  "GCB",  "Triple-goal", "Benchmarked"};
    int count = 9 + benchmarked;
    double typical_sd = 0;
    GB_TRY(median_sd(page, all, &typical_sd, err));
    headings[count++] = "Rank";
    headings[count++] = "Rank, 2.5%";
    headings[count++] = "Rank, 97.5%";
    headings[count] =
        threshold ? gb_format(page->arena, "P(above %g)", all->options.threshold) : NULL;
    gb_html_table_begin(page->file, "sortable", headings);
    for (int i = 0; i < all->areas; i++) {
        const double row[] = {by[GB_RAW].values[i],
                              by[GB_MEAN].values[i],
                              all->sd[i],
                              all->lower[i],
                              all->upper[i],
                              by[GB_CB].values[i],
                              by[GB_GCB].values[i],
                              by[GB_TRIPLE_GOAL].values[i],
                              benchmarked ? by[GB_BENCHMARKED].values[i] : 0};
        gb_html_row(page->file, all->model->ids[i]);
        for (int k = 0; k < GB_COUNT(row) - !benchmarked; k++)
            gb_html_number(page->file, gb_decimals_for(typical_sd), row[k]);
        gb_html_number(page->file, 0, all->rank[i]);
        gb_html_number(page->file, 0, all->rank_lower[i]);
        gb_html_number(page->file, 0, all->rank_upper[i]);
        if (threshold)
            gb_html_number(page->file, 3, all->p_exceed[i]);
    }
    gb_html_table_end(page->file);
    return GB_OK;
}

gb_status gb_section_areas(const gb_page *page, gb_error *err) {
    const gb_ensemble *all = page->results->ensembles;
    const gb_family *family = all->model->family;
    gb_html_element(page->file, "p",
                    "The %s of each %s. To quote one area, use the posterior mean and its 95%% "
                    "interval. To draw a histogram or count the areas past a limit, use CB, GCB or "
                    "triple-goal: posterior means are too close together. Rank 1 is the lowest.",
                    family->estimate_name, all->model == page->results->model ? "row" : "area");
    if (all->estimators[GB_GCB].count > 0 && !family->is_gaussian)
        gb_html_element(page->file, "p",
                        "GCB was found on the %s scale and is shown back-transformed.",
                        family->link_name);
    if (all->estimators[GB_RAW].count < all->areas)
        gb_html_element(page->file, "p", "A row with no raw value is unobserved or suppressed.");
    return write_estimates(page, all, err);
}

static void draw_edf(const gb_page *page, const gb_ensemble *all) {
    const double *knots = all->edf.knots, threshold = all->options.threshold;
    double mean[GB_EDF_KNOTS], lower[GB_EDF_KNOTS], upper[GB_EDF_KNOTS];
    gb_plot plot = {
        page->file,
        "The edf of each set of estimates, against the posterior edf",
        880,
        400,
        {page->results->model->family->estimate_name, knots[0], knots[GB_EDF_KNOTS - 1]},
        {"share of areas at or below", 0, 1}};
    for (int k = 0; k < GB_EDF_KNOTS; k++) {
        mean[k] = all->edf.at_knots[k].mean;
        lower[k] = all->edf.at_knots[k].lower;
        upper[k] = all->edf.at_knots[k].upper;
    }
    fputs("<figure>\n", page->file);
    gb_plot_begin(&plot);
    gb_plot_band(&plot, "band", GB_EDF_KNOTS, knots, lower, upper);
    if (threshold > plot.x.low && threshold < plot.x.high)
        gb_plot_line(&plot, "threshold", 2, (const double[]){threshold, threshold},
                     (const double[]){0, 1});
    gb_plot_line(&plot, "posterior", GB_EDF_KNOTS, knots, mean);
    for (int e = 0; e < GB_ESTIMATORS; e++)
        if (all->estimators[e].count > 0)
            gb_plot_line(&plot, all->estimators[e].key, GB_EDF_KNOTS, knots,
                         all->estimators[e].gap.at_knots);
    gb_plot_end(&plot);
    fputs("<figcaption>", page->file);
    gb_plot_key(page->file, "posterior", "Posterior edf, with its 95% band");
    for (int e = 0; e < GB_ESTIMATORS; e++)
        if (all->estimators[e].count > 0)
            gb_plot_key(page->file, all->estimators[e].key, all->estimators[e].label);
    fputs("</figcaption>\n</figure>\n", page->file);
}

static void write_check(const gb_page *page, const gb_ensemble *all) {
    const bool threshold = !isnan(all->options.threshold);
    draw_edf(page, all);
    gb_html_table_begin(
        page->file, "",
        (const char *const[]){
            "Estimator", "Area between edfs", "Largest distance", "Extra squared error, %",
            threshold ? gb_format(page->arena, "Above %g, %%", all->options.threshold) : NULL,
            NULL});
    for (int e = 0; e < GB_ESTIMATORS; e++) {
        const gb_estimator *each = &all->estimators[e];
        if (each->count == 0)
            continue;
        gb_html_row(page->file, each->label);
        gb_html_number(page->file, gb_decimals_for(all->estimators[GB_MEAN].gap.area / 10),
                       each->gap.area);
        gb_html_number(page->file, 3, each->gap.largest);
        gb_html_number(page->file, 0, 100 * each->extra_loss);
        if (threshold)
            gb_html_number(page->file, 1, 100 * each->share_above);
    }
    gb_html_table_end(page->file);
    if (threshold)
        gb_html_element(
            page->file, "p",
            "The posterior puts %.1f%% of the areas above %g (95%% interval %.1f%% to %.1f%%).",
            100 * all->share_above.mean, all->options.threshold, 100 * all->share_above.lower,
            100 * all->share_above.upper);
    if (all->gcb.why_not != NULL)
        gb_html_element(page->file, "p", "General constrained Bayes is not defined here: %s.",
                        all->gcb.why_not);
}

gb_status gb_section_ensemble(const gb_page *page, gb_error *err) {
    if (page->results->ensembles->model->weights != NULL)
        gb_html_element(page->file, "p", "Each area counts in proportion to its weight.");
    write_check(page, page->results->ensembles);
    return gb_arena_status(page->arena, err);
}

gb_status gb_section_regions(const gb_page *page, gb_error *err) {
    gb_html_element(
        page->file, "p",
        "The weighted mean of each region's areas. The table's ensemble estimates are made "
        "for the regions themselves. Averaging those of the areas gives other values, and "
        "the check below compares both routes.");
    GB_TRY(write_estimates(page, &page->results->ensembles[1], err));
    write_check(page, &page->results->ensembles[1]);
    return GB_OK;
}
