/* Plain-text accounts of a model and of its results. */
#include "core/vector.h"
#include "post/point_fit.h"
#include "post/results.h"
#include "post/variables.h"

#include <stdarg.h>

enum { MOST_SCALARS_SHOWN = 25, MOST_ELEMENTS_SHOWN = 6, WIDEST_NAME = 40, LINE_WIDTH = 96 };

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
    fputs(model->scalar_count > 0 ? "Priors\n" : "", file);
    for (int v = 0; v < model->scalar_count; v++) {
        print_name(file, model->variables.items[v], name_width(model));
        say(file, "  ", "%s", model->priors.items[v]);
    }
    gb_print_notes(file, input);
}

void gb_print_description(FILE *file, const char *title, const gb_strings *lines,
                          const gb_input *input) {
    say(file, "", "%s", title);
    say_all(file, "  ", lines);
    gb_print_notes(file, input);
}

static void print_number(FILE *file, int width, bool fixed, int digits, double value) {
    if (!isfinite(value))
        fprintf(file, " %*s", width, "-");
    else
        fprintf(file, fixed ? " %*.*f" : " %*.*g", width, digits, value);
}

static bool is_passed_over(const gb_strings *names, int v) {
    const char *name = names->items[v];
    return gb_is_working_name(name) ||
           (v >= MOST_ELEMENTS_SHOWN && !gb_is_scalar_name(name) &&
            strncmp(name, names->items[v - MOST_ELEMENTS_SHOWN], strcspn(name, "[") + 1) == 0);
}

/* A model's hyperparameters come before its coefficients. Without a model, scalars come before the
 * first few elements of each array. Returns how many were chosen, which it leaves in their own
 * order. */
static int choose_variables(const gb_results *results, int *chosen) {
    const gb_latent *model = results->model;
    const int candidates = model != NULL ? model->scalar_count : results->names.count;
    int count = 0;
    for (int favoured = 1; favoured >= 0; favoured--)
        for (int v = 0; v < candidates && count < MOST_SCALARS_SHOWN; v++) {
            if (model == NULL && is_passed_over(&results->names, v))
                continue;
            if ((model != NULL ? v >= model->first_hyper
                               : gb_is_scalar_name(results->names.items[v])) != favoured)
                continue;
            int at = count++;
            for (; at > 0 && chosen[at - 1] > v; at--)
                chosen[at] = chosen[at - 1];
            chosen[at] = v;
        }
    return count;
}

static void print_scalars(FILE *file, const gb_results *results) {
    int chosen[MOST_SCALARS_SHOWN], width = 8;
    const int count = choose_variables(results, chosen);
    const int more =
        (results->model != NULL ? results->model->scalar_count : results->names.count) - count;
    for (int k = 0; k < count; k++)
        width = gb_min(WIDEST_NAME, gb_max(width, (int)strlen(results->names.items[chosen[k]])));
    fprintf(file, "  %-*s %10s %10s %10s %10s %6s %8s %8s\n", width, "", "mean", "sd", "2.5%",
            "97.5%", "R-hat", "bulk ESS", "tail ESS");
    for (int k = 0; k < count; k++) {
        const gb_summary *s = &results->summaries[chosen[k]];
        print_name(file, results->names.items[chosen[k]], width);
        print_number(file, 10, false, 4, s->mean);
        if (results->is_constant[chosen[k]]) {
            fputs("   constant\n", file);
            continue;
        }
        print_number(file, 10, false, 3, s->sd);
        print_number(file, 10, false, 4, s->lower);
        print_number(file, 10, false, 4, s->upper);
        print_number(file, 6, s->rhat < 100, s->rhat < 100 ? 3 : 1, s->rhat);
        print_number(file, 8, true, 0, s->ess_bulk);
        print_number(file, 8, true, 0, s->ess_tail);
        fputc('\n', file);
    }
    if (more > 0)
        fprintf(file, "  (%d more in summary.csv%s)\n", more,
                results->is_foreign ? ", which -o DIR writes" : "");
}

static void print_criteria(FILE *file, const gb_criteria *c) {
    const gb_dic *dic = &c->dic;
    fputs(c->has_dic ? "\n" : "", file);
    if (c->count > 0)
        fprintf(file, "  LOO elpd %.1f (se %.1f, p_loo %.1f); WAIC %.1f (p_waic %.1f)\n",
                c->loo.elpd, c->loo.se, c->loo.parameters, -2 * c->waic.elpd, c->waic.parameters);
    if (c->has_dic && !isnan(dic->p_d))
        fprintf(file, "  DIC %.1f with pD %.1f;", dic->mean_deviance + dic->p_d, dic->p_d);
    if (c->has_dic)
        fprintf(file, "%s DIC %.1f with pV %.1f\n", isnan(dic->p_d) ? " " : "",
                dic->mean_deviance + dic->p_v, dic->p_v);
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
    if (gb_gcb_caution(all) != NULL)
        say(file, "  ", "%s", gb_gcb_caution(all));
}

void gb_print_results(FILE *file, const gb_results *results) {
    const gb_verdict *verdict = &results->verdict;
    print_scalars(file, results);
    for (int k = 0; k < results->ensemble_count; k++)
        print_ensemble(file, k == 0 ? "" : "Regions", &results->ensembles[k]);
    print_criteria(file, &results->criteria);
    fputc('\n', file);
    say(file, "Verdict: ", "%s", verdict->headline);
    if (verdict->passed && verdict->worst_rhat >= 0 && verdict->least_bulk >= 0)
        say(file, "  ", "Over all %d variables, R-hat is at most %.3f and the ESS at least %.0f.",
            results->names.count, results->summaries[verdict->worst_rhat].rhat,
            fmin(results->summaries[verdict->least_bulk].ess_bulk,
                 results->summaries[gb_max(verdict->least_tail, 0)].ess_tail));
    if (verdict->passed && verdict->by_chance > 0)
        say(file, "  ", "Chance explains the %d past an R-hat of %.2f or an ESS of %d.",
            verdict->by_chance, GB_MOST_RHAT, GB_LEAST_ESS);
    say_all(file, "  - ", &verdict->problems);
    if (results->is_foreign)
        say_all(file, "Note: ", &results->input->notes);
    say_all(file, "Warning: ", &results->warnings);
    say_all(file, "Caution: ", &results->cautions);
}

void gb_print_point_fit(FILE *file, const gb_point_fit *fit) {
    const int shown = gb_min(fit->parameter_count, 2 * MOST_SCALARS_SHOWN);
    int width = 8;
    for (int k = 0; k < shown; k++)
        width = gb_min(WIDEST_NAME, gb_max(width, (int)strlen(fit->parameters[k].name)));
    fprintf(file, "  %-*s %12s %12s\n", width, "", "estimate", "std. error");
    for (int k = 0; k < shown; k++) {
        print_name(file, fit->parameters[k].name, width);
        print_number(file, 12, false, 6, fit->parameters[k].estimate);
        print_number(file, 12, false, 3, fit->parameters[k].se);
        fputc('\n', file);
    }
    if (shown < fit->parameter_count)
        fprintf(file, "  (%d more in summary.csv)\n", fit->parameter_count - shown);
    fputc('\n', file);
    say(file, "Verdict: ", "%s", gb_point_fit_headline(fit));
    say_all(file, "  - ", &fit->problems);
    say_all(file, "Warning: ", &fit->warnings);
}
