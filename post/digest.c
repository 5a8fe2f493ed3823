/* Plain-text accounts of a model and of its results. */
#include "core/vector.h"
#include "post/results.h"

#include <stdarg.h>

enum { MOST_SCALARS_SHOWN = 25, WIDEST_NAME = 40, LINE_WIDTH = 96 };

/* Prints a paragraph after `lead`, wrapped at spaces and without control characters. */
GB_PRINTF(3, 4) static void say(FILE *file, const char *lead, const char *format, ...) {
    char text[2048];
    const int indent = (int)strlen(lead);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    gb_make_printable(text);
    fputs(lead, file);
    const char *rest = text;
    while ((int)strlen(rest) > LINE_WIDTH - indent) {
        const char *space = memrchr(rest, ' ', (size_t)(LINE_WIDTH - indent));
        space = space != NULL ? space : strchr(rest, ' ');
        if (space == NULL)
            break;
        fprintf(file, "%.*s\n%*s", (int)(space - rest), rest, indent, "");
        rest = space + 1;
    }
    fprintf(file, "%s\n", rest);
}

static void say_all(FILE *file, const char *lead, const gb_strings *list) {
    for (int k = 0; k < list->count; k++)
        say(file, lead, "%s", list->items[k]);
}

void gb_print_notes(FILE *file, const gb_input *input) {
    say_all(file, "Note: ", &input->notes);
    say_all(file, "Warning: ", &input->warnings);
}

static int name_width(const gb_latent *model) {
    int width = 8;
    for (int v = 0; v < model->scalar_count; v++)
        width = gb_max(width, (int)strlen(model->variables.items[v]));
    return gb_min(width, WIDEST_NAME);
}

static void print_name(FILE *file, const char *name, int width) {
    char shown[256];
    snprintf(shown, sizeof shown, "%s", name);
    gb_make_printable(shown);
    fprintf(file, "  %-*s", width, shown);
}

void gb_print_model(FILE *file, const gb_latent *model, const gb_input *input) {
    say(file, "", "%s", model->title);
    say(file, "  ", "%d row%s; %s response with the %s link", model->rows, gb_plural(model->rows),
        model->family->name, model->family->link_name);
    for (int b = 1; b < model->block_count; b++)
        say(file, "  ", "%s: %s", model->blocks[b]->name, model->blocks[b]->description);
    fputs("Priors\n", file);
    for (int v = 0; v < model->scalar_count; v++) {
        print_name(file, model->variables.items[v], name_width(model));
        say(file, "  ", "%s", model->priors.items[v]);
    }
    gb_print_notes(file, input);
}

static void print_number(FILE *file, int width, bool fixed, int digits, double value) {
    if (!isfinite(value))
        fprintf(file, " %*s", width, "-");
    else
        fprintf(file, fixed ? " %*.*f" : " %*.*g", width, digits, value);
}

static void print_scalars(FILE *file, const gb_results *results) {
    const gb_latent *model = results->model;
    const int width = name_width(model);
    /* When there are too many, it is coefficients that are left out. */
    const int shown = gb_max(1, MOST_SCALARS_SHOWN - model->hypers.count);
    fprintf(file, "  %-*s %10s %10s %10s %10s %6s %8s %8s\n", width, "", "mean", "sd", "2.5%",
            "97.5%", "R-hat", "bulk ESS", "tail ESS");
    for (int v = 0; v < model->scalar_count; v++) {
        const gb_summary *s = &results->summaries[v];
        if (v == shown && v < model->first_hyper)
            fprintf(file, "  (%d more in summary.csv)\n", model->first_hyper - shown);
        if (v >= shown && v < model->first_hyper)
            continue;
        print_name(file, model->variables.items[v], width);
        print_number(file, 10, false, 4, s->mean);
        if (results->is_constant[v]) {
            fputs("   constant\n", file);
            continue;
        }
        print_number(file, 10, false, 3, s->sd);
        print_number(file, 10, false, 4, s->lower);
        print_number(file, 10, false, 4, s->upper);
        print_number(file, 6, true, 3, s->rhat);
        print_number(file, 8, true, 0, s->ess_bulk);
        print_number(file, 8, true, 0, s->ess_tail);
        fputc('\n', file);
    }
}

static void print_ensemble(FILE *file, const char *heading, const gb_ensemble *all) {
    const bool threshold = !isnan(all->options.threshold);
    fprintf(file, "\n  %-26s %10s %11s", heading, "edf gap", "extra loss");
    if (threshold)
        fprintf(file, "   above %g (posterior: %.0f%%)", all->options.threshold,
                100 * all->share_above.mean);
    fputc('\n', file);
    for (int e = 0; e < GB_ESTIMATORS; e++) {
        const gb_estimator *each = &all->estimators[e];
        if (each->count == 0)
            continue;
        fprintf(file, "  %-26s", each->label);
        print_number(file, 10, false, 3, each->gap.area);
        fprintf(file, " %10.0f%%", 100 * each->extra_loss);
        if (threshold)
            fprintf(file, " %8.0f%%", 100 * each->share_above);
        fputc('\n', file);
    }
    if (all->gcb.why_not != NULL)
        say(file, "  ", "General constrained Bayes is not defined: %s.", all->gcb.why_not);
}

void gb_print_results(FILE *file, const gb_results *results) {
    const gb_verdict *verdict = &results->verdict;
    print_scalars(file, results);
    for (int k = 0; k < results->ensemble_count; k++)
        print_ensemble(file, k == 0 ? "" : "Regions", &results->ensembles[k]);
    fputc('\n', file);
    say(file, "Verdict: ", "%s", verdict->headline);
    if (verdict->passed && verdict->worst_rhat >= 0)
        say(file, "  ", "Over all %d variables, R-hat is at most %.3f and the ESS at least %.0f.",
            results->model->variables.count, results->summaries[verdict->worst_rhat].rhat,
            fmin(results->summaries[verdict->least_bulk].ess_bulk,
                 results->summaries[verdict->least_tail].ess_tail));
    say_all(file, "  - ", &verdict->problems);
    say_all(file, "Warning: ", &results->warnings);
}
