/* The sections that say whether to trust the computation. */
#include "core/vector.h"
#include "post/diagnostics/summary.h"
#include "post/report/sections.h"
#include "post/variables.h"

#include <stdlib.h>

enum { MOST_VARIABLES = 20, WORST_FIRST = 6, ALWAYS_SHOWN = 3, MOST_CHAINS = 8 };
enum { TRACE_POINTS = 400, RANK_BINS = 20, MOST_LAGS = 30 };

static void explain_figures(gb_page *page, const gb_results *results) {
    const gb_verdict *verdict = &results->verdict;
    const gb_summary *all = results->summaries;
    const int least = verdict->least_tail >= 0 &&
                              all[verdict->least_tail].ess_tail < all[verdict->least_bulk].ess_bulk
                          ? verdict->least_tail
                          : verdict->least_bulk;
    gb_html_element(
        page, "p",
        "R-hat compares the chains, and should be at most %.2f: the largest here is %.3f, "
        "for %s. The effective sample size (ESS) is how many independent draws the chains "
        "are worth, and should be at least %d: the least is %.0f, for %s.",
        GB_MOST_RHAT, all[verdict->worst_rhat].rhat, results->names.items[verdict->worst_rhat],
        GB_LEAST_ESS, floor(fmin(all[least].ess_bulk, all[least].ess_tail)),
        results->names.items[least]);
    if (verdict->by_chance > 0 && verdict->passed)
        gb_html_element(page, "p",
                        "%d of the %d variables %s past a limit, but by no more than chance "
                        "explains among so many.",
                        verdict->by_chance, results->names.count,
                        verdict->by_chance == 1 ? "is" : "are");
}

gb_status gb_section_verdict(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_verdict *verdict = &results->verdict;
    gb_verdict_begin(page, verdict->passed, verdict->headline, &verdict->problems);
    if (verdict->worst_rhat >= 0 && verdict->least_bulk >= 0 &&
        results->summaries[verdict->worst_rhat].rhat < 100)
        explain_figures(page, results);
    if (results->draws->chains == 1)
        gb_html_element(
            page, "p",
            "One chain cannot show that it has missed a part of the posterior. Four are safer.");
    fputs("<p>This judges the computation, from the <a href=\"#traces\">chains</a>.", page->file);
    if (results->predictive.replicates > 0)
        fprintf(page->file,
                " Whether the model suits the data is <a href=\"#fit\">checked apart</a>%s.",
                results->cautions.count == 0 ? ", and nothing there stands out" : "");
    fputs("</p>\n", page->file);
    gb_verdict_end(page, results->input, &results->warnings, &results->cautions);
    return gb_arena_status(page->arena, err);
}

/* 1 at either limit. */
static double badness(const gb_results *results, int v) {
    const gb_summary *s = &results->summaries[v];
    const double past =
        fmax((s->rhat - 1) / (GB_MOST_RHAT - 1), GB_LEAST_ESS / fmin(s->ess_bulk, s->ess_tail));
    return (past < 1e6 ? past : 1e6) + 1e7 * results->verdict.fails[v];
}

static bool is_named_in_a_problem(const gb_results *results, int v) {
    const gb_strings *problems = &results->verdict.problems;
    const char *name = results->names.items[v];
    for (int k = 0; k < problems->count && results->verdict.fails[v]; k++)
        for (const char *at = problems->items[k]; (at = strstr(at, name)) != NULL && *at != '\0';
             at++)
            if ((at == problems->items[k] || at[-1] == ' ') &&
                strchr(" :,", at[strlen(name)]) != NULL)
                return true;
    return false;
}

/* Those that the verdict names, the worst few, the scalars, and the next worst; all worst first. */
static gb_status choose(gb_page *page, const gb_results *results, int *chosen, int *count,
                        gb_error *err) {
    const int n = results->names.count;
    double *scores = GB_NEW(page->arena, double, n);
    bool *taken = GB_NEW(page->arena, bool, n);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, page->arena, n, err));
    for (int v = 0; v < n; v++)
        scores[v] = results->is_constant[v]
                        ? 1
                        : -badness(results, v) - 1e8 * is_named_in_a_problem(results, v);
    gb_sort(&sorter, n, scores);
    for (int round = 0, room = MOST_VARIABLES; round < 2; round++)
        for (int k = 0; k < n && room > 0; k++) {
            const int v = sorter.order[k];
            if (!taken[v] && !results->is_constant[v] &&
                (round > 0 || k < WORST_FIRST || gb_is_scalar_name(results->names.items[v])))
                taken[v] = true, room--;
        }
    for (int k = 0; k < n; k++)
        if (taken[sorter.order[k]])
            chosen[(*count)++] = sorter.order[k];
    return GB_OK;
}

void gb_density_grid(int count, const double *sorted, double *x) {
    const double low = gb_quantile(count, sorted, 0.001), high = gb_quantile(count, sorted, 0.999);
    for (int k = 0; k < GB_DENSITY_POINTS; k++)
        x[k] = low + (high - low) * k / (GB_DENSITY_POINTS - 1);
}

/* A normal kernel on binned draws, scaled up near the ends for the part of it that lies outside. */
void gb_density(int count, const double *values, const double *x, double *out) {
    const double step = x[1] - x[0], width = gb_clamp(9 * pow(count, -0.2), 1, 3);
    double bins[GB_DENSITY_POINTS] = {0}, kernel[GB_DENSITY_POINTS];
    for (int d = 0; d < count; d++) {
        const double at = (values[d] - x[0]) / step + 0.5;
        if (at >= 0 && at < GB_DENSITY_POINTS)
            bins[(int)at]++;
    }
    for (int k = 0; k < GB_DENSITY_POINTS; k++)
        kernel[k] = exp(-0.5 * k * k / (width * width));
    for (int k = 0; k < GB_DENSITY_POINTS; k++) {
        double sum = 0, mass = 0;
        for (int j = 0; j < GB_DENSITY_POINTS; j++) {
            sum += kernel[abs(j - k)] * bins[j];
            mass += kernel[abs(j - k)];
        }
        out[k] = sum / mass / count / step;
    }
}

typedef struct {
    gb_page *page;
    const char *name;
    int chains, shown, draws;
    double *values, *work;
    int *ranks;
    gb_sorter sorter;
} panel;

static void add_chain(const panel *p, int chain, const char *mark, int count, const double *x,
                      const double *y) {
    gb_plot_add(p->page, (gb_layer){.mark = mark,
                                    .name = gb_format(p->page->arena, "%s%d",
                                                      chain == 0 ? "Chain " : "", chain + 1),
                                    .colour = GB_FIRST_CHAIN + chain,
                                    .count = count,
                                    .x = x,
                                    .y = y,
                                    .is_thin = count > GB_DENSITY_POINTS});
}

static void begin_plot(const panel *p, const char *kind, const char *x_name, const char *y_name) {
    gb_plot_begin(p->page, (gb_plot){.title = gb_format(p->page->arena, "%s of %s", kind, p->name),
                                     .x_name = x_name,
                                     .y_name = y_name,
                                     .is_small = true,
                                     .from_zero = y_name != NULL,
                                     .has_no_y_scale = gb_equal(kind, "Density")});
}

/* A stuck chain, if it is not -1, is drawn again over the others, which would hide it. */
static void plot_trace(const panel *p, int stuck) {
    const int every = (p->draws - 1) / TRACE_POINTS + 1;
    double x[TRACE_POINTS], y[TRACE_POINTS];
    begin_plot(p, "Trace",
               every > 1 ? gb_format(p->page->arena, "draw (1 in %d shown)", every) : "draw", NULL);
    for (int k = 0; k < p->shown + (stuck >= 0); k++) {
        const int chain = k < p->shown ? k : stuck;
        int count = 0;
        for (int d = 0; d < p->draws; d += every, count++)
            x[count] = d + 1, y[count] = GB_AT(p->values, chain, p->draws)[d];
        if (k < p->shown)
            add_chain(p, chain, "line", count, x, y);
        else
            gb_plot_add(p->page, (gb_layer){.mark = "line",
                                            .colour = GB_FIRST_CHAIN + chain,
                                            .count = count,
                                            .x = x,
                                            .y = y});
    }
    gb_figure_end(p->page, NULL);
}

static void plot_ranks(panel *p) {
    const int total = p->chains * p->draws;
    double x[RANK_BINS + 1], shares[MOST_CHAINS][RANK_BINS + 1] = {{0}};
    gb_double_ranks(total, p->sorter.sorted, p->ranks);
    for (int k = 0; k < total; k++)
        if (p->sorter.order[k] / p->draws < p->shown)
            shares[p->sorter.order[k] / p->draws][(long)p->ranks[k] * RANK_BINS / (2L * total)] +=
                100.0 / p->draws;
    for (int k = 0; k <= RANK_BINS; k++)
        x[k] = 100.0 * k / RANK_BINS;
    begin_plot(p, "Ranks", "percentile among all draws", "% of the chain");
    gb_plot_guide(p->page, "level", NULL, 100.0 / RANK_BINS);
    for (int chain = 0; chain < p->shown; chain++) {
        shares[chain][RANK_BINS] = shares[chain][RANK_BINS - 1];
        add_chain(p, chain, "steps", RANK_BINS + 1, x, shares[chain]);
    }
    gb_figure_end(p->page, NULL);
}

static void plot_density(const panel *p) {
    double x[GB_DENSITY_POINTS], y[GB_DENSITY_POINTS];
    gb_density_grid(p->chains * p->draws, p->sorter.sorted, x);
    begin_plot(p, "Density", p->name, "density");
    for (int chain = 0; chain < p->shown && x[1] > x[0]; chain++) {
        gb_density(p->draws, GB_AT(p->values, chain, p->draws), x, y);
        add_chain(p, chain, "line", GB_DENSITY_POINTS, x, y);
    }
    gb_figure_end(p->page, NULL);
}

static void plot_autocorrelation(const panel *p) {
    const int lags = gb_min(MOST_LAGS, p->draws - 1);
    double x[MOST_LAGS + 1], y[MOST_LAGS + 1];
    begin_plot(p, "Autocorrelation", "lag", "correlation");
    gb_plot_guide(p->page, "level", NULL, 0);
    for (int chain = 0; chain < p->shown; chain++) {
        const double *values = GB_AT(p->values, chain, p->draws),
                     mean = gb_sum(p->draws, values) / p->draws;
        for (int d = 0; d < p->draws; d++)
            p->work[d] = values[d] - mean;
        const double squares = gb_dot(p->draws, p->work, p->work);
        for (int lag = 0; lag <= lags; lag++)
            x[lag] = lag,
            y[lag] = squares > 0 ? gb_dot(p->draws - lag, p->work, p->work + lag) / squares : 1;
        add_chain(p, chain, "line", lags + 1, x, y);
    }
    gb_figure_end(p->page, NULL);
}

static void write_panel(panel *p, const gb_results *results, int v) {
    gb_page *page = p->page;
    const gb_summary *s = &results->summaries[v];
    const char *label = results->model == NULL ? NULL : gb_variable_label(results->model, v);
    p->name = results->names.items[v];
    fputs("<div class=\"panel\">", page->file);
    gb_html_element(page, results->verdict.fails[v] ? "h3 class=\"fails\"" : "h3", "%s%s%s%s",
                    p->name, label == NULL ? "" : gb_format(page->arena, " (id %s)", label),
                    s->rhat < 100 && s->ess_bulk > 0
                        ? gb_format(page->arena, ": R-hat %.3f, ESS %.0f", s->rhat,
                                    floor(fmin(s->ess_bulk, s->ess_tail)))
                        : "",
                    isnan(s->mean)              ? ": some draws are not finite"
                    : results->verdict.fails[v] ? " (fails)"
                                                : "");
    gb_plots_begin(page, "quartet");
    plot_trace(p, results->verdict.fails[v] && gb_is_suspect(s) && s->suspicion.fault == GB_STUCK
                      ? s->suspicion.chain
                      : -1);
    if (!isnan(s->mean)) {
        gb_sort(&p->sorter, p->chains * p->draws, p->values);
        plot_ranks(p);
        plot_density(p);
        plot_autocorrelation(p);
    }
    fputs("</div></div>\n", page->file);
}

gb_status gb_section_chains(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_draws *draws = results->draws;
    const int total = gb_draws_total(draws);
    panel p = {.page = page,
               .chains = draws->chains,
               .shown = gb_min(draws->chains, MOST_CHAINS),
               .draws = draws->draws,
               .work = GB_NEW(page->arena, double, draws->draws),
               .ranks = GB_NEW(page->arena, int, total)};
    int chosen[MOST_VARIABLES], count = 0;
    GB_TRY(gb_sorter_init(&p.sorter, page->arena, total, err));
    GB_TRY(choose(page, results, chosen, &count, err));
    GB_TRY(gb_read_chosen(draws, page->arena, count, chosen, &p.values, err));
    gb_html_element(
        page, "p",
        "The variables with the worst diagnostics come first. Healthy chains overlap in one "
        "even band, share the ranks equally, have the same density, and soon forget their "
        "past, so that their autocorrelation falls to zero.%s",
        p.shown < p.chains ? " The first eight chains are drawn." : "");
    for (int k = 0; k < count; k++, p.values += total) {
        fputs(k == ALWAYS_SHOWN ? "<div class=\"chooser\">\n" : "", page->file);
        write_panel(&p, results, chosen[k]);
    }
    fputs(count > ALWAYS_SHOWN ? "</div>\n" : "", page->file);
    return GB_OK;
}
