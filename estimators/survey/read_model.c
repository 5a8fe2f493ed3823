/* The working model: the keys `fixed` and `terms`, and its columns at the rows of any table. */
#include "core/dense.h"
#include "core/sort.h"
#include "core/vector.h"
#include "estimators/survey/survey.h"
#include "models/latent/stages.h"
#include "models/latent/terms/knots.h"

enum { MOST_DEFAULT_KNOTS = 35, DEFAULT_DF = 4 };

static gb_status read_positive(const gb_node *node, double *out, gb_error *err) {
    GB_TRY(gb_config_number(node, out, err));
    if (node != NULL && *out <= 0)
        return gb_refuse(err, node->place, "'%s' is %g; give a positive number", node->key, *out);
    return GB_OK;
}

/* Delorey's 5.37 and 5.38: a quarter of the distinct values, up to 35, at their quantiles
 * (k + 1) / (count + 2). */
static gb_status place_default_knots(gb_builder *source, const gb_node *term, const double *x,
                                     gb_knots *knots, gb_error *err) {
    const gb_node *given = gb_config_get(term, "knots");
    double number = 0;
    gb_sorter sorter;
    int distinct = 0;
    if (gb_config_get(term, "placement") != NULL ||
        (given != NULL &&
         !(given->kind == GB_NODE_SCALAR && gb_parse_number(given->text, &number))))
        return GB_OK;
    GB_TRY(gb_sorter_init(&sorter, source->arena, source->data.table.rows, err));
    gb_sort(&sorter, source->data.table.rows, x);
    for (int i = 0; i < source->data.table.rows; i++)
        if (i == 0 || sorter.sorted[i] != sorter.sorted[distinct - 1])
            sorter.sorted[distinct++] = sorter.sorted[i];
    knots->count = given == NULL ? gb_min(knots->count, MOST_DEFAULT_KNOTS) : knots->count;
    for (int k = 0; k < knots->count; k++)
        knots->at[k] = gb_quantile(distinct, sorter.sorted, (k + 2.0) / (knots->count + 2));
    return GB_OK;
}

static gb_status read_smoothing(gb_input *input, gb_survey_spline *spline, gb_error *err) {
    const gb_node *lambda = gb_config_get(spline->term, "lambda");
    const gb_node *df = gb_config_get(spline->term, "df");
    GB_TRY(read_positive(lambda, &spline->lambda, err));
    GB_TRY(read_positive(df, &spline->df, err));
    if (lambda != NULL && df != NULL)
        return gb_refuse(err, df->place, "'lambda' and 'df' both fix the smoothing; keep one");
    if (lambda == NULL && df == NULL) {
        spline->df = fmin(DEFAULT_DF, spline->basis.size / 2.0);
        gb_note(input, "The knots of '%s' get %g degrees of freedom; 'df' changes that.",
                spline->term->key, spline->df);
    }
    return GB_OK;
}

static gb_status read_spline(gb_survey *self, gb_builder *source, const gb_node *term,
                             gb_error *err) {
    static const char *const keys[] = {"type",      "x",      "basis", "degree", "knots",
                                       "placement", "lambda", "df",    NULL};
    static const char *const bases[] = {"truncated", "radial", NULL};
    if (self->spline_count == GB_COUNT(self->splines))
        return gb_refuse(err, term->place, "there are more than %d splines; use fewer",
                         GB_COUNT(self->splines));
    gb_survey_spline *spline = &self->splines[self->spline_count++];
    const double *x = NULL;
    gb_knots knots;
    int radial = 0;
    spline->term = term;
    GB_TRY(gb_config_only(source->arena, term, keys, err));
    GB_TRY(gb_config_require(term, "x", "x", &spline->x, err));
    GB_TRY(gb_config_choice(source->arena, gb_config_get(term, "basis"), bases, &radial, err));
    int degree = radial ? 3 : 1;
    GB_TRY(gb_config_integer(gb_config_get(term, "degree"), degree, 3, &degree, err));
    GB_TRY(gb_frame_numbers(&source->data, spline->x, &x, err));
    GB_TRY(gb_read_knots(source, term, x, false, &knots, err));
    GB_TRY(place_default_knots(source, term, x, &knots, err));
    GB_TRY(gb_basis_init(&spline->basis, source->arena, radial ? GB_RADIAL : GB_TRUNCATED, degree,
                         knots.count, knots.at, knots.low, knots.high, err));
    spline->values = x;
    spline->low = knots.low;
    spline->high = knots.high;
    gb_covariate power = gb_covariate_of(spline->x);
    power.origin = knots.low;
    for (; power.power <= (radial ? 1 : degree); power.power++)
        gb_add_term_covariate(source, term, power);
    return read_smoothing(source->input, spline, err);
}

static gb_status read_cluster_term(gb_survey *self, const gb_node *term, gb_error *err) {
    const gb_node *group = NULL;
    GB_TRY(gb_config_only(self->builder.arena, term,
                          (const char *const[]){"type", "group", "lambda", NULL}, err));
    GB_TRY(gb_config_require(term, "group", self->cluster->text, &group, err));
    if (self->cluster_term != NULL || !gb_equal(group->text, self->cluster->text))
        return gb_refuse(err, group->place,
                         "a survey takes one term of type iid, for its clusters '%s'; list other "
                         "groups under 'fixed'",
                         self->cluster->text);
    self->cluster_term = term;
    return read_positive(gb_config_get(term, "lambda"), &self->cluster_lambda, err);
}

static gb_status read_terms(gb_survey *self, gb_builder *source, gb_error *err) {
    static const char *const types[] = {"spline", "iid", NULL};
    const gb_node *terms = gb_config_get(source->root, "terms");
    if (terms != NULL && terms->kind != GB_NODE_MAP)
        return gb_refuse(err, terms->place,
                         "'terms' takes a name for each term; write, for example, "
                         "curve: {type: spline, x: x}");
    for (int t = 0; terms != NULL && t < terms->count; t++) {
        const gb_node *term = &terms->items[t], *type = NULL;
        int is_iid = 0;
        GB_TRY(gb_config_require(term, "type", "spline", &type, err));
        GB_TRY(gb_config_choice(source->arena, type, types, &is_iid, err));
        GB_TRY(is_iid ? read_cluster_term(self, term, err) : read_spline(self, source, term, err));
    }
    return gb_arena_status(source->arena, err);
}

gb_status gb_survey_place(const gb_survey *self, const gb_frame *table, double **rows,
                          gb_error *err) {
    const int size = self->auxiliary.size, n = table->table.rows;
    *rows = gb_new_matrix(table->input->arena, size, n);
    GB_TRY(gb_arena_status(table->input->arena, err));
    for (int j = 0; j < self->auxiliary.linear_size; j++) {
        double *values = NULL;
        GB_TRY(gb_covariate_values(&self->rows.recipes[j], table, &values, err));
        for (int i = 0; i < n; i++)
            GB_AT(*rows, i, size)[j] = values[i] - self->centres[j];
    }
    for (int s = 0; s < self->spline_count; s++) {
        const gb_survey_spline *spline = &self->splines[s];
        const double *x = NULL;
        GB_TRY(gb_frame_numbers(table, spline->x, &x, err));
        for (int i = 0; i < n; i++)
            gb_basis_evaluate(&spline->basis, &x[i], GB_AT(*rows, i, size) + spline->first);
    }
    return GB_OK;
}

/* Centring changes no weight, and keeps the system accurate. */
static gb_status lay_out(gb_survey *self, const gb_frame *source, gb_error *err) {
    gb_auxiliary *auxiliary = &self->auxiliary;
    gb_arena *arena = self->builder.arena;
    gb_dense_penalty *penalties = GB_NEW(arena, gb_dense_penalty, self->spline_count);
    auxiliary->size = auxiliary->linear_size = self->rows.covariate_count;
    self->centres = GB_NEW(arena, double, auxiliary->linear_size);
    GB_TRY(gb_arena_status(arena, err));
    for (int j = 1; j < auxiliary->linear_size && self->rows.recipes[0].column == NULL; j++) {
        double *values = NULL;
        GB_TRY(gb_covariate_values(&self->rows.recipes[j], source, &values, err));
        self->centres[j] = gb_sum(source->table.rows, values) / source->table.rows;
    }
    for (int s = 0; s < self->spline_count; s++) {
        const int size = self->splines[s].basis.size;
        penalties[s] = (gb_dense_penalty){.first = auxiliary->size, .size = size, .rank = size};
        self->splines[s].first = auxiliary->size;
        auxiliary->size += size;
    }
    auxiliary->penalty_count = self->spline_count;
    auxiliary->penalties = penalties;
    self->weighting = self->cluster_term != NULL                           ? GB_CLUSTER_WEIGHTS
                      : self->spline_count > 0                             ? GB_SPLINE_WEIGHTS
                      : gb_config_get(self->builder.root, "fixed") != NULL ? GB_LINEAR_WEIGHTS
                                                                           : GB_HORVITZ_THOMPSON;
    return GB_OK;
}

static gb_status check_rank(const gb_survey *self, gb_error *err) {
    const gb_auxiliary *auxiliary = &self->auxiliary;
    const int n = self->design.elements, p = auxiliary->linear_size;
    double *columns = gb_new_matrix(self->builder.arena, n, p);
    double *triangle = gb_new_matrix(self->builder.arena, p, p);
    GB_TRY(gb_arena_status(self->builder.arena, err));
    for (int j = 0; j < p; j++)
        for (int k = 0; k < n; k++)
            GB_AT(columns, j, n)[k] = GB_AT(auxiliary->rows, k, auxiliary->size)[j];
    gb_orthonormalise(n, p, columns, triangle);
    for (int j = 0; j < p; j++)
        if (GB_AT(triangle, j, p)[j] == 0)
            return gb_refuse(err, self->rows.recipes[j].place,
                             "in the sample, '%s' is constant or a combination of the columns "
                             "before it, so no weights can match its total; remove it, or merge a "
                             "level that was not sampled with another",
                             self->rows.recipes[j].name);
    return GB_OK;
}

/* In case A the covariates are the frame's, and otherwise the sample's. */
gb_status gb_survey_read_model(gb_survey *self, gb_error *err) {
    const bool by_cluster = gb_config_get(self->node, "elements") == NULL;
    gb_auxiliary *auxiliary = &self->auxiliary;
    gb_builder source = self->builder;
    double *placed = NULL;
    source.data = by_cluster ? self->frame : source.data;
    GB_TRY(gb_read_covariates(&source, err));
    GB_TRY(read_terms(self, &source, err));
    GB_TRY(lay_out(self, &source.data, err));
    GB_TRY(gb_survey_place(self, &source.data, &placed, err));
    const int size = auxiliary->size, n = self->design.elements;
    double *rows = by_cluster ? gb_new_matrix(source.arena, size, n) : placed;
    auxiliary->known = by_cluster ? GB_CASE_A : GB_CASE_B;
    auxiliary->rows = rows;
    auxiliary->totals = GB_NEW(source.arena, double, size);
    auxiliary->cluster_totals = gb_new_matrix(source.arena, size, self->design.clusters);
    GB_TRY(gb_arena_status(source.arena, err));
    for (int k = 0; k < n && by_cluster; k++)
        gb_copy(size, GB_AT(placed, self->frame_row[self->design.cluster[k]], size),
                GB_AT(rows, k, size));
    return check_rank(self, err);
}
