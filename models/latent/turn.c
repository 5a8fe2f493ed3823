/* Carries matrices and vectors between the local functions of turned blocks, in which rows are
 * sparse, and their independent effects, in which the system is well conditioned. */
#include "core/vector.h"
#include "models/latent/system.h"

#include <cblas.h>

long gb_system_turn_work(const gb_system *self) {
    long most = 0;
    for (int b = 0; b < self->block_count; b++) {
        const gb_block *block = self->blocks[b].block;
        if (block->is_turned && block->size > most)
            most = block->size;
    }
    return 2 * most * self->pattern.order;
}

static const int *entries_of(const gb_system *self, const gb_placed_block *placed, int k) {
    const gb_gram *gram = self->gram;
    return GB_AT(gram->full_at, gram->full_number[placed->position[k]], gram->order);
}

/* The block's columns are gathered whole and multiplied, and then its own rows of them are. */
static void turn_block(const gb_system *self, const gb_placed_block *placed, bool inwards,
                       double *values, double *work) {
    const int n = self->pattern.order, size = placed->block->size;
    const double *turn = placed->block->turn;
    double *turned = GB_AT(work, size, n);
    for (int k = 0; k < size; k++) {
        const int *at = entries_of(self, placed, k);
        for (int j = 0; j < n; j++)
            GB_AT(work, k, n)[j] = at[j] < 0 ? 0 : values[at[j]];
    }
    cblas_dgemm(CblasColMajor, CblasNoTrans, inwards ? CblasNoTrans : CblasTrans, n, size, size, 1,
                work, n, turn, size, 0, turned, n);
    for (int k = 0; k < size; k++) {
        const int *at = entries_of(self, placed, k);
        for (int j = 0; j < n; j++)
            if (at[j] >= 0)
                values[at[j]] = GB_AT(turned, k, n)[j];
        for (int j = 0; j < size; j++)
            GB_AT(work, k, size)[j] = GB_AT(turned, k, n)[placed->position[j]];
    }
    cblas_dgemm(CblasColMajor, inwards ? CblasTrans : CblasNoTrans, CblasNoTrans, size, size, size,
                1, turn, size, work, size, 0, turned, size);
    for (int k = 0; k < size; k++)
        for (int j = k; j < size; j++)
            values[entries_of(self, placed, k)[placed->position[j]]] = GB_AT(turned, k, size)[j];
}

void gb_system_turn_matrix(const gb_system *self, bool inwards, double *values, double *work) {
    for (int b = 0; b < self->block_count; b++)
        if (self->blocks[b].block->is_turned)
            turn_block(self, &self->blocks[b], inwards, values, work);
}

void gb_system_turn_vector(const gb_system *self, bool inwards, double *x, double *work) {
    for (const gb_placed_block *p = self->blocks; p < self->blocks + self->block_count; p++) {
        const int size = p->block->size;
        if (!p->block->is_turned)
            continue;
        for (int k = 0; k < size; k++)
            work[k] = x[p->position[k]];
        cblas_dgemv(CblasColMajor, inwards ? CblasTrans : CblasNoTrans, size, size, 1,
                    p->block->turn, size, work, 1, 0, work + size, 1);
        for (int k = 0; k < size; k++)
            x[p->position[k]] = work[size + k];
    }
}
