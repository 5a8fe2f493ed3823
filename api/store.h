/* sampler.store: which arrays of a model go into its draws. The scalars always do. */
#ifndef GB_API_STORE_H
#define GB_API_STORE_H

#include "models/latent/model.h"

typedef struct {
    gb_strings names;
    const int *variables; /* the model's number for each; NULL if all are stored */
} gb_stored;

/* `node` is the key's value, or NULL. */
gb_status gb_stored_read(gb_stored *self, gb_arena *arena, const gb_node *node,
                         const gb_latent *model, gb_error *err);
/* Whether the draws begin with that many of the model's variables. */
bool gb_stored_has_first(const gb_stored *self, int count);
/* The view of the areas or the regions, with its variables where the draws have them. NULL if they
 * are not stored, or `view` is NULL. */
const gb_latent *gb_stored_view(const gb_stored *self, gb_arena *arena, const gb_latent *view);

#endif
