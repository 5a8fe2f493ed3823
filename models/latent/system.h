/* The sparse system of a model: where each block, each product of two slots and each constraint
 * lands in the factor of H = Q + A'WA. It is analysed once, and threads share it. */
#ifndef GB_MODELS_LATENT_SYSTEM_H
#define GB_MODELS_LATENT_SYSTEM_H

#include "models/latent/gram.h"
#include "models/latent/model.h"

typedef struct {
    const gb_block *block;
    const int *position; /* of its unknowns, in the permuted order */
    int *entry_at;       /* of its precision's entries, among the factor's values */
    int *constraint_at;
    gb_pattern own_pattern; /* for a block that needs factorising */
    int *own_entry_at;
} gb_placed_block;

/* Row i adds to the factor's value at[i]; every row adds to at[0] when both slots are dense. */
typedef struct {
    const gb_slot *first, *second;
    int *at;
} gb_slot_pair;

typedef struct {
    const gb_latent *model;
    gb_pattern pattern;
    gb_design design; /* with permuted columns */
    int block_count, pair_count;
    int most_entries; /* in one block's precision */
    gb_placed_block *blocks;
    gb_slot_pair *pairs;
    /* In place of the pairs and the row effect, for a classical fit or correlated errors. */
    gb_gram *gram;
    /* A block with an independent effect for each row is integrated out of H. It may be NULL. */
    const gb_block *row_effect;
    int whitened; /* standard normal coordinates: the pattern's order, then one a row if so */
} gb_system;

/* Takes the model's blocks from `first_block` on; 1 leaves out the coefficients and the errors.
 * `self` must stay where it is. */
gb_status gb_system_init(gb_system *self, gb_arena *arena, const gb_latent *model, int first_block,
                         gb_error *err);
/* values += A' diag(weight) A. `work` holds a value for each row. */
void gb_system_add_gram(const gb_system *self, const double *weight, double *work, double *values);

/* For the turned blocks, whose variables are T times their unknowns. Inwards a matrix on the
 * pattern becomes T'GT and a vector T'v; outwards they become T S T' and T x. */
long gb_system_turn_work(const gb_system *self);
void gb_system_turn_matrix(const gb_system *self, bool inwards, double *values, double *work);
void gb_system_turn_vector(const gb_system *self, bool inwards, double *x, double *work);

#endif
