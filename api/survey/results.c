#include "api/survey/results.h"

#include "core/sort.h"
#include "core/vector.h"
#include "io/output.h"

static const double NORMAL_975 = 1.959963984540054;
enum { RIVAL = GB_WEIGHTINGS };
static const char *const NAMES[] = {"horvitz_thompson", "linear", "spline", "spline_cluster",
                                    "model_based"};
static const char *const TITLES[] = {"Horvitz-Thompson", "linear", "spline",
                                     "spline and cluster effect", "model-based"};

typedef struct {
    const gb_survey *survey;
    gb_arena *arena;
    gb_point_fit *out;
    gb_survey_weights kinds[RIVAL + 1]; /* `weights` is NULL in one that does not apply */
    gb_survey_weights *chosen;
    gb_survey_total *totals; /* of each kind, for each response */
} work;

void gb_survey_describe(const gb_survey *self, gb_arena *arena, gb_strings *lines) {
    static const char *const cases[] = {"each cluster (case A)", "each element (case B)",
                                        "each element of the sampled clusters (case C)"};
    const gb_two_stage *design = &self->design;
    gb_strings responses = {0}, columns = {0};
    for (int r = 0; r < self->response_count; r++)
        gb_strings_add(&responses, arena, self->response_nodes[r].text);
    for (int j = 0; j < self->auxiliary.linear_size; j++)
        gb_strings_add(&columns, arena, self->rows.recipes[j].name);
    gb_strings_addf(lines, arena, "%d of %.15g elements, from %d of %d clusters; totals of %s",
                    design->elements, design->population, design->clusters, self->frame.table.rows,
                    gb_join(arena, &responses, ", ", 20));
    gb_strings_addf(lines, arena, "%s weights; variances %s", TITLES[self->weighting],
                    design->joint != NULL ? "from the joint probabilities"
                                          : "by Hajek's approximation");
    if (self->weighting != GB_HORVITZ_THOMPSON)
        gb_strings_addf(lines, arena, "covariates, known for %s: %s", cases[self->auxiliary.known],
                        gb_join(arena, &columns, ", ", 20));
    for (int s = 0; s < self->spline_count; s++) {
        const gb_survey_spline *spline = &self->splines[s];
        gb_strings_addf(lines, arena, "%s: %s spline of degree %d in '%s', with %d knots and %s %g",
                        spline->term->key, spline->basis.kind == GB_RADIAL ? "radial" : "truncated",
                        spline->basis.degree, spline->x->text, spline->basis.knot_count,
                        spline->df > 0 ? "df" : "lambda", spline->df + spline->lambda);
    }
    if (self->cluster_term != NULL)
        gb_strings_addf(lines, arena, "%s: an effect for each sampled cluster, with lambda %s",
                        self->cluster_term->key,
                        self->cluster_lambda > 0
                            ? gb_format(arena, "%g", self->cluster_lambda)
                            : gb_format(arena, "by REML on '%s'", self->response_nodes[0].text));
}

static gb_survey_total *total_of(const work *w, int kind, int response) {
    return &w->totals[response * (RIVAL + 1) + kind];
}

/* The Horvitz-Thompson form of a variance can be negative; Hajek's cannot. */
static gb_survey_total estimate(work *w, int kind, int response) {
    const double *y = w->survey->responses[response];
    gb_survey_weights weights = w->kinds[kind];
    gb_two_stage approximate = w->survey->design;
    gb_survey_total total = gb_survey_estimate(&weights, y);
    if (!(total.variance < 0))
        return total;
    approximate.joint = NULL;
    weights.design = &approximate;
    total.variance = gb_survey_estimate(&weights, y).variance;
    gb_strings_addf(
        &w->out->warnings, w->arena,
        "The joint probabilities give '%s' a negative variance under the %s weights, so "
        "Hajek's approximation stands in for it.",
        w->survey->response_nodes[response].text, TITLES[kind]);
    return total;
}

/* The weights that the model file asks for, the simpler ones, and the rival. */
static gb_status estimate_all(work *w, gb_error *err) {
    const gb_survey *self = w->survey;
    double lambda = 0;
    GB_TRY(gb_survey_cluster_lambda(self, w->arena, &lambda, err));
    if (self->cluster_term != NULL && isinf(lambda))
        gb_strings_addf(
            &w->out->warnings, w->arena,
            "REML finds no variance between the clusters of '%s', so '%s' has no effect.",
            self->response_nodes[0].text, self->cluster_term->key);
    for (int kind = (int)self->weighting; kind >= 0; kind--)
        if (kind != GB_SPLINE_WEIGHTS || self->spline_count > 0)
            GB_TRY(gb_survey_make_weights(self, w->arena, (gb_survey_weighting)kind, lambda,
                                          &w->kinds[kind], err));
    if (self->weighting != GB_HORVITZ_THOMPSON && self->auxiliary.known != GB_CASE_C)
        GB_TRY(gb_survey_weights_init(&w->kinds[RIVAL], w->arena, &self->design, &self->auxiliary,
                                      GB_CLUSTER_WEIGHTS, false, err));
    for (int r = self->response_count - 1; r >= 0; r--) { /* the first one's fit stays */
        for (int kind = 0; kind < RIVAL; kind++)
            if (w->kinds[kind].weights != NULL)
                *total_of(w, kind, r) = estimate(w, kind, r);
        if (w->kinds[RIVAL].weights != NULL)
            gb_survey_predict_total(&w->kinds[RIVAL], self->responses[r], total_of(w, RIVAL, r));
    }
    return GB_OK;
}

/* A table whose cells are added a row at a time. */
typedef struct {
    gb_result_table table;
    gb_strings labels;
    double *cells;
    int most_rows;
} sheet;

static sheet new_sheet(gb_arena *arena, gb_result_table table, int rows, const char *const *names) {
    const int columns = gb_strings_of(names).count;
    sheet s = {table, {0}, gb_new_matrix(arena, rows, columns), rows};
    for (int c = 0; c < columns && s.cells != NULL; c++)
        gb_add_column(&s.table, arena, names[c], GB_AT(s.cells, c, rows));
    return s;
}

static void add_row(sheet *s, gb_arena *arena, const char *label, const double *values) {
    for (int c = 0; c < s->table.column_count; c++) // NOLINTNEXTLINE(clang-analyzer-core.*)
        GB_AT(s->cells, c, s->most_rows)[s->labels.count] = values[c];
    gb_strings_add(&s->labels, arena, label);
    s->table.labels = s->labels.items;
    s->table.rows = s->labels.count;
}

static void report_totals(work *w) {
    const gb_survey *self = w->survey;
    const double size = self->design.population;
    sheet all = new_sheet(
        w->arena,
        (gb_result_table){
            .title = "Totals and means",
            .caption =
                "Each variable under the model file's weights, then under simpler ones. The "
                "interval is normal, at 95%. se_printed follows Delorey's formula 5.24 as it "
                "is printed: it is too small, and far too small with cluster effects. The "
                "model-based total uses no weights, and it and its se hold only if the "
                "model does.",
            .file = "totals.csv",
            .label_name = "estimate"},
        (RIVAL + 1) * self->response_count,
        (const char *const[]){"total", "se", "lower", "upper", "se_printed", "mean", "mean_se",
                              NULL});
    for (int r = 0; r < self->response_count; r++)
        for (int k = 0; k <= RIVAL; k++) {
            const int kind = k == RIVAL ? k : RIVAL - 1 - k;
            const char *name = self->response_nodes[r].text;
            const gb_survey_total *t = total_of(w, kind, r);
            const double se = sqrt(t->variance), reach = NORMAL_975 * se;
            if (w->kinds[kind].weights == NULL)
                continue;
            add_row(&all, w->arena, gb_format(w->arena, "%s:%s", name, NAMES[kind]),
                    (double[]){t->total, se, t->total - reach, t->total + reach,
                               sqrt(t->printed_variance), t->total / size, se / size});
            if (kind != (int)self->weighting)
                continue;
            gb_add_parameter(w->out, w->arena,
                             (gb_parameter){gb_format(w->arena, "total_%s", name), t->total, se});
            gb_add_parameter(
                w->out, w->arena,
                (gb_parameter){gb_format(w->arena, "mean_%s", name), t->total / size, se / size});
        }
    gb_add_table(w->out, w->arena, all.table);
    if (isnan(total_of(w, GB_HORVITZ_THOMPSON, 0)->variance))
        gb_strings_add(&w->out->problems, w->arena,
                       "Only one cluster was sampled by chance, so no variance can be estimated.");
}

/* Returns the number of the chosen weights that are negative. */
static int report_weights(work *w) {
    const int n = w->survey->design.elements;
    gb_result_table file = {
        .file = "weights.csv", .label_name = "id", .rows = n, .labels = w->survey->rows.ids};
    sheet spread = new_sheet(
        w->arena,
        (gb_result_table){.title = "Spread of the weights",
                          .caption = "kish is n times the sum of the squared weights over the "
                                     "square of their sum: the loss from unequal weights.",
                          .label_name = "weights"},
        RIVAL, (const char *const[]){"least", "most", "sum", "negative", "kish", NULL});
    int negative[RIVAL] = {0};
    gb_add_column(&file, w->arena, "weight", w->chosen->weights);
    for (int kind = RIVAL - 1; kind >= 0; kind--) {
        const double *weights = w->kinds[kind].weights;
        double least = INFINITY, most = -INFINITY;
        if (weights == NULL)
            continue;
        for (int k = 0; k < n; k++) {
            least = fmin(least, weights[k]);
            most = fmax(most, weights[k]);
            negative[kind] += weights[k] < 0;
        }
        const double sum = gb_sum(n, weights), kish = n * gb_dot(n, weights, weights) / (sum * sum);
        add_row(&spread, w->arena, NAMES[kind], (double[]){least, most, sum, negative[kind], kish});
    }
    gb_add_table(w->out, w->arena, spread.table);
    gb_add_table(w->out, w->arena, file);
    if (negative[w->survey->weighting] > 0)
        gb_strings_addf(&w->out->warnings, w->arena,
                        "%d of the %d weights are negative. The totals hold, but that of a small "
                        "subgroup may be negative; a smaller df or fewer covariates help.",
                        negative[w->survey->weighting], n);
    return negative[w->survey->weighting];
}

static gb_status report_fit(work *w, gb_error *err) {
    const gb_survey *self = w->survey;
    const int n = self->design.elements;
    double *fit = GB_NEW(w->arena, double, n), *se = GB_NEW(w->arena, double, n);
    GB_TRY(gb_arena_status(w->arena, err));
    for (int k = 0; k < n; k++) {
        fit[k] = self->responses[0][k] - w->chosen->fit.residuals[k];
        se[k] = NAN;
    }
    w->out->fitted = (gb_result_table){.rows = n, .labels = self->rows.ids};
    w->out->observed = self->responses[0];
    gb_add_column(&w->out->fitted, w->arena, "fit", fit);
    gb_add_column(&w->out->fitted, w->arena, "se", se);
    return GB_OK;
}

/* Column 1 is the first covariate, or the line of the first spline. */
static gb_status report_adjustments(work *w, gb_error *err) {
    const gb_survey *self = w->survey;
    const int n = self->design.elements;
    double *x = GB_NEW(w->arena, double, n), *ratio = GB_NEW(w->arena, double, n);
    gb_chart chart = {.title = "What the model does to the weights",
                      .caption = "A weight grows where the sample is thin beside the population.",
                      .x_name = self->rows.recipes[1].name,
                      .y_name = "final weight / design weight",
                      .is_evidence = true};
    GB_TRY(gb_arena_status(w->arena, err));
    for (int k = 0; k < n; k++) {
        x[k] = GB_AT(self->auxiliary.rows, k, self->auxiliary.size)[1] + self->centres[1] +
               self->rows.recipes[1].origin;
        ratio[k] = w->chosen->weights[k] / gb_design_weight(&self->design, k);
    }
    gb_add_series(&chart, w->arena, (gb_series){"elements", GB_AS_POINTS, n, x, ratio, NULL});
    gb_add_chart(w->out, w->arena, chart);
    return GB_OK;
}

static gb_status report_intervals(work *w, gb_error *err) {
    double *limits = gb_new_matrix(w->arena, 2, w->out->parameter_count);
    GB_TRY(gb_arena_status(w->arena, err));
    for (int k = 0; k < 2 * w->out->parameter_count; k++) {
        const gb_parameter *p = &w->out->parameters[k / 2];
        limits[k] = p->estimate + (k % 2 == 0 ? -1 : 1) * NORMAL_975 * p->se;
    }
    w->out->intervals = limits;
    return GB_OK;
}

/* The spline's part of the fit at each sampled element, with its partial residuals. */
static gb_status report_curve(work *w, const gb_survey_spline *spline, gb_error *err) {
    const gb_survey *self = w->survey;
    const gb_nested_fit *fit = &w->chosen->fit;
    const bool by_cluster = self->auxiliary.known == GB_CASE_A;
    const int n = self->design.elements, size = self->auxiliary.size;
    double *x = gb_new_matrix(w->arena, n, 4), *curve = x + n, *partial = curve + n;
    double *own = GB_NEW(w->arena, double, size), *sorted_curve = partial + n;
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, w->arena, n, err));
    gb_copy(spline->basis.size, fit->coefficients + spline->first, own + spline->first);
    for (int j = 0; j < self->auxiliary.linear_size; j++)
        if (self->rows.recipes[j].column == NULL || self->rows.recipes[j].column == spline->x)
            own[j] = fit->coefficients[j];
    for (int k = 0; k < n; k++) {
        const int i = self->design.cluster[k];
        x[k] = spline->values[by_cluster ? self->frame_row[i] : k];
        curve[k] = gb_dot(size, GB_AT(self->auxiliary.rows, k, size), own);
        partial[k] = curve[k] + fit->effects[i] + fit->residuals[k];
    }
    gb_sort(&sorter, n, x);
    for (int k = 0; k < n; k++)
        sorted_curve[k] = curve[sorter.order[k]];
    gb_chart chart = {.title = gb_format(w->arena, "The working model: %s", spline->term->key),
                      .caption = "The closer the sample lies to the curve, the more the weights "
                                 "gain. The totals stay valid even if it fits badly.",
                      .x_name = spline->x->text,
                      .y_name = self->response_nodes[0].text};
    gb_add_series(&chart, w->arena, (gb_series){"sample", GB_AS_POINTS, n, x, partial, NULL});
    gb_add_series(&chart, w->arena,
                  (gb_series){"curve", GB_AS_LINE, n, sorter.sorted, sorted_curve, NULL});
    gb_add_chart(w->out, w->arena, chart);
    return GB_OK;
}

static json_t *details(const work *w, int negative) {
    const gb_survey *self = w->survey;
    const gb_nested *system = &w->chosen->system;
    json_t *lambda = json_object(), *df = json_object();
    for (int s = 0; s < self->spline_count + (self->cluster_term != NULL); s++) {
        const gb_node *term = s < self->spline_count ? self->splines[s].term : self->cluster_term;
        lambda = gb_json_put(lambda, term->key, gb_json_number(system->lambda[s]));
        df = gb_json_put(df, term->key, gb_json_number(gb_block_df(system, s)));
    }
    return GB_JSON({"lambda", lambda}, {"df", df}, {"edf", gb_json_number(gb_nested_edf(system))},
                   {"weights", gb_json_text(NAMES[self->weighting])},
                   {"case", gb_json_text((char[]){(char)('A' + self->auxiliary.known), '\0'})},
                   {"population", gb_json_number(self->design.population)},
                   {"negative_weights", json_integer(negative)},
                   {"elements_sha256", gb_json_text(self->elements_hash)});
}

gb_status gb_survey_fit(const gb_survey *self, gb_arena *arena, gb_point_fit *out, gb_error *err) {
    work w = {.survey = self,
              .arena = arena,
              .out = out,
              .totals = GB_NEW(arena, gb_survey_total, (RIVAL + 1) * self->response_count)};
    w.chosen = &w.kinds[self->weighting];
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(estimate_all(&w, err));
    out->title = self->rows.title;
    out->method = gb_format(arena, "%s survey weights", TITLES[self->weighting]);
    gb_survey_describe(self, arena, &out->description);
    report_totals(&w);
    GB_TRY(report_intervals(&w, err));
    const int negative = report_weights(&w);
    if (self->weighting != GB_HORVITZ_THOMPSON)
        GB_TRY(report_fit(&w, err));
    if (self->auxiliary.linear_size > 1)
        GB_TRY(report_adjustments(&w, err));
    for (int s = 0; s < self->spline_count; s++)
        GB_TRY(report_curve(&w, &self->splines[s], err));
    out->details = details(&w, negative);
    return gb_arena_status(arena, err);
}
