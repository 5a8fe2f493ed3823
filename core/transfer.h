/* The state of a chain, on its way to or from a checkpoint. A sampler lists its state once, and the
 * same list saves, loads and fingerprints it. Nothing here allocates. */
#ifndef GB_CORE_TRANSFER_H
#define GB_CORE_TRANSFER_H

#include "core/random.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    bool loading;
    bool failed; /* sticky; nothing moves after it is set */
    /* Writes the bytes, or reads them if `loading`. NULL to find only the fingerprint. */
    bool (*move)(void *context, void *bytes, size_t size);
    void *context;
    uint64_t fingerprint; /* of all that has moved */
} gb_transfer;

/* For plain values only: a pointer means nothing to another process. */
void gb_transfer_bytes(gb_transfer *self, void *bytes, size_t size);
#define GB_TRANSFER(self, value) gb_transfer_bytes(self, &(value), sizeof(value))
void gb_transfer_values(gb_transfer *self, long count, double *values);
/* For a count or an index. Loading fails unless it lies from `least` to `most`. */
void gb_transfer_count(gb_transfer *self, int *count, int least, int most);
void gb_transfer_flag(gb_transfer *self, bool *flag);
void gb_transfer_random(gb_transfer *self, gb_random *random);

/* Adds bytes to a fingerprint. It finds accidents, not forgeries. */
uint64_t gb_fingerprint(uint64_t fingerprint, const void *bytes, size_t size);

#endif
