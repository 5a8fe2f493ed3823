/* Assembles H, b and c. The sources of a node that has many are laid out as runs of adjacent
 * places, with zeros in the gaps, so that they add as vectors. */
#include "samplers/graph/block.h"

#include <stdlib.h>

enum { SHORTEST_RUN = 16, LONGEST_GAP = 24 };

static int by_node_and_place(const void *a, const void *b) {
    const gb_source *x = a, *y = b;
    return x->node != y->node ? x->node - y->node : x->place - y->place;
}

/* The number of sources from `first` on that make a run, or 1. */
static int run_length(const gb_source *first, const gb_source *end) {
    const gb_source *last = first;
    while (last + 1 < end && last[1].node == first->node &&
           last[1].place - last->place <= LONGEST_GAP)
        last++;
    return last - first + 1 >= SHORTEST_RUN ? (int)(last - first + 1) : 1;
}

static int span_of(const gb_source *first, int length) {
    return first[length - 1].place - first->place + 1;
}

gb_status gb_sources_lay_out(gb_sources *self, gb_arena *arena, const double *scales, int *moved_to,
                             gb_error *err) {
    gb_source *end = self->items + self->count;
    long padded = 0;
    qsort(self->items, (size_t)self->count, sizeof *self->items, by_node_and_place);
    for (int k = 0, length = 0; k < self->count; k += length) {
        length = run_length(self->items + k, end);
        self->run_count += length > 1;
        self->single_count += length == 1;
        padded += span_of(self->items + k, length);
    }
    self->coefficient_count = (int)padded;
    self->scale = GB_NEW(arena, double, padded < INT32_MAX ? (size_t)padded : SIZE_MAX);
    self->singles = GB_NEW(arena, struct gb_run, self->single_count + self->run_count);
    GB_TRY(gb_arena_status(arena, err));
    struct gb_run *single = self->singles, *run = single + self->single_count;
    self->runs = run;
    for (int k = 0, length = 0, next = self->single_count; k < self->count; k += length) {
        gb_source *first = self->items + k;
        length = run_length(first, end);
        const int start = length == 1 ? (int)(single - self->singles) : next,
                  span = span_of(first, length);
        *(length == 1 ? single++ : run++) = (struct gb_run){first->node, first->place, span};
        next += length == 1 ? 0 : span;
        for (gb_source *s = first; s < first + length; s++) {
            const int arrival = s->coefficient;
            s->coefficient = moved_to[arrival] = start + s->place - first->place;
            self->scale[s->coefficient] = scales[arrival];
        }
    }
    return GB_OK;
}

GB_KERNEL void gb_sources_add(const gb_sources *self, const double *restrict coefficients,
                              const double *restrict values, double *restrict system) {
    memset(system, 0, (size_t)(self->c_place + 1) * sizeof *system);
    for (int k = 0; k < self->single_count; k++)
        system[self->singles[k].place] += coefficients[k] * values[self->singles[k].node];
    coefficients += self->single_count;
    for (const struct gb_run *run = self->runs; run < self->runs + self->run_count;
         coefficients += run++->length) {
        const double value = values[run->node];
        const int length = run->length;
        double *out = system + run->place;
#pragma omp simd
        for (int k = 0; k < length; k++)
            out[k] += value * coefficients[k];
    }
}
