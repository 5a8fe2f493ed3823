#include "core/tensor/points.h"

#include "core/tensor/kernels.h"
#include "core/tensor/portion.h"
#include "core/vector.h"

/* A counting sort on each axis in turn, from the last. Leaves each point's corner in `key`. */
static gb_status sort_points(gb_points *self, gb_arena *scratch, int *key, gb_error *err) {
    const gb_space *space = self->space;
    const int n = self->at.count;
    int *cell = GB_NEW(scratch, int, n), *before = GB_NEW(scratch, int, n);
    for (int i = 0; i < n; i++)
        self->row[i] = i;
    for (int p = space->axes - 1; p >= 0; p--) {
        int *next = GB_NEW(scratch, int, space->sizes[p] + 1);
        GB_TRY(gb_arena_status(scratch, err));
        for (int i = 0; i < n; i++) {
            cell[i] = gb_basis_cell(&space->bases[p],
                                    (self->at.x[p][i] - space->origin[p]) / space->length[p]);
            key[i] += cell[i] * space->stride[p];
            next[cell[i] + 1]++;
        }
        for (int c = 0; c < space->sizes[p]; c++)
            next[c + 1] += next[c];
        memcpy(before, self->row, (size_t)n * sizeof *before);
        for (int i = 0; i < n; i++)
            self->row[next[cell[before[i]]]++] = before[i];
    }
    return GB_OK;
}

static gb_status find_cells(gb_points *self, gb_arena *arena, const int *key, gb_error *err) {
    const gb_space *space = self->space;
    const int n = self->at.count, layers = space->bases[0].knot_count + 1,
              most = gb_min(n, space->size);
    self->first = GB_NEW(arena, int, most + 1);
    self->corner = GB_NEW(arena, int, most);
    self->layer = GB_NEW(arena, int, layers + 1);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < n; i++) {
        const int corner = key[self->row[i]];
        if (i > 0 && corner == self->corner[self->cells - 1])
            continue;
        self->first[self->cells] = i;
        self->corner[self->cells++] = corner;
        self->layer[corner / space->stride[0] + 1]++;
    }
    self->first[self->cells] = n;
    for (int c = 0; c < layers; c++)
        self->layer[c + 1] += self->layer[c];
    return GB_OK;
}

/* The covariates are gathered first, so that the cache misses overlap. */
static void evaluate(gb_points *self) {
    const gb_space *space = self->space;
    for (int p = 0, start = 0; p < space->axes; start += space->bases[p++].width)
        for (int i = 0; i < self->at.count; i++)
            GB_AT(self->values, i, self->span)[start] = self->at.x[p][self->row[i]];
    for (int i = 0; i < self->at.count; i++) {
        double *values = GB_AT(self->values, i, self->span);
        for (int p = 0, start = 0; p < space->axes; start += space->bases[p++].width)
            gb_space_evaluate(space, p, values[start], values + start);
        if (self->at.by != NULL)
            gb_scale(space->bases[0].width, self->at.by[self->row[i]], values);
    }
}

static gb_status build(gb_points *self, gb_arena *arena, gb_arena *scratch, gb_error *err) {
    int *key = GB_NEW(scratch, int, self->at.count);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(sort_points(self, scratch, key, err));
    GB_TRY(find_cells(self, arena, key, err));
    evaluate(self);
    for (int k = 0; k < self->space->width; k++)
        for (int p = self->space->axes - 1, rest = k; p >= 0; rest /= self->space->bases[p--].width)
            self->offset[k] += rest % self->space->bases[p].width * self->space->stride[p];
    return gb_find_grid(self->space, &self->at, arena, &self->grid, err);
}

gb_status gb_points_init(gb_points *self, gb_arena *arena, const gb_space *space, gb_locations at,
                         gb_error *err) {
    gb_arena scratch = {0};
    *self = (gb_points){.space = space, .at = at};
    for (int p = 0; p < space->axes; p++)
        self->span += space->bases[p].width;
    self->offset = GB_NEW(arena, int, space->width);
    self->row = GB_NEW(arena, int, at.count);
    self->values = gb_new_matrix(arena, self->span, at.count);
    const gb_status status = build(self, arena, &scratch, err);
    gb_arena_free(&scratch);
    return status;
}

GB_KERNEL void gb_points_row(const gb_points *self, int point, double *out) {
    const gb_space *space = self->space;
    const double *values = GB_AT(self->values, point + 1, self->span);
    int done = 1;
    out[0] = 1;
    for (int p = space->axes - 1; p >= 0; done *= space->bases[p--].width) {
        values -= space->bases[p].width;
        for (int j = space->bases[p].width - 1; j >= 0; j--) {
            const double value = values[j];
#pragma omp simd
            for (int k = 0; k < done; k++)
                out[j * done + k] = value * out[k];
        }
    }
}

/* For any degrees. */
static void general_pass(const gb_points *self, int from, int to, gb_pass pass) {
    const int width = self->space->width;
    _Alignas(64) double local[GB_MOST_WIDTH], sums[GB_MOST_WIDTH], row[GB_MOST_WIDTH];
    for (int cell = from; cell < to; cell++) {
        for (int k = 0; k < width; k++) {
            local[k] = pass.in == NULL ? 0 : pass.in[self->corner[cell] + self->offset[k]];
            sums[k] = 0;
        }
        for (int i = self->first[cell]; i < self->first[cell + 1]; i++) {
            gb_points_row(self, i, row);
            const double dot = pass.in == NULL ? 1 : gb_dot(width, row, local);
            if (pass.by_row == NULL)
                pass.out[self->row[i]] += dot;
            else
                gb_axpy(width, dot * pass.by_row[self->row[i]], row, sums);
        }
        for (int k = 0; pass.by_row != NULL && k < width; k++)
            pass.out[self->corner[cell] + self->offset[k]] += sums[k];
    }
}

/* The layers first, first + step, and so on. */
typedef struct {
    void (*kernel)(const gb_points *points, int from, int to, gb_pass pass);
    const gb_points *points;
    gb_pass pass;
    int first, step;
} pass_round;

static void pass_layer(const void *context, int piece) {
    const pass_round *job = context;
    const int *layer = job->points->layer + job->first + (ptrdiff_t)piece * job->step;
    job->kernel(job->points, layer[0], layer[1], job->pass);
}

/* Layers more than the degree apart share no coefficient, so threads take them without locks. */
static void pass_over(gb_compute on, const gb_points *self, gb_pass pass) {
    const gb_space *space = self->space;
    const bool to_rows = pass.by_row == NULL;
    const gb_portion own =
        gb_portion_of(on, self, space->width, to_rows ? self->at.count : space->size);
    const int from = to_rows ? own.first : own.reached;
    bool cubic = space->axes > 1;
    for (int p = 0; p < space->axes; p++)
        cubic = cubic && space->bases[p].degree == 3;
    pass_round job = {cubic ? on.kernels->cubic_pass : general_pass, self, pass, 0,
                      to_rows ? 1 : space->bases[0].width};
    for (int round = 0; round < job.step; round++) {
        job.first = round + job.step * gb_count_pieces(gb_max(from - round, 0), job.step);
        gb_share_work(on, 1.0 * self->at.count * space->width,
                      gb_count_pieces(gb_max(own.end - job.first, 0), job.step), pass_layer, &job);
    }
    if (to_rows)
        gb_portion_share_rows(&own, pass.out);
    else
        gb_portion_share_coefficients(&own, 1, pass.out);
}

size_t gb_points_work(const gb_points *self) {
    const gb_grid *grid = &self->grid;
    return grid->nodes == 0 ? 0 : gb_kronecker_work(&grid->forward) + 2 * (size_t)grid->nodes;
}

static void pass_over_grid(gb_compute on, const gb_points *self, gb_pass pass, double *work) {
    const gb_grid *grid = &self->grid;
    double *values = work + gb_kronecker_work(&grid->forward), *sums = values + grid->nodes;
    if (pass.in != NULL)
        gb_kronecker_apply(on, &grid->forward, 1, pass.in, false, work, values);
    if (pass.by_row != NULL)
        gb_fill(grid->nodes, 0, sums);
    for (int i = 0; i < self->at.count; i++) {
        const double by = self->at.by == NULL ? 1 : self->at.by[i],
                     dot = pass.in == NULL ? 1 : by * values[grid->node[i]];
        if (pass.by_row == NULL)
            pass.out[i] += dot;
        else
            sums[grid->node[i]] += by * dot * pass.by_row[i];
    }
    if (pass.by_row != NULL)
        gb_kronecker_apply(on, &grid->backward, 1, sums, true, work, pass.out);
}

void gb_points_gram(gb_compute on, const gb_points *self, const double *weight,
                    const double *coefficients, double *work,
                    double *out) { // NOLINT(*-non-const-parameter)
    if (self->grid.nodes > 0)
        pass_over_grid(on, self, (gb_pass){coefficients, weight, out}, work);
    else
        pass_over(on, self, (gb_pass){coefficients, weight, out});
}

void gb_points_multiply(gb_compute on, const gb_points *self, const double *coefficients,
                        double *work, double *by_row) {
    gb_points_gram(on, self, NULL, coefficients, work, by_row);
}

void gb_points_transposed(gb_compute on, const gb_points *self, const double *by_row, double *work,
                          double *out) {
    gb_points_gram(on, self, by_row, NULL, work, out);
}

void gb_points_gram_diagonal(const gb_points *self, const double *weight, double *out) {
    double row[GB_MOST_WIDTH] = {0};
    for (int cell = 0; cell < self->cells; cell++)
        for (int i = self->first[cell]; i < self->first[cell + 1]; i++) {
            const double own = weight[self->row[i]];
            gb_points_row(self, i, row);
            for (int k = 0; k < self->space->width; k++)
                out[self->corner[cell] + self->offset[k]] += own * row[k] * row[k];
        }
}
