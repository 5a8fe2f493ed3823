#include "models/latent/terms/knots.h"

#include "core/sort.h"
#include "core/vector.h"

enum { MOST_KNOTS = 1000, MOST_DEFAULT_KNOTS = 40 };

static gb_status sort_distinct(gb_arena *arena, int n, const double *x, double **out, int *count,
                               gb_error *err) {
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, arena, n, err));
    gb_sort(&sorter, n, x);
    *out = sorter.sorted;
    *count = 0;
    for (int i = 0; i < n; i++)
        if (i == 0 || sorter.sorted[i] != sorter.sorted[*count - 1])
            sorter.sorted[(*count)++] = sorter.sorted[i];
    return GB_OK;
}

static gb_status read_range(const gb_builder *builder, const gb_node *range, const double *x,
                            gb_knots *knots, gb_error *err) {
    const gb_node *ends = NULL;
    if (gb_config_items(range, &ends) == 2) {
        GB_TRY(gb_config_number(&ends[0], &knots->low, err));
        GB_TRY(gb_config_number(&ends[1], &knots->high, err));
    }
    if (range->count != 2 || range->kind != GB_NODE_LIST || knots->low >= knots->high)
        return gb_refuse(err, range->place, "'range' is not two rising numbers; write [low, high]");
    for (int i = 0; i < builder->data.table.rows; i++)
        if (x[i] < knots->low || x[i] > knots->high)
            return gb_refuse(err, gb_table_place(&builder->data.table, i),
                             "%g is outside the spline's range, %g to %g; widen 'range'", x[i],
                             knots->low, knots->high);
    return GB_OK;
}

/* A file has a column named as the covariate, or else just one column. */
static gb_status read_knot_file(gb_builder *builder, const gb_node *term, const double **values,
                                int *count, gb_error *err) {
    const gb_node *node = gb_config_get(term, "knots");
    gb_node column = *gb_config_get(term, "x");
    const char *path = NULL;
    gb_frame file;
    double number = 0;
    GB_TRY(gb_config_path(builder->arena, builder->folder, node, &path, err));
    GB_TRY(gb_frame_read(&file, builder->input, path, node->place, err));
    if (gb_parse_number(file.table.names.items[0], &number))
        return gb_refuse(err, (gb_place){path, file.table.header_line},
                         "the first line is a number; put the name '%s' above the knots",
                         column.text);
    if (file.table.names.count == 1)
        column.text = file.table.names.items[0];
    *count = file.table.rows;
    return gb_frame_numbers(&file, &column, values, err);
}

static gb_status read_given(gb_builder *builder, const gb_node *term, gb_knots *knots,
                            gb_error *err) {
    const gb_node *node = gb_config_get(term, "knots");
    double *listed = GB_NEW(builder->arena, double, node->count);
    const double *values = listed;
    int count = node->count;
    GB_TRY(gb_arena_status(builder->arena, err));
    for (int k = 0; node->kind == GB_NODE_LIST && k < count; k++)
        GB_TRY(gb_config_number(&node->items[k], &listed[k], err));
    if (node->kind != GB_NODE_LIST)
        GB_TRY(read_knot_file(builder, term, &values, &count, err));
    GB_TRY(sort_distinct(builder->arena, count, values, &knots->at, &knots->count, err));
    if (count == 0 || count > MOST_KNOTS || knots->count < count || knots->at[0] <= knots->low ||
        knots->at[count - 1] >= knots->high)
        return gb_refuse(err, node->place,
                         "these knots cannot be used; give from 1 to %d, all different and "
                         "strictly between %g and %g",
                         MOST_KNOTS, knots->low, knots->high);
    if (gb_config_get(term, "placement") != NULL)
        return gb_refuse(err, node->place, "the knots are given, so remove 'placement'");
    return GB_OK;
}

gb_status gb_read_knots(gb_builder *builder, const gb_node *term, const double *x,
                        bool even_by_default, gb_knots *out, gb_error *err) {
    static const char *const placements[] = {"quantile", "even", NULL};
    const gb_node *node = gb_config_get(term, "knots"), *range = gb_config_get(term, "range");
    double *distinct = NULL, number = 0;
    int count = 0, even = even_by_default;
    GB_TRY(sort_distinct(builder->arena, builder->data.table.rows, x, &distinct, &count, err));
    if (count < 3)
        return gb_refuse(err, term->place,
                         "'%s' takes only %d value%s, too few for a spline; list it under 'fixed'",
                         gb_config_get(term, "x")->text, count, gb_plural(count));
    *out = (gb_knots){distinct[0], distinct[count - 1],
                      gb_max(2, gb_min(count / 4, MOST_DEFAULT_KNOTS)), NULL};
    if (range != NULL)
        GB_TRY(read_range(builder, range, x, out, err));
    if (node != NULL && !(node->kind == GB_NODE_SCALAR && gb_parse_number(node->text, &number)))
        return read_given(builder, term, out, err);
    GB_TRY(gb_config_integer(node, 1, MOST_KNOTS, &out->count, err));
    GB_TRY(
        gb_config_choice(builder->arena, gb_config_get(term, "placement"), placements, &even, err));
    out->at = GB_NEW(builder->arena, double, out->count);
    GB_TRY(gb_arena_status(builder->arena, err));
    for (int k = 0; k < out->count; k++) {
        const double share = (k + 1.0) / (out->count + 1);
        out->at[k] =
            even ? out->low + share * (out->high - out->low) : gb_quantile(count, distinct, share);
    }
    return GB_OK;
}
