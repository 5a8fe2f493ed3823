#include "post/profile.h"

#include "core/sort.h"
#include "core/vector.h"
#include "models/latent/placement.h"

enum { CURVE_POINTS = 150, SURFACE_SIDE = 40, MOST_TIMES = 1000, MOST_SAMPLED = 2000 };
enum { CURVE_DRAWS = 2000, SURFACE_DRAWS = 400, FEWEST_DRAWS = 200, MOST_VALUES_READ = 50000000 };

typedef struct {
    gb_profile *out;
    const gb_latent *model;
    gb_input input;               /* its notes are of made-up tables, and are dropped */
    int stride;                   /* between the sampled rows */
    gb_design on_grid, on_sample; /* over the variables of a draw */
} profiler;

/* A table whose columns are named as the term's covariates are written, expressions too. */
static gb_status make_table(profiler *p, int rows, double *const *columns, gb_frame *out,
                            gb_error *err) {
    gb_arena *arena = p->input.arena;
    const gb_profile *self = p->out;
    const int width = self->axes + (self->block->by != NULL);
    gb_cell *cells = GB_NEW(arena, gb_cell, rows * width);
    *out = (gb_frame){.input = &p->input,
                      .table = {.path = "a grid",
                                .rows = rows,
                                .cells = GB_NEW(arena, const gb_cell *, rows),
                                .lines = GB_NEW(arena, int, rows),
                                .separator = ',',
                                .decimal_mark = '.'}};
    GB_TRY(gb_arena_status(arena, err));
    for (int j = 0; j < width; j++) {
        gb_strings_add(&out->table.names, arena,
                       j < self->axes ? self->x[j].text : self->block->by->text);
        for (int i = 0; i < rows; i++)
            cells[i * width + j].text =
                j < self->axes ? gb_format(arena, "%.17g", columns[j][i]) : "1";
    }
    for (int i = 0; i < rows; i++)
        out->table.cells[i] = cells + i * width;
    return gb_arena_status(arena, err);
}

/* A coefficient belongs to the curve if the table has all that its column needs. */
static gb_status place(profiler *p, int rows, double *const *columns, gb_design *out,
                       gb_error *err) {
    const gb_block *block = p->out->block;
    gb_placement placed;
    gb_frame table;
    GB_TRY(make_table(p, rows, columns, &table, err));
    GB_TRY(gb_place_block(block, &table, NULL, &placed, err));
    *out = placed.design;
    for (gb_slot *slot = out->slots; slot < out->slots + out->count; slot++) {
        int *index = slot->index == NULL ? NULL : GB_COPY(p->input.arena, int, slot->index, rows);
        for (int i = 0; index != NULL && i < rows; i++)
            index[i] += block->first_variable;
        *slot = (gb_slot){slot->column + block->first_variable, index, slot->value};
    }
    for (int k = 0; k < p->model->covariate_count; k++) {
        const gb_covariate *recipe = &p->model->recipes[k];
        const gb_node *times = recipe->by != NULL ? recipe->by : recipe->column;
        double *values = NULL;
        if (recipe->column != NULL && recipe->factor == NULL &&
            (block->by == NULL || gb_equal(times->text, block->by->text)) &&
            gb_covariate_values(recipe, &table, &values, err) == GB_OK)
            gb_design_add(out, p->input.arena, (gb_slot){k, NULL, values});
    }
    return gb_arena_status(p->input.arena, err);
}

static gb_status lay_out(profiler *p, gb_error *err) {
    gb_profile *self = p->out;
    gb_frame data = p->model->data;
    const gb_strings *times =
        self->block->levels == NULL ? NULL : &self->block->levels->labels.list;
    const int rows = data.table.rows - data.added_rows;
    data.input = &p->input;
    p->stride = (rows - 1) / MOST_SAMPLED + 1;
    self->sampled = (rows - 1) / p->stride + 1;
    self->counts[0] = times != NULL     ? gb_min(times->count, MOST_TIMES)
                      : self->axes == 1 ? CURVE_POINTS
                                        : SURFACE_SIDE;
    self->counts[1] = self->axes == 1 ? 1 : SURFACE_SIDE;
    const int points = self->counts[0] * self->counts[1];
    for (int j = 0; j < self->axes; j++) {
        const double *values = NULL;
        double low = INFINITY, high = -INFINITY;
        self->grid[j] = GB_NEW(p->input.arena, double, points);
        self->at[j] = GB_NEW(p->input.arena, double, self->sampled);
        GB_TRY(gb_frame_numbers(&data, &self->x[j], &values, err));
        GB_TRY(gb_arena_status(p->input.arena, err));
        const double mean = gb_sum(rows, values) / rows;
        for (int i = 0; i < rows; i++)
            low = fmin(low, values[i]), high = fmax(high, values[i]);
        for (int i = 0; i < self->sampled; i++)
            self->at[j][i] = values[i * p->stride];
        for (int g = 0; g < points; g++) {
            const int step = j == 0 ? g / self->counts[1] : g % self->counts[1];
            self->grid[j][g] = j < 2 ? low + (high - low) * step / (self->counts[j] - 1) : mean;
            if (times != NULL)
                gb_parse_number(times->items[(long)g * (times->count - 1) / (points - 1)],
                                &self->grid[j][g]);
        }
    }
    GB_TRY(place(p, points, self->grid, &p->on_grid, err));
    return place(p, self->sampled, self->at, &p->on_sample, err);
}

/* Weights on a draw's variables that give the mean of eta less the term. Returns that of the
 * offset. */
static double weigh_rest(const profiler *p, double *work, double *weights) {
    const gb_latent *model = p->model;
    const bool by_row = model->averaging.rows == 0;
    const int count = by_row ? p->out->sampled : model->rows;
    double offset = 0;
    gb_fill(p->out->sampled, -1.0 / p->out->sampled, work);
    gb_design_add_transposed(&p->on_sample, work, weights);
    for (int k = 0; k < count; k++) {
        const int row = by_row ? k * p->stride : k;
        weights[model->first_eta + row] += 1.0 / count;
        offset += model->response.offset[row] / count;
    }
    return offset;
}

/* On the link scale, a response loses what sets its row's other terms apart from their mean. */
static void adjust_data(profiler *p, const double *mean_draw, double level, double *work) {
    const gb_latent *model = p->model;
    gb_profile *self = p->out;
    gb_design_multiply(&p->on_sample, mean_draw, work);
    for (int k = 0; k < self->sampled; k++) {
        const int row = k * p->stride;
        const double rest =
            model->response.offset[row] + mean_draw[model->first_eta + row] - work[k];
        double moved = model->family->link(model->raw[row]) - rest + level;
        const bool at_an_end = !isfinite(moved); /* a count of 0 stays 0 */
        model->family->inverse_link(at_an_end ? 0 : 1, &moved);
        self->adjusted[k] = at_an_end ? model->raw[row] : moved;
        self->ids[k] = model->ids[row];
    }
}

static void describe_point(gb_profile *self, gb_sorter *sorter, int g, int count,
                           const double *values) {
    gb_mean_sd(count, values, &self->mean[g], &self->sd[g]);
    self->lower[g] = self->upper[g] = NAN;
    if (!isfinite(self->mean[g]) || self->axes > 1)
        return;
    gb_sort(sorter, count, values);
    self->lower[g] = gb_quantile(count, sorter->sorted, 0.025);
    self->upper[g] = gb_quantile(count, sorter->sorted, 0.975);
}

static gb_status summarise(profiler *p, const gb_draws *draws, gb_error *err) {
    gb_arena *arena = p->input.arena;
    const gb_latent *model = p->model;
    gb_profile *self = p->out;
    const bool is_slope = self->block->by != NULL;
    const int points = p->on_grid.rows, width = model->first_eta + model->rows,
              total = gb_draws_total(draws);
    const int count = gb_min(total, gb_min(self->axes == 1 ? CURVE_DRAWS : SURFACE_DRAWS,
                                           gb_max(FEWEST_DRAWS, MOST_VALUES_READ / width)));
    double *draw = gb_new_matrix(arena, width, 3), *values = gb_new_matrix(arena, points, count),
           *work = GB_NEW(arena, double, gb_max(points, self->sampled));
    double **arrays[] = {&self->mean, &self->sd, &self->lower, &self->upper};
    for (int k = 0; k < GB_COUNT(arrays); k++)
        *arrays[k] = GB_NEW(arena, double, points);
    self->adjusted =
        is_slope || model->averaging.rows > 0 ? NULL : GB_NEW(arena, double, self->sampled);
    self->ids = GB_NEW(arena, const char *, self->sampled);
    gb_sorter sorter;
    GB_TRY(gb_sorter_init(&sorter, arena, count, err));
    double *weights = draw + width, *mean_draw = weights + width;
    const double offset = is_slope ? 0 : weigh_rest(p, work, weights);
    for (int d = 0; d < count; d++) {
        GB_TRY(gb_draws_read(draws, (int)((long)d * total / count), 0, width, draw, err));
        gb_axpy(width, 1.0 / count, draw, mean_draw);
        gb_design_multiply(&p->on_grid, draw, work);
        const double level = offset + gb_dot(width, weights, draw);
        for (int g = 0; g < points; g++)
            GB_AT(values, g, count)[d] = work[g] + level;
    }
    for (int g = 0; g < points; g++) {
        model->family->inverse_link(is_slope ? 0 : count, GB_AT(values, g, count));
        describe_point(self, &sorter, g, count, GB_AT(values, g, count));
    }
    if (self->adjusted != NULL)
        adjust_data(p, mean_draw, offset + gb_dot(width, weights, mean_draw), work);
    return GB_OK;
}

gb_status gb_profile_term(gb_profile *self, gb_arena *arena, const gb_latent *model,
                          const gb_block *block, const gb_draws *draws, gb_error *err) {
    const gb_node *term = gb_config_get(gb_config_get(model->root, "terms"), block->name);
    const bool over_time =
        block->levels != NULL && block->levels->numeric && block->levels->labels.list.count > 1;
    profiler p = {.out = self, .model = model, .input.arena = arena};
    *self = (gb_profile){.block = block};
    const int axes =
        gb_config_items(over_time ? block->levels->column : gb_config_get(term, "x"), &self->x);
    if (axes == 0 || axes > GB_MOST_AXES || block->place == NULL)
        return GB_OK;
    self->axes = axes;
    const gb_status status = lay_out(&p, err);
    if (status == GB_OK)
        return summarise(&p, draws, err);
    self->axes = 0;
    return status == GB_EINVAL ? GB_OK : status;
}
