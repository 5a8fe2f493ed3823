/* What was fitted, and to what: the model in formulas, and the audit of the inputs. */
#include "io/exchange/exchange.h"
#include "post/report/sections.h"

#include <gibbous/version.h>
#include <math.h>
#include <string.h>

enum { MOST_COEFFICIENTS = 12, MOST_PRIORS = 30 };

/* @ stands for the term's name. */
static const char *const TERM_LAWS[][2] = {
    {"iid", "@[j] ~ Normal(0, sd_@²), independently"},
    {"icar", "@[j] given the rest ~ Normal(mean of its nⱼ neighbours, sd_@² / nⱼ), summing to 0"},
    {"car",
     "@ ~ Normal with precision (D − phi_@ W) / sd_@², for the neighbours W and their numbers D"},
    {"car with variances", "@ ~ Normal with precision M^(−½) (I − phi_@ W) M^(−½) / sd_@², for the "
                           "neighbours W and the variances M"},
    {"leroux", "@ ~ Normal with precision (phi_@ (D − W) + (1 − phi_@) I) / sd_@², for the "
               "neighbours W and their numbers D"},
    {"bym2",
     "@ = sd_@ (√phi_@ u + √(1 − phi_@) v), for a scaled intrinsic CAR u and standard normal v"},
    {"rw1", "@[t] − @[t − 1] ~ Normal(0, sd_@²), for times one step apart"},
    {"rw2", "@[t] − 2 @[t − 1] + @[t − 2] ~ Normal(0, sd_@²), for times one step apart"},
    {"ar1", "@[t] ~ Normal(0, sd_@²), with correlation phi_@ between times one step apart"},
    {"spline", "@(x) = Σ @[k] Bₖ(x), with a normal penalty on the roughness of the @[k]"},
    {"tensor", "@(x) = Σ @[k] Bₖ(x), for products Bₖ of B-splines, with a normal penalty on "
               "roughness along each axis"}};

static const char *text_of(gb_arena *arena, const gb_node *node) {
    const gb_node *items = NULL;
    gb_strings texts = {0};
    for (int k = 0; k < gb_config_items(node, &items); k++)
        gb_strings_add(&texts, arena, items[k].kind == GB_NODE_SCALAR ? items[k].text : "");
    return gb_join(arena, &texts, ", ", texts.count);
}

static const char *key_text(gb_arena *arena, const gb_node *map, const char *key) {
    const char *text = text_of(arena, gb_config_get(map, key));
    return strpbrk(text, "+-*/^") != NULL ? gb_format(arena, "(%s)", text) : text;
}

static const char *response_law(gb_arena *arena, const gb_latent *model) {
    const gb_family *family = model->family;
    const char *y = key_text(arena, model->root, "response"),
               *size = key_text(arena, model->root, family->size_key),
               *offset = key_text(arena, model->root, "offset");
    const bool sized = size[0] != '\0', shifted = offset[0] != '\0';
    const char *predictor = gb_format(arena, "%s%seta[i]", offset, shifted ? "[i] + " : "");
    if (family->is_gaussian)
        return gb_format(arena, "%s[i] ~ Normal(%s, sigma²%s%s%s)", y,
                         gb_equal(family->link_name, "log") ? gb_format(arena, "exp(%s)", predictor)
                                                            : predictor,
                         sized ? " × " : "", size, sized ? "[i]" : "");
    if (!family->offset_is_exposure)
        return gb_format(arena, "%s[i] ~ Binomial(%s%s, p[i]), with %s(p[i]) = %s", y, size,
                         sized ? "[i]" : "1", family->link_name, predictor);
    return gb_format(arena, "%s[i] ~ %s%s%sexp(%s)%s)", y,
                     family->own_name == NULL ? "Poisson(" : "NegativeBinomial(mean ", size,
                     sized ? "[i] × " : "", predictor, family->own_name == NULL ? "" : ", shape");
}

static const char *term_use(gb_arena *arena, const gb_node *term) {
    static const char *const keys[] = {"group", "area", "time", "x"};
    const char *by = key_text(arena, term, "by");
    const bool is_smooth = gb_config_get(term, "x") != NULL;
    gb_strings indices = {0};
    for (int k = 0; k < GB_COUNT(keys); k++)
        if (gb_config_get(term, keys[k]) != NULL)
            gb_strings_add(&indices, arena, text_of(arena, gb_config_get(term, keys[k])));
    return gb_format(arena, "%s%s%s%c%s of i%c", by, by[0] != '\0' ? "[i] × " : "", term->key,
                     is_smooth ? '(' : '[', gb_join(arena, &indices, ", ", indices.count),
                     is_smooth ? ')' : ']');
}

static void write_term_law(gb_page *page, const gb_node *term) {
    const char *type = text_of(page->arena, gb_config_get(term, "type"));
    type = gb_equal(type, "car") && gb_config_get(term, "variance") != NULL ? "car with variances"
                                                                            : type;
    for (int k = 0; k < GB_COUNT(TERM_LAWS); k++) {
        if (!gb_equal(type, TERM_LAWS[k][0]))
            continue;
        fputs("<p>", page->file);
        for (const char *c = TERM_LAWS[k][1]; *c != '\0'; c++)
            gb_html_text(page, *c == '@' ? term->key : (const char[]){*c, 0});
        fputs(gb_config_get(term, "adaptive") != NULL ? "; its variance changes smoothly with x"
                                                      : "",
              page->file);
        fputs(gb_config_get(term, "shape") != NULL ? "; only curves of the stated shape are allowed"
                                                   : "",
              page->file);
        fputs("</p>\n", page->file);
    }
}

/* The straight part of a smooth term is in its own rescaled covariate. */
static void write_rescalings(gb_page *page, const gb_latent *model) {
    for (const gb_covariate *x = model->recipes; x < model->recipes + model->covariate_count; x++)
        if (x->column != NULL && x->factor == NULL && x->times == NULL && x->power == 1 &&
            (x->origin != 0 || x->length != 1))
            gb_html_element(page, "p", "Beside b_%s, %s stands for (%s %s %.7g)%s", x->name,
                            x->column->text, x->column->text, x->origin < 0 ? "+" : "−",
                            fabs(x->origin),
                            x->length == 1 ? "" : gb_format(page->arena, " / %.7g", x->length));
}

void gb_write_formulas(gb_page *page, const gb_latent *model, bool with_priors) {
    gb_arena *arena = page->arena;
    const gb_node *terms = gb_config_get(model->root, "terms");
    const int term_count = terms == NULL ? 0 : terms->count;
    gb_strings parts = {0}, sum = {0};
    for (int k = 0; k < model->covariate_count; k++)
        gb_strings_addf(&parts, arena, model->recipes[k].column == NULL ? "b_%s" : "b_%s × %s[i]",
                        model->recipes[k].name, model->recipes[k].name);
    if (parts.count > 0)
        gb_strings_add(&sum, arena, gb_join(arena, &parts, " + ", MOST_COEFFICIENTS));
    for (int t = 0; t < term_count; t++)
        gb_strings_add(&sum, arena, term_use(arena, &terms->items[t]));
    fputs("<div class=\"formulas\">\n", page->file);
    gb_html_element(page, "p", "%s", response_law(arena, model));
    if (model->errors != NULL)
        gb_html_element(page, "p", "The rows are not independent: %s", model->errors->description);
    gb_html_element(page, "p", "eta[i] = %s", gb_join(arena, &sum, " + ", sum.count));
    write_rescalings(page, model);
    for (int t = 0; t < term_count; t++)
        write_term_law(page, &terms->items[t]);
    for (int v = 0; with_priors && v < model->scalar_count; v++)
        if (v < MOST_PRIORS || v >= model->first_hyper)
            gb_html_element(page, "p", "%s%s %s", model->variables.items[v],
                            strchr(model->priors.items[v], '~') != NULL        ? ":"
                            : strncmp(model->priors.items[v], "fixed", 5) == 0 ? " is"
                                                                               : " ~",
                            model->priors.items[v]);
    fputs("</div>\n", page->file);
    gb_html_element(
        page, "p class=\"aside\"",
        "Here i is a row of the data. Normal(m, s²) has the variance s²%s.",
        with_priors ? "; a prior is written as in the model file, where normal(m, s) takes the sd"
                    : "");
}

gb_status gb_section_model(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    const gb_latent *model = results->model;
    gb_strings parts = {0};
    if (model != NULL)
        gb_write_formulas(page, model, true);
    if (results->model_text != NULL) {
        fputs("<pre>\n", page->file);
        gb_html_text(page, results->model_text);
        fputs("</pre>\n", page->file);
    }
    for (int b = 1; model != NULL && b < model->block_count; b++)
        gb_strings_addf(&parts, page->arena, "%s: %s.", model->blocks[b]->name,
                        model->blocks[b]->description);
    for (int k = 0; k < results->description.count; k++)
        gb_strings_add(&parts, page->arena, results->description.items[k]);
    gb_strings_addf(
        &parts, page->arena, "%d chain%s of %d draws%s%s%s. %s by gibbous " GB_VERSION ".",
        results->draws->chains, gb_plural(results->draws->chains), results->draws->draws,
        results->thin > 1 ? gb_format(page->arena, ", keeping one iteration in %d", results->thin)
                          : "",
        results->warmup > 0 ? gb_format(page->arena, ", after %d %s iterations", results->warmup,
                                        results->is_foreign ? "earlier" : "warm-up")
                            : "",
        results->seed < 0 ? "" : gb_format(page->arena, "; seed %d", results->seed),
        results->is_foreign ? "Summarised" : "Reported");
    gb_html_list(page, "parts", &parts);
    return gb_arena_status(page->arena, err);
}

static void count_rows(gb_page *page, const gb_latent *model) {
    int known = 0;
    for (int i = 0; i < model->rows; i++)
        known += model->response.size[i] > 0;
    const int silent = model->rows - known - model->response.suppressed;
    gb_html_element(
        page, "p", "The model has %d row%s: %d with a response%s%s.", model->rows,
        gb_plural(model->rows), known,
        model->response.suppressed > 0
            ? gb_format(page->arena, ", %d with a suppressed count", model->response.suppressed)
            : "",
        silent > 0 ? gb_format(page->arena, ", and %d that add nothing to the likelihood", silent)
                   : "");
}

void gb_list_without_folders(gb_page *page, const gb_input *input, const char *css_class,
                             const gb_strings *items) {
    gb_strings shown = {0};
    for (int k = 0; k < items->count; k++) {
        char *text = (char *)gb_format(page->arena, "%s", items->items[k]);
        for (int f = 0; f < input->file_count; f++) {
            const char *path = input->files[f].path;
            const size_t folder = (size_t)(gb_file_name(path) - path);
            for (char *at = text; folder > 0 && (at = strstr(at, path)) != NULL;)
                memmove(at, at + folder, strlen(at + folder) + 1);
        }
        gb_strings_add(&shown, page->arena, text);
    }
    gb_html_list(page, css_class, &shown);
}

void gb_write_audit(gb_page *page, const gb_latent *model, const gb_input *input) {
    if (model != NULL)
        count_rows(page, model);
    gb_html_element(page, "p",
                    input->notes.count > 0
                        ? "Every adjustment made to the input, and what was noticed in it:"
                        : "The input needed no adjustment.");
    gb_list_without_folders(page, input, "notes", &input->notes);
    if (input->file_count == 0)
        return;
    gb_html_table_begin(page, "", (const char *const[]){"File", "Bytes", "SHA-256", NULL});
    for (int k = 0; k < input->file_count; k++) {
        gb_html_row(page, gb_file_name(input->files[k].path));
        gb_html_number(page, 0, (double)input->files[k].contents.size);
        gb_html_element(page, "td class=\"text hash\"", "%s", input->files[k].hash);
    }
    gb_html_table_end(page);
}

gb_status gb_section_inputs(gb_page *page, const void *subject, gb_error *err) {
    const gb_results *results = subject;
    gb_write_audit(page, results->model, results->input);
    return gb_arena_status(page->arena, err);
}
