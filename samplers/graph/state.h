/* What a checkpoint holds of a chain. */
#ifndef GB_SAMPLERS_GRAPH_STATE_H
#define GB_SAMPLERS_GRAPH_STATE_H

#include "core/transfer.h"
#include "samplers/graph/sampler.h"

void gb_graph_chain_transfer(const gb_graph_sampler *self, gb_graph_chain *chain,
                             gb_transfer *state);

#endif
