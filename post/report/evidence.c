/* The sections that say whether to trust the run. */
#include "core/vector.h"
#include "post/report/html.h"
#include "post/report/plot.h"
#include "post/report/sections.h"

enum { MOST_TRACES = 9, MOST_TRACE_POINTS = 300, MOST_TRACED_CHAINS = 8 };

gb_status gb_section_verdict(const gb_page *page, gb_error *err) {
    const gb_results *results = page->results;
    const gb_verdict *verdict = &results->verdict;
    const gb_summary *all = results->summaries;
    const char *const *names = results->model->variables.items;
    fprintf(page->file, "<div class=\"verdict %s\">\n", verdict->passed ? "passed" : "failed");
    gb_html_element(page->file, "p class=\"headline\"", "%s", verdict->headline);
    gb_html_list(page->file, "problems", &verdict->problems);
    if (verdict->worst_rhat >= 0 && verdict->least_bulk >= 0 && verdict->least_tail >= 0)
        gb_html_element(
            page->file, "p",
            "Over %d variables, the largest R-hat is %.3f (%s; the limit is %.2f). The "
            "least effective sample size is %.0f in the bulk (%s) and %.0f in the tails "
            "(%s); the limit is %d. This judges the computation, not whether the model "
            "suits the data.",
            results->model->variables.count, all[verdict->worst_rhat].rhat,
            names[verdict->worst_rhat], GB_MOST_RHAT, all[verdict->least_bulk].ess_bulk,
            names[verdict->least_bulk], all[verdict->least_tail].ess_tail,
            names[verdict->least_tail], GB_LEAST_ESS);
    fputs("</div>\n", page->file);
    gb_html_list(page->file, "warnings", &results->warnings);
    return gb_arena_status(page->arena, err);
}

gb_status gb_section_parameters(const gb_page *page, gb_error *err) {
    const gb_latent *model = page->results->model;
    gb_html_table_begin(page->file, "",
                        (const char *const[]){"Parameter", "Mean", "SD", "2.5%", "Median", "97.5%",
                                              "R-hat", "Bulk ESS", "Tail ESS", "Prior", NULL});
    for (int v = 0; v < model->scalar_count; v++) {
        const gb_summary *s = &page->results->summaries[v];
        const double row[] = {s->mean, s->sd, s->lower, s->median, s->upper};
        gb_html_row(page->file, model->variables.items[v]);
        for (int k = 0; k < GB_COUNT(row); k++)
            gb_html_number(page->file, gb_decimals_for(s->sd), row[k]);
        if (page->results->is_constant[v]) {
            fputs("<td colspan=\"3\">constant</td>", page->file);
        } else {
            gb_html_number(page->file, 3, s->rhat);
            gb_html_number(page->file, 0, s->ess_bulk);
            gb_html_number(page->file, 0, s->ess_tail);
        }
        gb_html_element(page->file, "td", "%s", model->priors.items[v]);
    }
    gb_html_table_end(page->file);
    return gb_arena_status(page->arena, err);
}

static void choose(const gb_results *results, int variable, int *chosen, int *count) {
    if (variable < 0 || results->is_constant[variable] || *count == MOST_TRACES)
        return;
    for (int k = 0; k < *count; k++)
        if (chosen[k] == variable)
            return;
    chosen[(*count)++] = variable;
}

static const char *chain_class(gb_arena *arena, int chain) {
    return gb_format(arena, "trace chain%d", chain + 1);
}

static gb_status draw_trace(const gb_page *page, int variable, int every, gb_error *err) {
    const gb_results *results = page->results;
    const gb_draws *draws = results->draws;
    const gb_summary *s = &results->summaries[variable];
    const char *name = results->model->variables.items[variable];
    const char *label = gb_variable_label(results->model, variable);
    gb_plot plot = {page->file,
                    gb_format(page->arena, "Trace of %s", name),
                    340,
                    190,
                    {"draw", 0, draws->draws},
                    {"", s->least, s->most}};
    fputs("<figure>\n<figcaption>", page->file);
    gb_html_element(page->file, "b", "%s", name);
    if (label != NULL)
        gb_html_element(page->file, "span", " (id %s)", label);
    if (!isnan(s->rhat) && !isnan(s->ess_bulk))
        gb_html_element(page->file, "small", " R-hat %.3f, ESS %.0f", s->rhat, s->ess_bulk);
    fputs("</figcaption>\n", page->file);
    gb_plot_begin(&plot);
    for (int chain = 0; chain < gb_min(draws->chains, MOST_TRACED_CHAINS); chain++) {
        double x[MOST_TRACE_POINTS], y[MOST_TRACE_POINTS];
        int count = 0;
        for (int d = 0; d < draws->draws; d += every) {
            x[count] = d + 1;
            GB_TRY(gb_draws_read(draws, chain * draws->draws + d, variable, 1, &y[count++], err));
        }
        gb_plot_line(&plot, chain_class(page->arena, chain), count, x, y);
    }
    gb_plot_end(&plot);
    fputs("</figure>\n", page->file);
    return GB_OK;
}

gb_status gb_section_traces(const gb_page *page, gb_error *err) {
    const gb_results *results = page->results;
    const gb_latent *model = results->model;
    const int every = (results->draws->draws - 1) / MOST_TRACE_POINTS + 1;
    int chosen[MOST_TRACES], count = 0;
    choose(results, results->verdict.worst_rhat, chosen, &count);
    choose(results, results->verdict.least_bulk, chosen, &count);
    choose(results, results->verdict.least_tail, chosen, &count);
    for (int v = 0; v < model->scalar_count; v++) /* the hyperparameters, then the coefficients */
        choose(results, (v + model->first_hyper) % model->scalar_count, chosen, &count);
    gb_html_element(
        page->file, "p",
        "The variables with the worst diagnostics come first. Healthy chains overlap in "
        "one even band, with no drift and no flat stretches.%s",
        every > 1 ? gb_format(page->arena, " One draw in %d is shown.", every) : "");
    fputs("<p>", page->file);
    for (int chain = 0; chain < gb_min(results->draws->chains, MOST_TRACED_CHAINS); chain++)
        gb_plot_key(page->file, chain_class(page->arena, chain),
                    gb_format(page->arena, "Chain %d", chain + 1));
    fputs("</p>\n<div class=\"traces\">\n", page->file);
    for (int k = 0; k < count; k++)
        GB_TRY(draw_trace(page, chosen[k], every, err));
    fputs("</div>\n", page->file);
    return GB_OK;
}

gb_status gb_section_model(const gb_page *page, gb_error *err) {
    const gb_results *results = page->results;
    const gb_latent *model = results->model;
    const gb_input *input = results->input;
    gb_strings parts = {0};
    gb_strings_addf(&parts, page->arena, "%d rows; %s response with the %s link.", model->rows,
                    model->family->name, model->family->link_name);
    for (int b = 1; b < model->block_count; b++)
        gb_strings_addf(&parts, page->arena, "%s: %s.", model->blocks[b]->name,
                        model->blocks[b]->description);
    gb_strings_addf(&parts, page->arena,
                    "%d chain%s of %d draws, thinned by %d, after %d warm-up iterations; seed %d.",
                    results->draws->chains, gb_plural(results->draws->chains),
                    results->draws->draws, results->thin, results->warmup, results->seed);
    gb_html_list(page->file, "parts", &parts);
    if (input->notes.count > 0)
        gb_html_element(page->file, "h3", "Notes on the input");
    gb_html_list(page->file, "notes", &input->notes);
    gb_html_table_begin(page->file, "files", (const char *const[]){"File", "SHA-256", NULL});
    for (int k = 0; k < input->file_count; k++) {
        /* A report is sent to others, so it names the files but not where they are kept. */
        const char *slash = strrchr(input->files[k].path, '/');
        gb_html_row(page->file, slash == NULL ? input->files[k].path : slash + 1);
        gb_html_element(page->file, "td", "%s", input->files[k].hash);
    }
    gb_html_table_end(page->file);
    return gb_arena_status(page->arena, err);
}
