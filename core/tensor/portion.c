#include "core/tensor/portion.h"

#include "core/vector.h"

/* In multiplications: the least work that is worth an exchange, and what each value in it costs. */
static const double LEAST_WORK = 1e6, WORK_A_VALUE = 40;

static int count_layers(const gb_points *points) {
    return points->space->bases[0].knot_count + 1;
}

/* The ranks get about equal numbers of points. */
static int first_layer(const gb_points *points, int rank, int ranks) {
    const int layers = count_layers(points);
    const double before = (double)points->at.count * rank / ranks;
    int layer = rank == ranks ? layers : 0;
    while (layer < layers && points->first[points->layer[layer]] < before)
        layer++;
    return layer;
}

gb_portion gb_portion_of(gb_compute on, const gb_points *points, double per_point, double values) {
    const double work = per_point * points->at.count;
    if (!gb_ranks_are_several(on.ranks) || work < LEAST_WORK || work < WORK_A_VALUE * values)
        return (gb_portion){NULL, points, 0, 0, count_layers(points)};
    const int first = first_layer(points, on.ranks->rank, on.ranks->size),
              end = first_layer(points, on.ranks->rank + 1, on.ranks->size);
    return (gb_portion){on.ranks, points,
                        first == end ? first : gb_max(0, first - points->space->bases[0].width + 1),
                        first, end};
}

static void share(const gb_portion *self, size_t count, double *values) {
    gb_error remembered;
    if (gb_ranks_share(self->ranks, values, count * sizeof *values, &remembered) != GB_OK)
        for (size_t k = 0; k < count; k++)
            values[k] = NAN;
}

/* The owner of the last layer also owns the coefficients that begin in none. */
static int first_coefficient(const gb_points *points, int layer) {
    return layer == count_layers(points) ? points->space->size : layer * points->space->stride[0];
}

void gb_portion_share_coefficients(const gb_portion *self, int vectors, double *values) {
    if (self->ranks == NULL)
        return;
    const int size = self->points->space->size, from = first_coefficient(self->points, self->first),
              to = first_coefficient(self->points, self->end);
    for (int v = 0; v < vectors; v++) {
        gb_fill(from, 0, GB_AT(values, v, size));
        gb_fill(size - to, 0, GB_AT(values, v, size) + to);
    }
    share(self, (size_t)vectors * (size_t)size, values);
}

void gb_portion_share_rows(const gb_portion *self, double *by_row) {
    const gb_points *points = self->points;
    if (self->ranks == NULL)
        return;
    for (int i = 0; i < points->first[points->layer[self->first]]; i++)
        by_row[points->row[i]] = 0;
    for (int i = points->first[points->layer[self->end]]; i < points->at.count; i++)
        by_row[points->row[i]] = 0;
    share(self, (size_t)points->at.count, by_row);
}

/* Only the cells from that layer to the portion's end, for functions that go through the cells. */
static gb_points cells_from(const gb_portion *self, int layer) {
    gb_points view = *self->points;
    view.first += view.layer[layer];
    view.corner += view.layer[layer];
    view.cells = view.layer[self->end] - view.layer[layer];
    return view;
}

void gb_shared_gram_diagonal(gb_compute on, const gb_points *points, const double *weight,
                             double *out) {
    const gb_portion own =
        gb_portion_of(on, points, 4.0 * points->space->width, points->space->size);
    const gb_points cells = cells_from(&own, own.reached);
    gb_points_gram_diagonal(&cells, weight, out);
    gb_portion_share_coefficients(&own, 1, out);
}

void gb_shared_add_gram(gb_compute on, gb_stencil *stencil, const gb_points *points,
                        const double *weight, double *work) {
    const double width = points->space->width;
    const gb_portion own =
        gb_portion_of(on, points, width * width / 2, gb_stencil_entries(points->space));
    const gb_points cells = cells_from(&own, own.reached);
    gb_stencil_add_gram(stencil, &cells, weight, work);
    gb_portion_share_coefficients(&own, stencil->diagonals, stencil->values);
}

void gb_shared_forms(gb_compute on, const gb_stencil *stencil, const gb_points *points,
                     double *work, double *by_row) {
    const double width = points->space->width;
    const gb_portion own = gb_portion_of(on, points, width * width, points->at.count);
    const gb_points cells = cells_from(&own, own.first);
    gb_stencil_forms(stencil, &cells, work, by_row);
    gb_portion_share_rows(&own, by_row);
}
