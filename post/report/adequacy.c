/* The sections on whether the model suits the data, and how it compares with others. */
#include "core/vector.h"
#include "post/report/sections.h"

enum { PIT_BINS = 10 };

static void plot_replicates(gb_page *page, const gb_predictive *checks) {
    const int n = checks->quantile_count;
    double x[GB_CHECKED_QUANTILES], observed[GB_CHECKED_QUANTILES], lower[GB_CHECKED_QUANTILES],
        upper[GB_CHECKED_QUANTILES];
    for (int k = 0; k < n; k++) {
        x[k] = 100 * (k + 0.5) / n;
        observed[k] = checks->quantiles[k].observed;
        lower[k] = checks->quantiles[k].lower, upper[k] = checks->quantiles[k].upper;
    }
    gb_plot_begin(page, (gb_plot){.title = "The data and their replicates",
                                  .x_name = "percentile",
                                  .y_name = "response"});
    gb_plot_add(page, (gb_layer){.mark = "band",
                                 .name = "95% of replicates",
                                 .count = n,
                                 .x = x,
                                 .y = lower,
                                 .upper = upper});
    gb_plot_add(
        page,
        (gb_layer){
            .mark = "line", .name = "Data", .colour = GB_BLACK, .count = n, .x = x, .y = observed});
    gb_figure_end(page,
                  "The responses in rising order. Their line should stay mostly inside the band.");
}

static void plot_pit(gb_page *page, int rows, const double *pit) {
    double x[PIT_BINS], counts[PIT_BINS] = {0}, n = 0, covered = 0;
    for (int i = 0; i < rows; i++)
        if (pit[i] >= 0) {
            counts[gb_min((int)(pit[i] * PIT_BINS), PIT_BINS - 1)]++;
            covered += fabs(pit[i] - 0.5) < 0.45;
            n++;
        }
    for (int k = 0; k < PIT_BINS; k++)
        x[k] = (k + 0.5) / PIT_BINS;
    const double even = n / PIT_BINS, slack = 1.96 * sqrt(even * (1 - 1.0 / PIT_BINS)),
                 low = fmax(even - slack, 0);
    gb_plot_begin(page, (gb_plot){.title = "Calibration (leave-one-out PIT)",
                                  .x_name = "place of the response in its prediction",
                                  .y_name = "rows"});
    gb_plot_add(page, (gb_layer){.mark = "band",
                                 .name = "95% range of a bar, if the model is right",
                                 .colour = GB_BLACK,
                                 .count = 2,
                                 .x = (const double[]){0, 1},
                                 .y = (const double[]){low, low},
                                 .upper = (const double[]){even + slack, even + slack}});
    gb_plot_add(
        page, (gb_layer){.mark = "bars", .colour = GB_SKY, .count = PIT_BINS, .x = x, .y = counts});
    gb_figure_end(page, gb_format(page->arena,
                                  "Each row is predicted from the others. The bars should be "
                                  "level: a U means predictions "
                                  "that are too sure, and a hump ones that are too vague. The 90%% "
                                  "intervals hold %.0f%% of the responses.",
                                  100 * covered / n));
}

void gb_plot_residuals(gb_page *page, int count, const char *const *ids, const double *fitted,
                       const double *residuals, const char *residual_name) {
    gb_plot_begin(
        page, (gb_plot){.title = "Residuals", .x_name = "fitted value", .y_name = residual_name});
    gb_plot_guide(page, "level", NULL, 0);
    gb_plot_add(
        page,
        (gb_layer){.mark = "points", .count = count, .x = fitted, .y = residuals, .labels = ids});
    gb_figure_end(page, "They should form an even cloud about zero, with no curve, no fan and no "
                        "point far from the rest.");
}

void gb_plot_moran(gb_page *page, const gb_moran *moran) {
    if (moran->areas == 0)
        return;
    const bool patterned = gb_moran_caution(moran, page->arena) != NULL;
    gb_plot_begin(page, (gb_plot){.title = "Residuals of neighbours",
                                  .x_name = "an area's residual",
                                  .y_name = "mean of its neighbours'"});
    gb_plot_guide(page, "level", NULL, 0);
    gb_plot_add(page, (gb_layer){.mark = "points",
                                 .count = moran->areas,
                                 .x = moran->residual,
                                 .y = moran->lagged});
    gb_figure_end(
        page, gb_format(page->arena,
                        "Moran's I is %.3f, against %.3f ± %.3f by chance (one-sided p %s). %s",
                        moran->value, moran->expected, moran->sd,
                        moran->p_value < 0.001  ? "< 0.001"
                        : moran->p_value > 0.99 ? "> 0.99"
                                                : gb_format(page->arena, "= %.2g", moran->p_value),
                        patterned ? "The cloud slopes upwards: a spatial pattern is left."
                                  : "There is no clear sign of a pattern left over. A spatial term "
                                    "often makes I a little negative."));
}

gb_status gb_section_fit(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_predictive *checks = &results->predictive;
    const gb_latent *model = results->model;
    if (checks->replicates == 0)
        return GB_OK;
    gb_html_element(page, "p",
                    "The fitted model made %d new sets of data. If it suits the real data, they "
                    "look like one of "
                    "those. In the table, a share near 0%% or 100%% marks something that the model "
                    "cannot reproduce.%s",
                    checks->replicates,
                    model->response.suppressed > 0
                        ? " Suppressed rows are left out, so the smallest counts look too few."
                        : "");
    gb_html_table_begin(page, "",
                        (const char *const[]){"Figure", "Data", "Replicates, 2.5%", "Median",
                                              "97.5%", "Replicates above the data, %", NULL});
    for (const gb_replicated *s = checks->statistics; s < checks->statistics + GB_STATISTICS; s++) {
        const double row[] = {s->observed, s->lower, s->median, s->upper};
        gb_html_row(page, s->label);
        for (int k = 0; k < GB_COUNT(row); k++)
            gb_html_number(page, gb_decimals_for((s->upper - s->lower) / 2), row[k]);
        gb_html_number(page, 0, 100 * s->p_value);
    }
    gb_html_table_end(page);
    gb_plots_begin(page, "");
    plot_replicates(page, checks);
    plot_pit(page, model->rows, checks->pit);
    gb_plot_residuals(page, model->rows, model->ids, checks->fitted, checks->residual,
                      "Pearson residual");
    gb_plot_moran(page, &results->moran);
    gb_plots_end(page);
    return gb_arena_status(page->arena, err);
}

static void write_criterion(gb_page *page, const char *name, double value, double se,
                            double penalty, const char *remark) {
    gb_html_row(page, name);
    gb_html_number(page, 1, value);
    gb_html_number(page, 1, se);
    gb_html_number(page, 1, penalty);
    gb_html_element(page, "td class=\"text\"", "%s", remark);
}

static void write_elpd(gb_page *page, const char *name, const gb_elpd *each, const char *fault) {
    write_criterion(page, name, -2 * each->elpd, 2 * each->se, each->parameters,
                    gb_format(page->arena, "elpd %.1f; %s", each->elpd,
                              each->unreliable == 0
                                  ? "sound for every row"
                                  : gb_format(page->arena, "%s in %d row%s", fault,
                                              each->unreliable, gb_plural(each->unreliable))));
}

static gb_status plot_pareto(gb_page *page, const gb_criteria *c, gb_error *err) {
    double *place = GB_NEW(page->arena, double, c->count);
    GB_TRY(gb_arena_status(page->arena, err));
    for (int i = 0; i < c->count; i++)
        place[i] = i + 1;
    gb_plots_begin(page, "");
    gb_plot_begin(page,
                  (gb_plot){.title = "Reliability of LOO", .x_name = "row", .y_name = "Pareto k"});
    gb_plot_add(
        page,
        (gb_layer){
            .mark = "points", .count = c->count, .x = place, .y = c->loo.k, .labels = c->ids});
    gb_plot_guide(page, "level", "Limit", c->k_limit);
    gb_figure_end(
        page,
        "A row above the line sways the fit too much for its leave-one-out figure to be trusted.");
    gb_plot_begin(page, (gb_plot){.title = "How well each row is predicted",
                                  .x_name = "row",
                                  .y_name = "leave-one-out log density"});
    gb_plot_add(page, (gb_layer){.mark = "points",
                                 .count = c->count,
                                 .x = place,
                                 .y = c->loo.pointwise,
                                 .labels = c->ids});
    gb_figure_end(page, "Rows far below the rest surprise the model. Check them for errors.");
    gb_plots_end(page);
    return GB_OK;
}

gb_status gb_section_choice(gb_page *page, const void *subject, gb_error *err) {
    const gb_criteria *c = &((const gb_results *)subject)->criteria;
    const gb_dic *dic = &c->dic;
    if (!c->has_dic)
        return GB_OK;
    gb_html_element(
        page, "p",
        "These estimate how well the model would predict new data. They mean something only "
        "beside those of another model of the same data, and lower is better.%s",
        c->count > 0 ? " Prefer LOO; \"gibbous compare\" gives the difference between two runs "
                       "with its standard error."
                     : "");
    gb_html_table_begin(page, "",
                        (const char *const[]){"Criterion", "Value", "Standard error",
                                              "Effective parameters", "Remarks", NULL});
    if (c->count > 0) {
        write_elpd(page, "LOO (leave one out)", &c->loo, "unreliable");
        write_elpd(page, "WAIC", &c->waic, "doubtful");
    }
    if (!isnan(dic->p_d))
        write_criterion(
            page, "DIC with pD", dic->mean_deviance + dic->p_d, NAN, dic->p_d,
            gb_format(page->arena, "as in BUGS; plugs in the mean of %s", dic->plug_in));
    write_criterion(page, "DIC with pV", dic->mean_deviance + dic->p_v, NAN, dic->p_v,
                    "as in R2jags; half the variance of the deviance");
    gb_html_table_end(page);
    if (c->integrated.count > 0)
        gb_html_element(
            page, "p",
            "LOO integrates out each row's own effect (of %s), since the row itself is most of "
            "what "
            "is known of it. Without that step LOO would be %.1f, and unreliable in %d row%s.",
            gb_join(page->arena, &c->integrated, " and ", 5), -2 * c->conditional_loo.elpd,
            c->conditional_loo.unreliable, gb_plural(c->conditional_loo.unreliable));
    return c->count > 0 ? plot_pareto(page, c, err) : GB_OK;
}
