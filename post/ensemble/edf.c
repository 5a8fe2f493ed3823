#include "post/ensemble/edf.h"

#include "core/vector.h"

enum { BINS = 1 << 16, BINS_AT_ONCE = 256 };

gb_status gb_edf_init(gb_edf *self, gb_arena *arena, const gb_family *family, int areas, int levels,
                      const double reach[2], const double shown[2], gb_error *err) {
    double ends[2] = {shown[0], shown[1]};
    *self = (gb_edf){.family = family,
                     .areas = areas,
                     .low = reach[0],
                     .bin_width = fmax(reach[1] - reach[0], 1e-300) / BINS,
                     .bins = GB_NEW(arena, double, BINS + 1)};
    family->inverse_link(2, ends);
    for (int k = 0; k < GB_EDF_KNOTS; k++) {
        self->knots[k] = ends[0] + (ends[1] - ends[0]) * k / (GB_EDF_KNOTS - 1);
        self->tallies[k] = gb_share_tally_new(arena, levels);
        self->link_knots[k] = family->link(self->knots[k]);
    }
    return gb_arena_status(arena, err);
}

void gb_edf_add(gb_edf *self, const double *sorted, const double *weights) {
    const double density = 1 / self->bin_width;
    double share = 0;
    for (int i = 0; i < self->areas; i++)
        self->bins[1 + (int)gb_clamp((sorted[i] - self->low) * density, 0, BINS - 1)] += weights[i];
    for (int k = 0, below = 0; k < GB_EDF_KNOTS; k++) {
        while (below < self->areas && sorted[below] <= self->link_knots[k])
            share += weights[below++];
        gb_share_tally_add(&self->tallies[k], share);
    }
}

gb_share_tally gb_share_tally_new(gb_arena *arena, int levels) {
    return (gb_share_tally){.levels = levels, .counts = GB_NEW(arena, int, levels + 1)};
}

void gb_share_tally_add(gb_share_tally *self, double share) {
    self->counts[(int)(share * self->levels + 0.5)]++;
    self->sum += share;
    self->draws++;
}

void gb_tally_interval(const int *counts, int cells, int draws, int *first, int *last) {
    for (int cell = 0, seen = 0; cell < cells; seen += counts[cell++]) {
        *first = seen < 0.025 * draws ? cell : *first;
        *last = seen < 0.975 * draws ? cell : *last;
    }
}

gb_share gb_share_of(const gb_share_tally *tally) {
    int first = 0, last = 0;
    gb_tally_interval(tally->counts, tally->levels + 1, tally->draws, &first, &last);
    return (gb_share){tally->sum / tally->draws, (double)first / tally->levels,
                      (double)last / tally->levels};
}

void gb_edf_finish(gb_edf *self) {
    for (int b = 1; b <= BINS; b++)
        self->bins[b] += self->bins[b - 1];
    gb_scale(BINS + 1, 1 / self->bins[BINS], self->bins);
    for (int k = 0; k < GB_EDF_KNOTS; k++)
        self->at_knots[k] = gb_share_of(&self->tallies[k]);
}

void gb_edf_quantiles(const gb_edf *self, int count, double *values) {
    const double *below = self->bins;
    for (int k = 0, b = 0; k < count; k++) {
        while (b < BINS - 1 && (below[b + 1] < values[k] || below[b + 1] == 0))
            b++;
        values[k] = self->low +
                    self->bin_width *
                        (b + gb_clamp((values[k] - below[b]) / (below[b + 1] - below[b]), 0, 1));
    }
    self->family->inverse_link(count, values);
}

/* A walk from left to right along both edfs. */
typedef struct {
    int count, passed;
    const double *sorted, *weights;
    double at, height; /* of the posterior mean edf */
    double own;        /* the height of the estimates' */
    gb_edf_gap *gap;
} walk;

/* The posterior mean edf is linear up to (to, height), and the estimates' edf is flat. */
static void advance(walk *w, double to, double height) {
    const double own = w->own;
    w->gap->area += (to - w->at) * fabs((w->height + height) / 2 - own);
    w->gap->largest = fmax(w->gap->largest, fmax(fabs(w->height - own), fabs(height - own)));
    w->at = to;
    w->height = height;
}

static void advance_past_estimates(walk *w, double to, double height) {
    while (w->passed < w->count && w->sorted[w->passed] <= to) {
        const double estimate = w->sorted[w->passed];
        const double share = to > w->at ? (estimate - w->at) / (to - w->at) : 0;
        advance(w, estimate, w->height + share * (height - w->height));
        w->own += w->weights[w->passed++];
    }
    advance(w, to, height);
}

gb_edf_gap gb_edf_compare(const gb_edf *self, int count, const double *sorted,
                          const double *weights) {
    gb_edf_gap gap = {0};
    double edges[BINS_AT_ONCE] = {self->low};
    self->family->inverse_link(1, edges);
    walk w = {count, 0, sorted, weights, fmin(sorted[0], edges[0]), 0, 0, &gap};
    advance_past_estimates(&w, edges[0], 0);
    for (int first = 1; first <= BINS; first += BINS_AT_ONCE) {
        for (int k = 0; k < BINS_AT_ONCE; k++)
            edges[k] = self->low + self->bin_width * (first + k);
        self->family->inverse_link(BINS_AT_ONCE, edges);
        for (int k = 0; k < BINS_AT_ONCE; k++)
            advance_past_estimates(&w, edges[k], self->bins[first + k]);
    }
    advance_past_estimates(&w, fmax(w.at, sorted[count - 1]), 1);
    double share = 0;
    for (int k = 0, below = 0; k < GB_EDF_KNOTS; k++) {
        while (below < count && sorted[below] <= self->knots[k])
            share += weights[below++];
        gap.at_knots[k] = share;
    }
    return gap;
}
