/* The hyperparameters given the field. The walls do not involve them, so they play no part. */
#include "core/vector.h"
#include "samplers/shape/chain.h"

typedef struct {
    gb_walled_chain *chain;
    int hyper, coordinate;
    double start;
    const gb_block *scaled;           /* a block that grows with the hyperparameter, or NULL */
    double squares, cross, curvature; /* of a Gaussian family's residuals, and that block's part */
} slice;

static double block_log_density(const gb_chain *base, int b) {
    const gb_placed_block *placed = &base->system->blocks[b];
    const gb_block *block = placed->block;
    const gb_conditional *law = &base->hyper.conditional;
    const double *x = base->latent.field.x;
    double total = block->precision(block, base->hyper.values, law->entries);
    for (int e = 0; e < block->entries.count; e++) {
        const int i = block->entries.row[e], j = block->entries.column[e];
        total -= (i == j ? 1 : 2) * law->entries[e] *
                 (x[placed->position[i]] - (block->mean == NULL ? 0 : block->mean[i])) *
                 (x[placed->position[j]] - (block->mean == NULL ? 0 : block->mean[j]));
    }
    if (!block->needs_factorising)
        return total / 2;
    gb_factor *own = &law->own_factors[b];
    gb_fill(own->pattern->value_count, 0, own->values);
    for (int e = 0; e < block->entries.count; e++)
        own->values[placed->own_entry_at[e]] += law->entries[e];
    return gb_factorise(own) ? (total + own->log_determinant) / 2 : -INFINITY;
}

/* When the scaled block's part of eta is 1 + `growth` times what it was. */
static double log_likelihood(const slice *s, double growth) {
    const gb_chain *base = &s->chain->base;
    const gb_latent *latent = base->model;
    const double own = latent->family_hyper < 0 ? 0 : base->hyper.values[latent->family_hyper];
    if (latent->family->is_gaussian)
        return -base->observed * log(own) -
               (s->squares + growth * (growth * s->curvature - 2 * s->cross)) / (2 * own * own);
    gb_copy(latent->rows, base->latent.field.eta, s->chain->eta);
    gb_axpy(latent->rows, growth, s->chain->part, s->chain->eta);
    return gb_log_likelihood(latent->family, &latent->response, s->chain->eta, own,
                             base->gradient) +
           (latent->family->log_constants == NULL
                ? 0
                : latent->family->log_constants(&latent->response, own));
}

/* Leaves the chain's h at the point. */
static double log_density(const slice *s, double at) {
    const gb_chain *base = &s->chain->base;
    const int blocks = base->system->block_count;
    base->hyper.point[s->coordinate] = at;
    double total = gb_hypers_at(&base->model->hypers, base->hyper.point, base->hyper.values);
    if (!isfinite(total))
        return -INFINITY;
    if (s->scaled != NULL) /* x / sd stays as it is, and its prior with it */
        return total + log_likelihood(s, base->hyper.values[s->hyper] / s->start - 1);
    for (int b = 0; b < blocks; b++)
        if (GB_AT(s->chain->model->depends, s->hyper, blocks)[b])
            total += block_log_density(base, b);
    return total + (s->hyper == base->model->family_hyper ? log_likelihood(s, 0) : 0);
}

/* Neal (2003), with shrinkage from an interval that is wide on the scale of a log or a logit. */
static void sample_slice(const slice *s, double width) {
    gb_random *random = &s->chain->base.random;
    const double from = s->chain->base.hyper.point[s->coordinate];
    const double level = log_density(s, from) + log(gb_random_uniform(random));
    double low = from - width * gb_random_uniform(random), high = low + width;
    while (high - low > 1e-12) {
        const double at = low + (high - low) * gb_random_uniform(random);
        if (log_density(s, at) > level)
            return;
        *(at < from ? &low : &high) = at;
    }
    log_density(s, from);
}

static void sum_residuals(slice *s) {
    const gb_chain *base = &s->chain->base;
    const gb_response *data = &base->model->response;
    const double *eta = base->latent.field.eta, *part = s->chain->part;
    for (int i = 0; i < data->rows && base->model->family->is_gaussian; i++) {
        const double residual = data->y[i] - data->offset[i] - eta[i];
        s->squares += data->size[i] * residual * residual;
        s->cross += data->size[i] * residual * part[i];
        s->curvature += data->size[i] * part[i] * part[i];
    }
}

/* Moving a block with its sd frees both when the data say little about it (Yu and Meng 2011). */
static void rescale_block(slice s, const gb_placed_block *placed) {
    gb_chain *base = &s.chain->base;
    gb_field *field = &base->latent.field;
    s.scaled = placed->block;
    s.start = base->hyper.values[s.hyper];
    for (int k = 0; k < s.scaled->size; k++)
        s.chain->push[k] = field->x[placed->position[k]];
    gb_design_multiply(&s.scaled->design, s.chain->push, s.chain->part);
    sum_residuals(&s);
    sample_slice(&s, 4);
    const double growth = base->hyper.values[s.hyper] / s.start - 1;
    for (int k = 0; k < s.scaled->size; k++)
        field->x[placed->position[k]] *= 1 + growth;
    gb_axpy(base->model->rows, growth, s.chain->part, field->eta);
}

/* The one block whose sd the hyperparameter is, if that has no walls; otherwise NULL. */
static const gb_placed_block *scalable_block(const gb_walled_model *model, int hyper) {
    const gb_system *system = &model->system;
    const gb_placed_block *found = NULL;
    int count = 0;
    for (int b = 0; b < system->block_count; b++) {
        const gb_block *block = system->blocks[b].block;
        if (!GB_AT(model->depends, hyper, system->block_count)[b])
            continue;
        count++;
        if (!model->is_walled[b] && block->precision == gb_scaled_precision &&
            block->scale == hyper && block->mean == NULL &&
            block->rank == block->size - block->constraints.count)
            found = &system->blocks[b];
    }
    return count == 1 ? found : NULL;
}

void gb_walled_move_hypers(gb_walled_chain *self) {
    const gb_latent *latent = self->base.model;
    for (int k = 0, coordinate = 0; k < latent->hypers.count; k++) {
        if (gb_hyper_is_fixed(&latent->hypers.items[k]))
            continue;
        slice s = {.chain = self, .hyper = k, .coordinate = coordinate++};
        const gb_placed_block *scalable = scalable_block(self->model, k);
        if (scalable != NULL)
            rescale_block(s, scalable);
        if (k == latent->family_hyper)
            sum_residuals(&s);
        sample_slice(&s, latent->hypers.items[k].is_scale ? 1.5 : 4);
    }
}
