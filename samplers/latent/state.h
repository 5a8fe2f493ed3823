/* What a checkpoint holds of the block sampler. Factors and fields are computed again on loading.
 */
#ifndef GB_SAMPLERS_LATENT_STATE_H
#define GB_SAMPLERS_LATENT_STATE_H

#include "core/transfer.h"
#include "samplers/latent/warmup.h"

/* A posterior that is not a latent model's lists its own surrogate, and settles the chain itself.
 */
void gb_chain_transfer(gb_chain *self, gb_transfer *state);
/* Such a posterior calls this after it has settled the chain. */
void gb_queue_transfer(gb_chain *chain, gb_transfer *state);
/* Includes its chain. Once warm-up is over, most of the rest is not needed. */
void gb_warmup_transfer(gb_warmup *self, bool adapting, gb_transfer *state);

#endif
