#include "core/ranks.h"

#include <omp.h>
#include <stdint.h>
#include <string.h>

/* Opens every exchange. After an OR, a value and its complement share a bit only if the ranks gave
 * different values. */
typedef struct {
    uint64_t size, complement;
    unsigned char failed[GB_MOST_RANKS / 8];
} roll_call;

static void combine(gb_ranks *ranks, void *data, size_t size) {
    const double start = omp_get_wtime();
    ranks->combine(ranks->context, data, size);
    ranks->exchanges++;
    ranks->bytes += (double)size;
    ranks->seconds += omp_get_wtime() - start;
}

static void spread_failure(gb_ranks *ranks, int failed, gb_status own, const gb_error *err) {
    struct {
        gb_status status;
        gb_error error;
    } news = {0};
    if (ranks->rank == failed) {
        news.status = own;
        memcpy(news.error.message, err->message, strlen(err->message));
    }
    combine(ranks, &news, sizeof news);
    ranks->status = news.status;
    gb_error_set(&ranks->error, (gb_place){0}, failed == 0 ? "%s" : "%s (on rank %d)",
                 news.error.message, failed);
}

static gb_status call_roll(gb_ranks *ranks, gb_status own, size_t size, gb_error *err) {
    if (ranks->size > GB_MOST_RANKS)
        return gb_fail(err, GB_EINVAL, "there are %d ranks; use at most %d", ranks->size,
                       GB_MOST_RANKS);
    if (ranks->status == GB_OK) {
        roll_call call = {.size = size, .complement = ~(uint64_t)size};
        int failed = 0;
        call.failed[ranks->rank / 8] = (unsigned char)((own != GB_OK) << ranks->rank % 8);
        combine(ranks, &call, offsetof(roll_call, failed) + ((size_t)ranks->size + 7) / 8);
        while (failed < ranks->size && (call.failed[failed / 8] >> failed % 8 & 1) == 0)
            failed++;
        if (failed < ranks->size)
            spread_failure(ranks, failed, own, err);
        else if ((call.size & call.complement) != 0)
            ranks->status = gb_fail(&ranks->error, GB_EIO,
                                    "the ranks have fallen out of step; give them all the same "
                                    "command, the same gibbous and the same kind of processor");
    }
    if (ranks->status != GB_OK)
        *err = ranks->error;
    return ranks->status;
}

gb_status gb_ranks_agree(gb_ranks *ranks, gb_status own, gb_error *err) {
    return gb_ranks_are_several(ranks) ? call_roll(ranks, own, 0, err) : own;
}

gb_status gb_ranks_share(gb_ranks *ranks, void *data, size_t size, gb_error *err) {
    if (!gb_ranks_are_several(ranks))
        return GB_OK;
    GB_TRY(call_roll(ranks, GB_OK, size, err));
    combine(ranks, data, size);
    return GB_OK;
}

gb_status gb_ranks_match(gb_ranks *ranks, unsigned long long value, const char *what,
                         gb_error *err) {
    unsigned long long both[] = {value, ~value};
    GB_TRY(gb_ranks_share(ranks, both, sizeof both, err));
    if ((both[0] & both[1]) != 0)
        return gb_fail(err, GB_EINVAL, "the ranks differ in %s; make them alike", what);
    return GB_OK;
}
