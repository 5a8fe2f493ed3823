/* The keys `intercept` and `fixed`. A factor gets treatment contrasts, as in R. */
#include "core/vector.h"
#include "models/latent/stages.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MOST_LEVELS = 500 };

/* Numbers by value, then text alphabetically. */
static int compare_levels(const void *left, const void *right) {
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    double x = 0, y = 0;
    const bool a_is_number = gb_parse_number(a, &x), b_is_number = gb_parse_number(b, &y);
    if (a_is_number != b_is_number)
        return a_is_number ? -1 : 1;
    if (a_is_number && x != y)
        return x < y ? -1 : 1;
    return strcasecmp(a, b) != 0 ? strcasecmp(a, b) : strcmp(a, b);
}

static gb_status find_levels(gb_builder *self, const gb_node *node, gb_levels **levels,
                             gb_error *err) {
    GB_TRY(gb_read_levels(self, node, false, levels, err));
    const gb_strings seen = (*levels)->labels.list;
    if (seen.count > MOST_LEVELS)
        return gb_refuse(err, node->place,
                         "the factor '%s' has %d levels, more than %d; make it a term of type iid",
                         node->text, seen.count, MOST_LEVELS);
    if (seen.count < 2)
        return gb_refuse(err, node->place, "the factor '%s' has only the level '%s'; remove it",
                         node->text, seen.items[0]);
    qsort(seen.items, (size_t)seen.count, sizeof *seen.items, compare_levels);
    for (int k = 1; k < seen.count; k++)
        if (strcasecmp(seen.items[k - 1], seen.items[k]) == 0)
            gb_warn(self->input,
                    "The levels '%s' and '%s' of '%s' differ only in letter case, and were fitted "
                    "apart. If they are one level, spell them alike.",
                    seen.items[k - 1], seen.items[k], node->text);
    GB_TRY(gb_labels_init(&(*levels)->labels, self->arena, seen.count, err));
    for (int k = 0; k < seen.count; k++)
        gb_labels_add(&(*levels)->labels, seen.items[k]);
    return GB_OK;
}

/* `has_level` says whether earlier columns already span the constant. */
static gb_status add_factor(gb_builder *self, const gb_node *node, bool *has_level, gb_error *err) {
    gb_levels *levels = NULL;
    GB_TRY(find_levels(self, node, &levels, err));
    const gb_strings *names = &levels->labels.list;
    if (*has_level)
        gb_note(self->input, "'%s' is a factor with %d levels; the reference level is '%s'.",
                node->text, names->count, names->items[0]);
    for (int k = *has_level; k < names->count; k++) {
        gb_covariate indicator = gb_covariate_of(node);
        indicator.name = gb_format(self->arena, "%s%s", node->text, names->items[k]);
        indicator.factor = levels;
        indicator.level = k;
        gb_add_covariate(self, indicator);
    }
    *has_level = true;
    return GB_OK;
}

/* Strips factor(...) from the node's text, if it is there. */
static bool unwrap_factor(gb_arena *arena, gb_node *node) {
    static const char opening[] = "factor(";
    const size_t length = strlen(node->text);
    if (strncmp(node->text, opening, strlen(opening)) != 0 || node->text[length - 1] != ')')
        return false;
    const char *start = gb_skip_spaces(node->text + strlen(opening)),
               *end = node->text + length - 1;
    while (end > start && gb_is_space(end[-1]))
        end--;
    node->text = gb_substring(arena, start, (size_t)(end - start));
    return true;
}

gb_status gb_read_covariates(gb_builder *self, gb_error *err) {
    const gb_node *items = NULL;
    const int count = gb_config_items(gb_config_get(self->root, "fixed"), &items);
    bool has_level = true;
    GB_TRY(gb_config_flag(gb_config_get(self->root, "intercept"), &has_level, err));
    if (has_level)
        gb_add_covariate(
            self, (gb_covariate){.name = "Intercept", .place = self->root->place, .spread = 1});
    for (int k = 0; k < count; k++) {
        gb_node *node = GB_COPY(self->arena, gb_node, &items[k], 1);
        GB_TRY(gb_arena_status(self->arena, err));
        GB_TRY(gb_config_text(node, &node->text, err));
        if (unwrap_factor(self->arena, node) || gb_frame_is_text(&self->data, node))
            GB_TRY(add_factor(self, node, &has_level, err));
        else
            gb_add_covariate(self, gb_covariate_of(node));
    }
    return gb_arena_status(self->arena, err);
}

static gb_status pooled_values(const gb_covariate *covariate, const gb_frame *table, bool is_data,
                               const gb_pooling *pooling, double *out, gb_error *err) {
    double *values = NULL;
    if (pooling->rows == 0)
        return gb_fill_covariate(covariate, table, is_data, out, err);
    GB_TRY(gb_covariate_values(covariate, table, &values, err));
    gb_pool(pooling, covariate->column == NULL ? NULL : values, out);
    return GB_OK;
}

gb_status gb_design_covariates(const gb_latent *model, const gb_frame *table,
                               const gb_pooling *pooling, double **columns, double **base,
                               gb_error *err) {
    const int rows = pooling->rows > 0 ? pooling->groups : table->table.rows;
    double *next = *columns = gb_new_matrix(table->input->arena, rows, model->covariate_count);
    *base = GB_NEW(table->input->arena, double, rows);
    GB_TRY(gb_arena_status(table->input->arena, err));
    for (int k = 0; k < model->covariate_count; k++) {
        GB_TRY(pooled_values(&model->recipes[k], table,
                             table->table.cells == model->data.table.cells, pooling, next, err));
        if (model->recipes[k].is_fixed)
            gb_axpy(rows, model->recipes[k].value, next, *base);
        else
            next += rows;
    }
    return GB_OK;
}
