#include "core/transfer.h"

#include <string.h>

/* Each step is one-to-one, so a change to a single word always shows. */
static uint64_t mix(uint64_t fingerprint, uint64_t word) {
    fingerprint = (fingerprint ^ word) * 0x9E3779B97F4A7C15U;
    return fingerprint ^ fingerprint >> 32;
}

uint64_t gb_fingerprint(uint64_t fingerprint, const void *bytes, size_t size) {
    const char *at = bytes;
    uint64_t word = 0;
    for (; size > sizeof word; at += sizeof word, size -= sizeof word) {
        memcpy(&word, at, sizeof word);
        fingerprint = mix(fingerprint, word);
    }
    word = 0;
    if (size > 0)
        memcpy(&word, at, size);
    return mix(fingerprint + size, word);
}

void gb_transfer_bytes(gb_transfer *self, void *bytes, size_t size) {
    if (self->failed || size == 0)
        return;
    self->failed = self->move != NULL && !self->move(self->context, bytes, size);
    self->fingerprint = gb_fingerprint(self->fingerprint, bytes, size);
}

void gb_transfer_values(gb_transfer *self, long count, double *values) {
    gb_transfer_bytes(self, values, (size_t)count * sizeof *values);
}

void gb_transfer_count(gb_transfer *self, int *count, int least, int most) {
    int value = *count;
    GB_TRANSFER(self, value);
    self->failed = self->failed || (self->loading && (value < least || value > most));
    if (self->loading && !self->failed)
        *count = value;
}

void gb_transfer_flag(gb_transfer *self, bool *flag) {
    int value = *flag;
    gb_transfer_count(self, &value, 0, 1);
    *flag = value == 1;
}

void gb_transfer_random(gb_transfer *self, gb_random *random) {
    GB_TRANSFER(self, random->uniforms);
    GB_TRANSFER(self, random->normals);
    gb_transfer_count(self, &random->uniforms_left, 0, GB_RANDOM_BATCH);
    gb_transfer_count(self, &random->normals_left, 0, GB_RANDOM_BATCH);
    GB_TRANSFER(self, random->seed);
    GB_TRANSFER(self, random->stream);
    GB_TRANSFER(self, random->counter);
}
