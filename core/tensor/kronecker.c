#include "core/tensor/kronecker.h"

#include "core/tensor/kernels.h"
#include "core/vector.h"

#include <cblas.h>

/* A piece of an array, with a factor, stays in the second-level cache. */
enum { PIECE = 512, NARROW = 8 };

gb_status gb_axis_matrix_init(gb_axis_matrix *self, gb_arena *arena, int rows, int columns,
                              gb_error *err) {
    *self = (gb_axis_matrix){rows,
                             columns,
                             gb_new_matrix(arena, rows, columns),
                             GB_NEW(arena, int, rows),
                             GB_NEW(arena, int, rows),
                             0};
    return gb_arena_status(arena, err);
}

void gb_axis_matrix_trim(gb_axis_matrix *self) {
    self->widest = 0;
    for (int i = 0; i < self->rows; i++) {
        const double *row = GB_AT(self->values, i, self->columns);
        int first = 0, end = self->columns;
        while (end > 0 && row[end - 1] == 0)
            end--;
        while (first < end && row[first] == 0)
            first++;
        self->first[i] = first;
        self->count[i] = end - first;
        self->widest = gb_max(self->widest, end - first);
    }
}

gb_axis_matrix gb_axis_identity(int size) {
    return (gb_axis_matrix){.rows = size, .columns = size, .widest = 1};
}

double gb_axis_entry(const gb_axis_matrix *self, int row, int column) {
    return self->values == NULL ? row == column : GB_AT(self->values, row, self->columns)[column];
}

gb_status gb_axis_transpose(const gb_axis_matrix *self, gb_arena *arena, gb_axis_matrix *out,
                            gb_error *err) {
    const gb_axis_matrix given = *out = *self;
    if (given.values == NULL)
        return GB_OK;
    GB_TRY(gb_axis_matrix_init(out, arena, given.columns, given.rows, err));
    for (int i = 0; i < given.rows; i++)
        for (int j = 0; j < given.columns; j++)
            GB_AT(out->values, j, given.rows)[i] = gb_axis_entry(&given, i, j);
    gb_axis_matrix_trim(out);
    return GB_OK;
}

gb_status gb_axis_sandwich(const gb_axis_matrix *self, const gb_axis_matrix *side, gb_arena *arena,
                           gb_axis_matrix *out, gb_error *err) {
    const gb_compute on = gb_compute_on(1);
    double *right = gb_new_matrix(arena, side->rows, side->columns);
    gb_axis_matrix left, product;
    GB_TRY(gb_axis_transpose(side, arena, &left, err));
    GB_TRY(gb_axis_matrix_init(&product, arena, side->columns, side->columns, err));
    gb_axis_apply(on, self, 1, side->columns, 1, side->values, false, right);
    gb_axis_apply(on, &left, 1, side->columns, 1, right, false, product.values);
    gb_axis_matrix_trim(&product);
    *out = product;
    return GB_OK;
}

/* Along the last axis there is nothing to vectorise over but the factor itself. */
static void apply_last(const gb_axis_matrix *m, int lines, double scale, const double *in,
                       bool keep, double *out) {
    if (m->columns <= 2 * NARROW * m->widest) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, lines, m->rows, m->columns, scale, in,
                    m->columns, m->values, m->columns, keep, out, m->rows);
        return;
    }
    for (int s = 0; s < lines; s++, in += m->columns)
        for (int i = 0; i < m->rows; i++, out++) {
            const double *row = GB_AT(m->values, i, m->columns);
            double sum = 0;
            for (int j = m->first[i]; j < m->first[i] + m->count[i]; j++)
                sum += row[j] * in[j];
            *out = keep ? *out + scale * sum : scale * sum;
        }
}

static void apply_piece(gb_compute on, const gb_axis_matrix *m, gb_blend shape, const double *in,
                        double *out) {
    if (m->widest > 2 * NARROW && m->columns <= 2 * m->widest) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, m->rows, shape.length, m->columns,
                    shape.scale, m->values, m->columns, in, (int)shape.stride, shape.keep, out,
                    (int)shape.stride);
        return;
    }
    for (int i = 0; i < m->rows; i++) {
        shape.count = m->count[i];
        on.kernels->blend(&shape, GB_AT(m->values, i, m->columns) + m->first[i],
                          GB_AT(in, m->first[i], shape.stride), GB_AT(out, i, shape.stride));
    }
}

enum { LINES = PIECE / 4, RUN = PIECE / 2 };

typedef struct {
    gb_compute on;
    const gb_axis_matrix *matrix;
    int outer, inner;
    double scale;
    const double *in;
    bool keep;
    double *out;
} axis_job;

static void apply_to_lines(const void *context, int piece) {
    const axis_job *job = context;
    const int s = piece * LINES;
    apply_last(job->matrix, gb_min(LINES, job->outer - s), job->scale,
               GB_AT(job->in, s, job->matrix->columns), job->keep,
               GB_AT(job->out, s, job->matrix->rows));
}

static void apply_to_run(const void *context, int piece) {
    const axis_job *job = context;
    const int inner = job->inner, runs = gb_count_pieces(inner, RUN), s = piece / runs,
              t = piece % runs * RUN;
    apply_piece(job->on, job->matrix,
                (gb_blend){0, gb_min(RUN, inner - t), inner, job->scale, job->keep},
                GB_AT(job->in, s, job->matrix->columns * inner) + t,
                GB_AT(job->out, s, job->matrix->rows * inner) + t);
}

void gb_axis_apply(gb_compute on, const gb_axis_matrix *matrix, int outer, int inner, double scale,
                   const double *in, bool keep, double *out) {
    const axis_job job = {on, matrix, outer, inner, scale, in, keep, out};
    const double work = 1.0 * outer * inner * matrix->rows * matrix->widest;
    if (matrix->values == NULL)
        gb_long_combine(on, outer * matrix->rows * inner, scale, in, keep, out);
    else if (inner == 1)
        gb_share_work(on, work, gb_count_pieces(outer, LINES), apply_to_lines, &job);
    else
        gb_share_work(on, work, outer * gb_count_pieces(inner, RUN), apply_to_run, &job);
}

gb_status gb_kronecker_transpose(const gb_kronecker *self, gb_arena *arena, gb_kronecker *out,
                                 gb_error *err) {
    out->axes = self->axes;
    for (int p = 0; p < self->axes; p++)
        GB_TRY(gb_axis_transpose(&self->factors[p], arena, &out->factors[p], err));
    return GB_OK;
}

static size_t largest_stage(const gb_kronecker *self) {
    size_t size = 1;
    for (int p = 0; p < self->axes; p++)
        size *= (size_t)gb_max(self->factors[p].rows, self->factors[p].columns);
    return (size + 7) / 8 * 8;
}

size_t gb_kronecker_work(const gb_kronecker *self) {
    return (size_t)gb_min(2, self->axes - 1) * largest_stage(self);
}

/* The long, contiguous runs of the first axis are taken when the array is at its largest. */
void gb_kronecker_apply(gb_compute on, const gb_kronecker *self, double scale, const double *in,
                        bool keep, double *work, double *out) {
    const bool grows = self->factors[0].rows > self->factors[0].columns;
    int sizes[GB_MOST_AXES] = {0}, order[GB_MOST_AXES] = {0}, steps = 0;
    for (int k = 0; k < self->axes; k++) {
        const int p = grows ? self->axes - 1 - k : k;
        sizes[p] = self->factors[p].columns;
        if (self->factors[p].values != NULL || (steps == 0 && k + 1 == self->axes))
            order[steps++] = p;
    }
    for (int step = 0; step < steps; step++) {
        const int p = order[step];
        const bool last = step + 1 == steps;
        double *to = last ? out : work + (size_t)(step % 2) * largest_stage(self);
        int outer = 1, inner = 1;
        for (int s = 0; s < self->axes; s++) {
            outer *= s < p ? sizes[s] : 1;
            inner *= s > p ? sizes[s] : 1;
        }
        gb_axis_apply(on, &self->factors[p], outer, inner, last ? scale : 1, in, last && keep, to);
        sizes[p] = self->factors[p].rows;
        in = to;
    }
}

void gb_add_outer(int axes, const int *sizes, const double *const *vectors, double scale,
                  double *out) {
    int inner = 1;
    for (int p = 1; p < axes; p++)
        inner *= sizes[p];
    if (axes == 1)
        gb_axpy(sizes[0], scale, vectors[0], out);
    for (int j = 0; axes > 1 && j < sizes[0]; j++)
        if (vectors[0][j] != 0)
            gb_add_outer(axes - 1, sizes + 1, vectors + 1, scale * vectors[0][j],
                         GB_AT(out, j, inner));
}
