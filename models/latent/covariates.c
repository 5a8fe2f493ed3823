/* The keys `intercept` and `fixed`. A factor gets treatment contrasts, as in R. */
#include "core/labels.h"
#include "models/latent/builder.h"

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

static gb_status find_levels(gb_builder *self, const gb_node *node, const char *const *labels,
                             gb_strings *out, gb_error *err) {
    gb_labels levels;
    GB_TRY(gb_labels_init(&levels, self->arena, self->model->rows, err));
    for (int i = 0; i < self->model->rows; i++)
        gb_labels_add(&levels, labels[i]);
    *out = levels.list;
    if (out->count > MOST_LEVELS)
        return gb_refuse(err, node->place,
                         "the factor '%s' has %d levels, more than %d; make it a term of type iid",
                         node->text, out->count, MOST_LEVELS);
    if (out->count < 2)
        return gb_refuse(err, node->place, "the factor '%s' has only the level '%s'; remove it",
                         node->text, labels[0]);
    qsort(out->items, (size_t)out->count, sizeof *out->items, compare_levels);
    for (int k = 1; k < out->count; k++)
        if (strcasecmp(out->items[k - 1], out->items[k]) == 0)
            gb_warn(self->input,
                    "The levels '%s' and '%s' of '%s' differ only in letter case, and were fitted "
                    "apart. If they are one level, spell them alike.",
                    out->items[k - 1], out->items[k], node->text);
    return GB_OK;
}

/* `has_level` says whether earlier columns already span the constant. */
static gb_status add_factor(gb_builder *self, const gb_node *node, bool *has_level, gb_error *err) {
    const char *const *labels = NULL;
    gb_strings levels;
    GB_TRY(gb_frame_labels(&self->data, node, &labels, err));
    GB_TRY(find_levels(self, node, labels, &levels, err));
    if (*has_level)
        gb_note(self->input, "'%s' is a factor with %d levels; the reference level is '%s'.",
                node->text, levels.count, levels.items[0]);
    for (int k = *has_level; k < levels.count; k++) {
        double *values = GB_NEW(self->arena, double, self->model->rows);
        GB_TRY(gb_arena_status(self->arena, err));
        for (int i = 0; i < self->model->rows; i++)
            values[i] = gb_equal(labels[i], levels.items[k]);
        const char *name = gb_format(self->arena, "%s%s", node->text, levels.items[k]);
        gb_add_covariate(self, (gb_covariate){name, node->place, values, 1});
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
        gb_add_covariate(self, (gb_covariate){"Intercept", self->root->place, NULL, 1});
    for (int k = 0; k < count; k++) {
        gb_node node = items[k];
        const double *values = NULL;
        GB_TRY(gb_config_text(&node, &node.text, err));
        if (unwrap_factor(self->arena, &node) || gb_frame_is_text(&self->data, &node)) {
            GB_TRY(add_factor(self, &node, &has_level, err));
            continue;
        }
        GB_TRY(gb_frame_numbers(&self->data, &node, &values, err));
        gb_add_covariate(self, (gb_covariate){node.text, node.place, values, 1});
    }
    return gb_arena_status(self->arena, err);
}
