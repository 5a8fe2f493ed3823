#include "core/sort.h"

#include "core/vector.h"

enum { MOST_BITS = 11, SHORT_RUN = 24 };

gb_status gb_sorter_init(gb_sorter *self, gb_arena *arena, int capacity, gb_error *err) {
    *self = (gb_sorter){.order = GB_NEW(arena, int, capacity),
                        .sorted = GB_NEW(arena, double, capacity),
                        .keys = GB_NEW(arena, uint64_t, capacity),
                        .spare = GB_NEW(arena, uint64_t, capacity)};
    return gb_arena_status(arena, err);
}

/* An item holds its cell in the high half and its position in the low half. */
GB_INLINE int position_of(uint64_t item) {
    return (int)(uint32_t)item;
}

GB_INLINE void insertion_sort(int n, const double *values, uint64_t *items) {
    for (int i = 1; i < n; i++) {
        const uint64_t item = items[i];
        int j = i;
        for (; j > 0 && values[position_of(items[j - 1])] > values[position_of(item)]; j--)
            items[j] = items[j - 1];
        items[j] = item;
    }
}

GB_INLINE void radix_pass(int n, int shift, int bits, const uint64_t *from, uint64_t *to) {
    int next[1 << MOST_BITS];
    const int digits = 1 << bits;
    const uint64_t mask = (uint64_t)digits - 1;
    memset(next, 0, (size_t)digits * sizeof *next);
    for (int i = 0; i < n; i++)
        next[(from[i] >> shift) & mask]++;
    for (int digit = 0, start = 0; digit < digits; digit++) {
        const int count = next[digit];
        next[digit] = start;
        start += count;
    }
    for (int i = 0; i < n; i++)
        to[next[(from[i] >> shift) & mask]++] = from[i];
}

/* Cuts the range into even cells, orders the cells by radix, then orders the same way any cell
 * that needs it. Each level narrows the range by 2^12 or more, which bounds the depth. */
GB_KERNEL static void sort_items(int n, const double *values, uint64_t *items, uint64_t *spare) {
    double low = values[position_of(items[0])], high = low;
    for (int i = 1; i < n; i++) {
        const double value = values[position_of(items[i])];
        low = value < low ? value : low;
        high = value > high ? value : high;
    }
    if (low == high)
        return;
    const int bits = n < 128 ? 6 : n < 1024 ? 8 : n < 8192 ? 10 : MOST_BITS;
    const double shrink = isfinite(high - low) ? 1 : 0.5, width = high * shrink - low * shrink;
    const double last_cell = (1 << 2 * bits) - 1;
    for (int i = 0; i < n; i++) {
        const double place = (values[position_of(items[i])] * shrink - low * shrink) / width;
        items[i] = (uint64_t)(int)(place * last_cell) << 32 | (uint32_t)items[i];
    }
    radix_pass(n, 32, bits, items, spare);
    radix_pass(n, 32 + bits, bits, spare, items);
    for (int i = 1; i < n; i++) {
        if (values[position_of(items[i - 1])] <= values[position_of(items[i])])
            continue;
        int start = i - 1;
        while (start > 0 && items[start - 1] >> 32 == items[i] >> 32)
            start--;
        while (i + 1 < n && items[i + 1] >> 32 == items[i] >> 32)
            i++;
        if (i + 1 - start > SHORT_RUN)
            sort_items(i + 1 - start, values, items + start, spare);
        else
            insertion_sort(i + 1 - start, values, items + start);
    }
}

void gb_sort(gb_sorter *self, int n, const double *values) {
    for (int i = 0; i < n; i++)
        self->keys[i] = (uint64_t)i;
    if (n > 1)
        sort_items(n, values, self->keys, self->spare);
    for (int i = 0; i < n; i++) {
        self->order[i] = position_of(self->keys[i]);
        self->sorted[i] = values[self->order[i]];
    }
}

/* Written without branches: a Metropolis chain has ties at random places. */
void gb_double_ranks(int n, const double *sorted, int *out) {
    for (int k = 0, first = 0; k < n; k++) {
        first += (k - first) & -(int)(sorted[k] != sorted[k - (k > 0)]);
        out[k] = first;
    }
    for (int k = n - 1, last = k; k >= 0; k--) {
        last += (k - last) & -(int)(sorted[k] != sorted[k + (k < n - 1)]);
        out[k] += last;
    }
}

double gb_quantile(int n, const double *sorted, double probability) {
    const double place = (n - 1) * probability;
    const int below = (int)place;
    if (below + 1 >= n || sorted[below + 1] == sorted[below])
        return sorted[below];
    const double share = place - below;
    return (1 - share) * sorted[below] + share * sorted[below + 1];
}
