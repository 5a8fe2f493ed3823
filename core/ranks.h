/* Work shared among ranks, with results that do not depend on their number: each value is computed
 * by one rank, and copied to the others bit for bit. NULL stands for a process on its own.
 *
 * All the ranks must make the same exchanges in the same order, outside parallel regions. A rank
 * that fails may simply return: its caller's gb_ranks_agree makes the others' next exchange fail.
 */
#ifndef GB_CORE_RANKS_H
#define GB_CORE_RANKS_H

#include "core/error.h"

#include <gibbous/ranks.h>
#include <stdbool.h>

static inline bool gb_ranks_are_several(const gb_ranks *ranks) {
    return ranks != NULL && ranks->size > 1;
}

/* The first rank writes the results. */
static inline bool gb_ranks_lead(const gb_ranks *ranks) {
    return ranks == NULL || ranks->rank == 0;
}

/* Whether this rank does that task, of tasks that are dealt out in turn. */
static inline bool gb_ranks_take(const gb_ranks *ranks, int task) {
    return ranks == NULL || task % ranks->size == ranks->rank;
}

/* Each rank has filled in its own parts of `data` and left the rest zero. Then all hold all. */
gb_status gb_ranks_share(gb_ranks *ranks, void *data, size_t size, gb_error *err);
/* Fails, naming `what`, unless the value is the same on every rank. */
gb_status gb_ranks_match(gb_ranks *ranks, unsigned long long value, const char *what,
                         gb_error *err);

#endif
