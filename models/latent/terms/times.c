#include "models/latent/terms/times.h"

#include "core/sort.h"
#include "core/vector.h"

static bool all_whole(int count, const double *times, double step) {
    for (int k = 1; k < count; k++) {
        const double steps = (times[k] - times[k - 1]) / step;
        if (fabs(steps - round(steps)) > 1e-6 * steps)
            return false;
    }
    return true;
}

/* The least gap if the times are a grid with a few holes, and otherwise the median gap. */
static double usual_step(int count, const double *times, gb_sorter *sorter, double *gaps) {
    for (int k = 1; k < count; k++)
        gaps[k - 1] = times[k] - times[k - 1];
    gb_sort(sorter, count - 1, gaps);
    const double least = sorter->sorted[0], median = gb_quantile(count - 1, sorter->sorted, 0.5);
    return all_whole(count, times, least) && median <= 5 * least ? least : median;
}

gb_status gb_read_times(gb_builder *builder, const gb_node *term, int fewest, gb_times *out,
                        gb_error *err) {
    const gb_node *column = NULL, *step = gb_config_get(term, "step");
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
    out->step = usual_step(count, out->at, &sorter, work);
    GB_TRY(gb_config_number(step, &out->step, err));
    if (step != NULL && out->step <= 0)
        return gb_refuse(err, step->place, "'step' is a length of time; it must be positive");
    out->on_grid = all_whole(count, out->at, out->step);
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
