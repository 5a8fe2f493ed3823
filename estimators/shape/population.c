/* One pass over the population gives each area's mean of the design rows, which is all that the
 * estimates and their bootstrap need of it. */
#include "core/vector.h"
#include "estimators/shape/problem.h"
#include "io/stream.h"
#include "models/latent/terms/spatial.h"

enum { FIRST_LABELS = 64, AREAS_NAMED = 5 };
/* An area's sums. Those of the design, and then of the smooths' covariates, follow. */
enum { SIZE, OUTSIDE, OFFSET, BENCHMARK, DESIGN };

typedef struct {
    double low, high; /* of the rows with a response */
    double least, most;
    const gb_node *x;
} extent;

typedef struct {
    const gb_shape_problem *problem;
    gb_arena *arena;
    const gb_node *id, *weights, *benchmark_weights;
    bool groups_are_areas;
    gb_labels areas, groups, parts;
    double **sums;
    gb_area_part *part;
    extent *extents;
    long rows;
} tally;

/* The label's number, after adding a copy if it is new. -1 if memory ran out. */
static int number_label(gb_labels *labels, gb_arena *arena, const char *label) {
    const int found = gb_labels_find(labels, label);
    const gb_strings old = labels->list;
    gb_error ignored;
    if (found >= 0)
        return found;
    if (old.count >= FIRST_LABELS && (old.count & (old.count - 1)) == 0) {
        if (gb_labels_init(labels, arena, 2 * old.count, &ignored) != GB_OK)
            return -1;
        for (int k = 0; k < old.count; k++)
            gb_labels_add(labels, old.items[k]);
    }
    return gb_labels_add(labels, gb_format(arena, "%s", label));
}

static gb_status find_area(tally *t, const char *label, int *area, gb_error *err) {
    const int known = t->areas.list.count;
    *area = number_label(&t->areas, t->arena, label);
    if (*area == known &&
        (t->sums = gb_arena_grow(t->arena, t->sums, known, sizeof *t->sums)) != NULL)
        t->sums[known] = GB_NEW(t->arena, double, DESIGN + t->problem->size + t->problem->axes);
    return *area >= 0 && *area < known ? GB_OK : gb_arena_status(t->arena, err);
}

static gb_status add_to_part(tally *t, gb_arena *scratch, int area, const char *group,
                             double weight, gb_error *err) {
    const int known = t->parts.list.count;
    const int part = number_label(&t->parts, t->arena, gb_format(scratch, "%d %s", area, group));
    if (part == known &&
        (t->part = gb_arena_grow(t->arena, t->part, known, sizeof *t->part)) != NULL)
        t->part[known] = (gb_area_part){area, number_label(&t->groups, t->arena, group), 0};
    GB_TRY(gb_arena_status(t->arena, err));
    t->part[part].share += weight; // NOLINT(clang-analyzer-core.NullDereference): checked above
    return GB_OK;
}

static void add_unit(const tally *t, const gb_shape_table *table, int row, double weight,
                     double *sums) {
    const gb_shaped_model *model = &t->problem->model;
    double *covariate = sums + DESIGN + t->problem->size;
    extent *e = t->extents;
    bool outside = false;
    gb_shape_table_place(table, row);
    gb_row_add(&table->row, 0, weight, sums + DESIGN);
    for (int s = 0; s < model->smooth_count; s++)
        for (int p = 0; p < model->smooths[s].tensor->space.axes; p++, e++) {
            const double x = table->at[s].x[p][row];
            *covariate++ += weight * x;
            if (x >= e->low && x <= e->high)
                continue;
            outside = true;
            e->least = fmin(e->least, x);
            e->most = fmax(e->most, x);
        }
    sums[SIZE] += weight;
    sums[OUTSIDE] += outside ? weight : 0;
    sums[OFFSET] += weight * table->offset[row];
}

/* A batch may have none but zeros. */
static gb_status read_weights(const gb_frame *batch, const gb_node *node, const double **out,
                              gb_error *err) {
    GB_TRY(gb_frame_numbers(batch, node, out, err));
    for (int i = 0; i < batch->table.rows; i++)
        if ((*out)[i] < 0)
            return gb_refuse(err, gb_table_place(&batch->table, i),
                             "the weight '%s' is %g; it cannot be negative", node->text, (*out)[i]);
    return GB_OK;
}

static gb_status add_batch(void *context, gb_frame *batch, gb_error *err) {
    tally *t = context;
    const double *weights = NULL, *benchmark = NULL;
    gb_shape_table table;
    GB_TRY(gb_shape_table_init(&table, t->problem, batch, err));
    const char *const *ids = table.groups;
    if (!t->groups_are_areas)
        GB_TRY(gb_frame_labels(batch, t->id, &ids, err));
    if (t->weights != NULL)
        GB_TRY(read_weights(batch, t->weights, &weights, err));
    if (t->benchmark_weights != NULL)
        GB_TRY(read_weights(batch, t->benchmark_weights, &benchmark, err));
    for (int i = 0, area = 0; i < batch->table.rows; i++) {
        const double weight = weights == NULL ? 1 : weights[i];
        GB_TRY(find_area(t, ids[i], &area, err));
        if (weight > 0)
            add_unit(t, &table, i, weight, t->sums[area]);
        t->sums[area][BENCHMARK] += benchmark == NULL ? weight : benchmark[i];
        if (table.groups != NULL && !t->groups_are_areas)
            GB_TRY(add_to_part(t, batch->input->arena, area, table.groups[i], weight, err));
    }
    t->rows += batch->table.rows;
    return GB_OK;
}

static gb_status start_tally(tally *t, gb_error *err) {
    const gb_shape_problem *problem = t->problem;
    extent *e = t->extents = GB_NEW(t->arena, extent, problem->axes);
    GB_TRY(gb_labels_init(&t->areas, t->arena, FIRST_LABELS, err));
    GB_TRY(gb_labels_init(&t->groups, t->arena, FIRST_LABELS, err));
    GB_TRY(gb_labels_init(&t->parts, t->arena, FIRST_LABELS, err));
    for (int g = 0; g < problem->groups.list.count; g++)
        if (number_label(&t->groups, t->arena, problem->groups.list.items[g]) < 0)
            break;
    for (int s = 0; s < problem->model.smooth_count; s++) {
        const gb_tensor *tensor = problem->model.smooths[s].tensor;
        for (int p = 0; p < tensor->space.axes; p++, e++) {
            *e = (extent){.low = INFINITY, .high = -INFINITY, .x = &tensor->x[p]};
            for (int i = 0; i < problem->observed; i++) {
                e->least = e->low = fmin(e->low, tensor->data.x[p][problem->row[i]]);
                e->most = e->high = fmax(e->high, tensor->data.x[p][problem->row[i]]);
            }
        }
    }
    t->groups_are_areas =
        problem->effects != NULL && gb_equal(problem->effects->levels->column->text, t->id->text);
    return gb_arena_status(t->arena, err);
}

static gb_status take_means(tally *t, const char *path, gb_area_population *out, gb_error *err) {
    const int count = t->areas.list.count, size = t->problem->size, axes = t->problem->axes;
    double *means = gb_new_matrix(t->arena, size, count), *offset = GB_NEW(t->arena, double, count);
    double *benchmark = GB_NEW(t->arena, double, count);
    out->size = GB_NEW(t->arena, double, count);
    out->outside = GB_NEW(t->arena, double, count);
    out->covariate_means = gb_new_matrix(t->arena, axes, count);
    GB_TRY(gb_arena_status(t->arena, err));
    for (int d = 0; d < count; d++) {
        const double *sums = t->sums[d];
        if (sums[SIZE] == 0)
            return gb_refuse(err, (gb_place){path, 0},
                             "every weight of the area '%s' is 0, so it has no mean; correct them, "
                             "or delete its rows",
                             t->areas.list.items[d]);
        gb_axpy(size, 1 / sums[SIZE], sums + DESIGN, GB_AT(means, d, size));
        gb_axpy(axes, 1 / sums[SIZE], sums + DESIGN + size, GB_AT(out->covariate_means, d, axes));
        out->size[d] = sums[SIZE];
        out->outside[d] = sums[OUTSIDE] / sums[SIZE];
        offset[d] = sums[OFFSET] / sums[SIZE];
        benchmark[d] = sums[BENCHMARK];
        if (t->groups_are_areas)
            GB_TRY(add_to_part(t, t->arena, d, t->areas.list.items[d], sums[SIZE], err));
    }
    for (int k = 0; k < t->parts.list.count; k++)
        t->part[k].share /= out->size[t->part[k].area];
    out->ids = t->areas.list.items;
    out->areas = (gb_areas){count,   means,     offset, t->groups.list.count, t->parts.list.count,
                            t->part, benchmark, 0};
    return GB_OK;
}

static gb_status match_sample(const tally *t, gb_input *input, const char *path,
                              gb_area_population *out, gb_error *err) {
    const gb_shape_problem *problem = t->problem;
    const gb_latent *latent = problem->model.latent;
    const int count = out->areas.count;
    const char *const *ids = NULL;
    gb_strings unsampled = {0};
    out->sampled = GB_NEW(t->arena, double, count);
    out->direct = GB_NEW(t->arena, double, count);
    GB_TRY(gb_arena_status(t->arena, err));
    if (gb_frame_has(&latent->data, t->id) || t->groups_are_areas) {
        GB_TRY(gb_match_ids(&latent->data, t->id, path, &t->areas, &(gb_strings){0}, err));
        GB_TRY(gb_frame_labels(&latent->data, t->id, &ids, err));
    }
    for (int i = 0; ids != NULL && i < problem->observed; i++) {
        const int row = problem->row[i], d = gb_labels_find(&t->areas, ids[row]);
        out->sampled[d]++;
        out->direct[d] += latent->response.y[row];
    }
    for (int d = 0; d < count; d++) {
        out->direct[d] = out->sampled[d] > 0 ? out->direct[d] / out->sampled[d] : NAN;
        if (ids == NULL)
            out->sampled[d] = NAN;
        else if (out->sampled[d] == 0)
            gb_strings_add(&unsampled, t->arena, out->ids[d]);
    }
    if (unsampled.count > 0)
        gb_note(input, "Areas with no sample are predicted (%d): %s.", unsampled.count,
                gb_join(t->arena, &unsampled, ", ", 10));
    return GB_OK;
}

static void warn_of_outside(const tally *t, gb_input *input, const gb_area_population *out) {
    const int count = out->areas.count;
    double *left = GB_COPY(t->arena, double, out->outside, count);
    gb_strings ranges = {0}, worst = {0};
    for (const extent *e = t->extents; e < t->extents + t->problem->axes; e++)
        if (e->least < e->low || e->most > e->high)
            gb_strings_addf(
                &ranges, t->arena, "'%s' was sampled from %g to %g, and reaches %s", e->x->text,
                e->low, e->high,
                e->least < e->low && e->most > e->high
                    ? gb_format(t->arena, "%g and %g", e->least, e->most)
                    : gb_format(t->arena, "%g", e->least < e->low ? e->least : e->most));
    for (int named = 0; left != NULL && named < AREAS_NAMED; named++) {
        int top = 0;
        for (int d = 1; d < count; d++)
            top = left[d] > left[top] ? d : top;
        if (left[top] > 0)
            gb_strings_addf(&worst, t->arena, "%s (%.3g%%)", out->ids[top], 100 * left[top]);
        left[top] = 0;
    }
    if (ranges.count > 0)
        gb_warn(
            input,
            "%.3g%% of the population lies outside the sampled range: %s. No MSE sees the error "
            "of that extrapolation. It is most of all in the areas %s; see the column 'outside'.",
            100 * gb_dot(count, out->outside, out->size) / gb_sum(count, out->size),
            gb_join(t->arena, &ranges, "; ", 10), gb_join(t->arena, &worst, ", ", AREAS_NAMED));
}

gb_status gb_read_shape_population(gb_shape_problem *self, gb_input *input, gb_error *err) {
    const gb_node *node = gb_config_get(self->root, "areas"), *file = gb_config_get(node, "file");
    const gb_node *benchmark = gb_config_get(gb_config_get(self->root, "ensemble"), "benchmark");
    gb_area_population *out = &self->population;
    gb_frame data = self->model.latent->data;
    const char *path = data.table.path;
    tally t = {.problem = self,
               .arena = input->arena,
               .weights = gb_config_get(node, "weights"),
               .benchmark_weights = gb_config_get(benchmark, "weights")};
    if (node == NULL)
        return GB_OK;
    GB_TRY(
        gb_config_only(t.arena, node, (const char *const[]){"file", "id", "weights", NULL}, err));
    GB_TRY(gb_config_require(node, "id", "area", &t.id, err));
    GB_TRY(start_tally(&t, err));
    if (file != NULL)
        GB_TRY(gb_config_path(t.arena, self->folder, file, &path, err));
    GB_TRY(file == NULL
               ? add_batch(&t, &data, err)
               : gb_stream_table(input, path, file->place, add_batch, &t, &out->hash, err));
    GB_TRY(take_means(&t, path, out, err));
    gb_note(input, "The estimates are means over the %ld rows of %s, in %d areas.", t.rows, path,
            out->areas.count);
    GB_TRY(match_sample(&t, input, path, out, err));
    warn_of_outside(&t, input, out);
    if (benchmark == NULL) {
        out->areas.benchmark = NULL;
        return gb_arena_status(t.arena, err);
    }
    if (gb_sum(out->areas.count, out->areas.benchmark) == 0)
        return gb_refuse(err, benchmark->place, "every weight of the benchmark is 0; correct them");
    return gb_config_number(benchmark->kind == GB_NODE_MAP ? gb_config_get(benchmark, "total")
                                                           : benchmark,
                            &out->areas.total, err);
}
