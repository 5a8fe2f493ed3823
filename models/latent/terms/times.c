#include "models/latent/terms/times.h"

#include "core/vector.h"

static bool all_whole(int count, const double *gaps, double step) {
    for (int k = 0; k < count; k++) {
        const double steps = gaps[k] / step;
        if (fabs(steps - round(steps)) > 1e-6 * steps)
            return false;
    }
    return true;
}

gb_status gb_read_step(const gb_node *map, int count, const double *gaps, gb_sorter *sorter,
                       double *step, bool *on_grid, gb_error *err) {
    const gb_node *node = gb_config_get(map, "step");
    gb_sort(sorter, count, gaps);
    const double least = sorter->sorted[0], median = gb_quantile(count, sorter->sorted, 0.5);
    *step = all_whole(count, gaps, least) && median <= 5 * least ? least : median;
    GB_TRY(gb_config_number(node, step, err));
    if (node != NULL && *step <= 0)
        return gb_refuse(err, node->place, "'step' is a length of time; it must be positive");
    *on_grid = all_whole(count, gaps, *step);
    return GB_OK;
}

gb_status gb_read_times(gb_builder *builder, const gb_node *term, int fewest, gb_times *out,
                        gb_error *err) {
    const gb_node *column = NULL;
    gb_sorter sorter;
    GB_TRY(gb_config_require(term, "time", "year", &column, err));
    GB_TRY(gb_read_levels(builder, column, true, &out->levels, err));
    const gb_strings seen = out->levels->labels.list;
    const int count = out->count = seen.count;
    if (count < fewest)
        return gb_refuse(err, column->place,
                         "'%s' has %d distinct value%s; the term '%s' needs at least %d",
                         column->text, count, gb_plural(count), term->key, fewest);
    double *work = GB_NEW(builder->arena, double, count);
    out->at = GB_NEW(builder->arena, double, count);
    GB_TRY(gb_sorter_init(&sorter, builder->arena, count, err));
    GB_TRY(gb_labels_init(&out->levels->labels, builder->arena, count, err));
    for (int k = 0; k < count; k++)
        gb_parse_number(seen.items[k], &work[k]);
    gb_sort(&sorter, count, work);
    for (int k = 0; k < count; k++)
        gb_labels_add(&out->levels->labels, seen.items[sorter.order[k]]);
    gb_copy(count, sorter.sorted, out->at);
    out->first = out->at[0];
    for (int k = 1; k < count; k++)
        work[k - 1] = out->at[k] - out->at[k - 1];
    GB_TRY(gb_read_step(term, count - 1, work, &sorter, &out->step, &out->on_grid, err));
    out->description =
        gb_format(builder->arena, "%d times of '%s' from %.10g to %.10g, in steps of %.6g", count,
                  column->text, out->first, out->at[count - 1], out->step);
    for (int k = 0; k < count; k++) {
        const double steps = (out->at[k] - out->first) / out->step;
        out->at[k] = out->on_grid ? round(steps) : steps;
    }
    return GB_OK;
}

void gb_walk_row(const gb_times *times, int order, int r, double *entries) {
    const double before = times->at[r + 1] - times->at[r];
    if (order == 1) {
        entries[1] = 1 / sqrt(before);
        entries[0] = -entries[1];
        return;
    }
    const double after = times->at[r + 2] - times->at[r + 1], root = sqrt((before + after) / 2);
    entries[0] = 1 / (before * root);
    entries[2] = 1 / (after * root);
    entries[1] = -entries[0] - entries[2];
}

double gb_walk_effect(const gb_times *times, int order) {
    const double span = times->at[times->count - 1];
    return sqrt(order == 1 ? span / 6 : span * span * span / 420);
}
