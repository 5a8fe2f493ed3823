#include "core/tensor/stencil.h"

#include "core/vector.h"

#include <cblas.h>

enum { POINTS_AT_ONCE = 128, PIECE = 1024 };

static int count_diagonals(const gb_space *space) {
    int steps = 1;
    for (int p = 0; p < space->axes; p++)
        steps *= 2 * space->reach[p] + 1;
    return (steps + 1) / 2;
}

double gb_stencil_entries(const gb_space *space) {
    return 1.0 * count_diagonals(space) * space->size;
}

bool gb_stencil_pays(const gb_space *space, int points) {
    return gb_stencil_entries(space) < 4.0 * space->axes * points;
}

/* The steps are numbered in mixed radix, so the one in the middle is no step at all. */
static void number_steps(gb_stencil *self) {
    const gb_space *space = self->space;
    for (int d = 0; d < self->diagonals; d++)
        for (int p = space->axes - 1, rest = d + self->diagonals - 1; p >= 0;
             rest /= 2 * space->reach[p--] + 1) {
            self->step[d][p] = rest % (2 * space->reach[p] + 1) - space->reach[p];
            self->shift[d] += self->step[d][p] * space->stride[p];
        }
    for (int pair = 0; pair < space->width * space->width; pair++) {
        int a = pair % space->width, b = pair / space->width, radix = 1;
        for (int p = space->axes - 1; p >= 0; p--) {
            const int width = space->bases[p].width;
            self->pair_diagonal[pair] += (a % width - b % width) * radix;
            a /= width, b /= width, radix *= 2 * space->reach[p] + 1;
        }
    }
}

gb_status gb_stencil_init(gb_stencil *self, gb_arena *arena, const gb_space *space, gb_error *err) {
    const int diagonals = count_diagonals(space);
    *self = (gb_stencil){space,
                         diagonals,
                         GB_NEW(arena, int, diagonals),
                         gb_arena_alloc(arena, (size_t)diagonals, sizeof *self->step),
                         GB_NEW(arena, int, space->width * space->width),
                         gb_new_matrix(arena, space->size, diagonals)};
    GB_TRY(gb_arena_status(arena, err));
    number_steps(self);
    return GB_OK;
}

void gb_stencil_clear(gb_stencil *self) {
    memset(self->values, 0, (size_t)gb_stencil_entries(self->space) * sizeof *self->values);
}

bool gb_stencil_has(const gb_stencil *self, int d, int k) {
    for (int p = 0; p < self->space->axes; p++) {
        const int index = gb_space_index(self->space, k, p) + self->step[d][p];
        if (index < 0 || index >= self->space->sizes[p])
            return false;
    }
    return true;
}

size_t gb_stencil_work(const gb_space *space) {
    int size = space->width * (space->width + 2 * POINTS_AT_ONCE);
    for (int p = 0; p < space->axes; p++)
        size += space->sizes[p];
    return (size_t)size;
}

static double *pair_entry(const gb_stencil *self, const gb_points *points, int cell, int a, int b) {
    const int d = self->pair_diagonal[b * self->space->width + a];
    return GB_AT(self->values, d, self->space->size) + points->corner[cell] + points->offset[b];
}

void gb_stencil_add_gram(gb_stencil *self, const gb_points *points, const double *weight,
                         double *work) {
    const int width = self->space->width;
    double *local = work, *rows = GB_AT(work, width, width),
           *weighted = GB_AT(rows, POINTS_AT_ONCE, width);
    for (int cell = 0; cell < points->cells; cell++) {
        for (int from = points->first[cell]; from < points->first[cell + 1];
             from += POINTS_AT_ONCE) {
            const int count = gb_min(POINTS_AT_ONCE, points->first[cell + 1] - from);
            for (int i = 0; i < count; i++)
                weighted[i] = sqrt(weight[points->row[from + i]]);
            for (int i = 0; i < count; i++) {
                gb_points_row(points, from + i, GB_AT(rows, i, width));
                if (weighted[i] != 1)
                    gb_scale(width, weighted[i], GB_AT(rows, i, width));
            }
            cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, width, count, 1, rows, width,
                        from > points->first[cell], local, width);
        }
        for (int b = 0; b < width; b++)
            for (int a = b; a < width; a++)
                *pair_entry(self, points, cell, a, b) += local[b * width + a];
    }
}

void gb_stencil_forms(const gb_stencil *self, const gb_points *points, double *work,
                      double *by_row) {
    const int width = self->space->width;
    double *local = work, *rows = GB_AT(work, width, width),
           *products = GB_AT(rows, POINTS_AT_ONCE, width);
    for (int cell = 0; cell < points->cells; cell++) {
        for (int b = 0; b < width; b++)
            for (int a = b; a < width; a++)
                local[b * width + a] = local[a * width + b] = *pair_entry(self, points, cell, a, b);
        for (int from = points->first[cell]; from < points->first[cell + 1];
             from += POINTS_AT_ONCE) {
            const int count = gb_min(POINTS_AT_ONCE, points->first[cell + 1] - from);
            for (int i = 0; i < count; i++)
                gb_points_row(points, from + i, GB_AT(rows, i, width));
            cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, width, count, width, 1, local,
                        width, rows, width, 0, products, width);
            for (int i = 0; i < count; i++)
                by_row[points->row[from + i]] +=
                    gb_dot(width, GB_AT(rows, i, width), GB_AT(products, i, width));
        }
    }
}

void gb_stencil_add_penalty(gb_stencil *self, const gb_penalty *penalty, const double *lambda,
                            double *work) {
    const gb_space *space = self->space;
    for (int d = 0; d < self->diagonals; d++)
        for (int t = 0; t < penalty->term_count; t++) {
            const gb_penalty_term *term = &penalty->terms[t];
            const double *diagonals[GB_MOST_AXES];
            double *next = work;
            for (int p = 0; p < space->axes; p++) {
                diagonals[p] = next;
                for (int j = 0, i = self->step[d][p]; j < space->sizes[p]; j++, i++)
                    *next++ = i < 0 || i >= space->sizes[p]
                                  ? 0
                                  : gb_axis_entry(&penalty->factors[p][term->which[p]], i, j);
            }
            gb_add_outer(space->axes, space->sizes, diagonals, term->weight * lambda[term->group],
                         GB_AT(self->values, d, space->size));
        }
}

GB_KERNEL static void add_products(int n, const double *x, const double *y, double *out) {
#pragma omp simd
    for (int i = 0; i < n; i++)
        out[i] += x[i] * y[i];
}

typedef struct {
    const gb_stencil *stencil;
    const double *in;
    double *out;
} product_job;

/* On a short axis a step that never stays in the array may have any shift. */
static void apply_piece(const void *context, int piece) {
    const product_job *job = context;
    const gb_stencil *self = job->stencil;
    const int size = self->space->size, from = piece * PIECE, to = gb_min(from + PIECE, size);
    for (int d = 0; d < self->diagonals; d++) {
        const double *values = GB_AT(self->values, d, size);
        const int shift = self->shift[d], low = gb_max(from, shift);
        if (d > 0 && shift <= 0)
            continue;
        if (from + shift < size)
            add_products(gb_min(to, size - shift) - from, values + from, job->in + from + shift,
                         job->out + from);
        if (d > 0 && low < to)
            add_products(to - low, values + low - shift, job->in + low - shift, job->out + low);
    }
}

void gb_stencil_apply(gb_compute on, const gb_stencil *self, const double *in, double *out) {
    gb_share_work(on, gb_stencil_entries(self->space), gb_count_pieces(self->space->size, PIECE),
                  apply_piece, &(product_job){self, in, out});
}

double gb_stencil_trace(const gb_stencil *self, const gb_stencil *other) {
    const int size = self->space->size;
    double sum = 0;
    for (int d = 0; d < self->diagonals; d++)
        sum += (d == 0 ? 1 : 2) *
               gb_dot(size, GB_AT(self->values, d, size), GB_AT(other->values, d, size));
    return sum;
}
