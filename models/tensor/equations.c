#include "models/tensor/equations.h"

#include "core/vector.h"

gb_status gb_equations_init(gb_equations *self, gb_arena *arena, gb_compute on,
                            const gb_layout *layout, gb_error *err) {
    *self = (gb_equations){layout,
                           on,
                           NULL,
                           1,
                           GB_NEW(arena, gb_part_prior, layout->count),
                           GB_NEW(arena, double, layout->work),
                           GB_NEW(arena, double, layout->rows)};
    GB_TRY(gb_arena_status(arena, err));
    for (int b = 0; b < layout->count; b++)
        if (layout->parts[b].tensor == NULL)
            GB_TRY(
                gb_sparse_part_init(&self->priors[b].sparse, arena, layout->parts[b].block, err));
    return GB_OK;
}

void gb_equations_set(gb_equations *self, const double *hyper) {
    for (int b = 0; b < self->layout->count; b++)
        if (self->layout->parts[b].tensor != NULL)
            gb_tensor_lambda(self->layout->parts[b].tensor, hyper, self->priors[b].lambda);
        else
            gb_sparse_part_set(&self->priors[b].sparse, hyper);
}

double gb_equations_log_determinant(const gb_equations *self, int part) {
    const gb_tensor *tensor = self->layout->parts[part].tensor;
    return tensor == NULL
               ? self->priors[part].sparse.log_determinant
               : gb_penalty_log_determinant(&tensor->penalty, self->priors[part].lambda, NULL);
}

void gb_equations_add_part(const gb_equations *self, int part, const double *in, double *out) {
    const gb_tensor *tensor = self->layout->parts[part].tensor;
    if (tensor != NULL)
        gb_penalty_apply(self->on, &tensor->penalty, self->priors[part].lambda, in, self->work,
                         out);
    else
        gb_sparse_part_apply(&self->priors[part].sparse, in, out);
}

void gb_equations_add_prior(const gb_equations *self, const double *in, double *out) {
    for (int b = 0; b < self->layout->count; b++)
        gb_equations_add_part(self, b, in + self->layout->parts[b].first,
                              out + self->layout->parts[b].first);
}

void gb_equations_add_data(const gb_equations *self, const double *in, double *out) {
    const int rows = self->layout->rows;
    gb_layout_multiply(self->on, self->layout, in, self->work, self->by_row);
    gb_multiply(rows, self->weight, self->by_row, self->by_row);
    if (self->scale != 1)
        gb_scale(rows, self->scale, self->by_row);
    gb_layout_transposed(self->on, self->layout, self->by_row, self->work, out);
}

bool gb_equations_noise(gb_equations *self, gb_random *random, double *out) {
    const gb_layout *layout = self->layout;
    bool sound = true;
    gb_random_normals(random, layout->rows, self->by_row);
    for (int i = 0; i < layout->rows; i++)
        self->by_row[i] *= sqrt(self->scale * self->weight[i]);
    gb_layout_transposed(self->on, layout, self->by_row, self->work, out);
    for (int b = 0; b < layout->count; b++) {
        const gb_part *part = &layout->parts[b];
        if (part->tensor != NULL)
            gb_penalty_noise(self->on, &part->tensor->penalty, self->priors[b].lambda, random,
                             self->work, out + part->first);
        else
            sound =
                gb_sparse_part_noise(&self->priors[b].sparse, random, out + part->first) && sound;
    }
    return sound;
}

void gb_equations_project(const gb_equations *self, double *x) {
    for (int b = 0; b < self->layout->count; b++) {
        const gb_part *part = &self->layout->parts[b];
        double loadings[GB_MOST_POLYNOMIALS];
        if (part->tensor == NULL) {
            gb_sparse_part_project(&self->priors[b].sparse, x + part->first);
            continue;
        }
        gb_penalty_loadings(self->on, &part->tensor->penalty, x + part->first, self->work,
                            loadings);
        gb_penalty_add_free(self->on, &part->tensor->penalty, -1, loadings, self->work,
                            x + part->first);
    }
}
