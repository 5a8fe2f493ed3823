#include "models/latent/terms/intrinsic.h"

#include "core/sparse_factor.h"
#include "core/vector.h"

/* The log distance is tabulated at even steps of logit phi. It grows without end as phi nears 1,
 * but so slowly that a prior needs a last value, which is the last node but one. */
enum { NODES = 83 };
static const double FIRST_LOGIT = -8.25, LOGIT_STEP = 0.25;

typedef struct {
    const gb_block *block;
    gb_entries entries; /* the block's, and then its constraints' */
    gb_pattern pattern;
    gb_factor factor;
} constrained;

static gb_status analyse(constrained *self, gb_arena *scratch, const gb_block *block,
                         gb_error *err) {
    const gb_constraints *held = &block->constraints;
    const int order = block->size + held->count;
    gb_role *roles = GB_NEW(scratch, gb_role, order);
    self->block = block;
    GB_TRY(
        gb_entries_init(&self->entries, scratch, block->entries.count + held->entries.count, err));
    for (int e = 0; e < block->entries.count; e++)
        gb_entries_add(&self->entries, block->entries.row[e], block->entries.column[e]);
    for (int e = 0; e < held->entries.count; e++)
        gb_entries_add(&self->entries, block->size + held->entries.row[e], held->entries.column[e]);
    for (int c = 0; c < held->count; c++) {
        roles[block->size + c] = GB_ROLE_CONSTRAINT;
        roles[held->pinned[c]] = GB_ROLE_LAST;
    }
    GB_TRY(gb_pattern_analyse(&self->pattern, scratch, order, roles, &self->entries, err));
    return gb_factor_init(&self->factor, scratch, &self->pattern, err);
}

/* Of (1 - phi) structure + phi I. */
static gb_status factorise(constrained *self, double phi, gb_error *err) {
    const gb_block *block = self->block;
    const int own = block->entries.count;
    gb_fill(self->pattern.value_count, 0, self->factor.values);
    for (int e = 0; e < self->entries.count; e++) {
        const int at =
            gb_pattern_locate(&self->pattern, self->entries.row[e], self->entries.column[e]);
        self->factor.values[at] =
            e < own ? (1 - phi) * block->structure[e] + (e < block->size ? phi : 0)
                    : block->constraints.values[e - own];
    }
    if (gb_factorise(&self->factor))
        return GB_OK;
    return gb_fail(err, GB_ENUMERIC,
                   "the map of '%s' cannot be scaled; make its weights less extreme", block->name);
}

static gb_status find_variances(gb_arena *scratch, const gb_block *block, double *out,
                                gb_error *err) {
    double *permuted = GB_NEW(scratch, double, block->size + block->constraints.count);
    constrained c;
    GB_TRY(analyse(&c, scratch, block, err));
    GB_TRY(factorise(&c, 0, err));
    GB_TRY(gb_factor_variances(&c.factor, scratch, permuted, err));
    for (int i = 0; i < block->size; i++)
        out[i] = permuted[c.pattern.position[i]];
    return GB_OK;
}

gb_status gb_intrinsic_variances(const gb_block *block, double *out, gb_error *err) {
    gb_arena scratch = {0};
    const gb_status status = find_variances(&scratch, block, out, err);
    gb_arena_free(&scratch);
    return status;
}

static double phi_at(int node) {
    return 1 / (1 + exp(-FIRST_LOGIT - node * LOGIT_STEP));
}

/* On the constrained space |(1 - phi) I + phi S| is |(1 - phi) Q + phi I| / |Q|, and each
 * constraint adds a factor 1 - phi. */
static gb_status tabulate(gb_arena *scratch, const gb_block *block, double trace, double *table,
                          gb_error *err) {
    constrained c;
    GB_TRY(analyse(&c, scratch, block, err));
    GB_TRY(factorise(&c, 0, err));
    const double at_zero = c.factor.log_determinant;
    for (int node = 0; node < NODES; node++) {
        const double phi = phi_at(node);
        GB_TRY(factorise(&c, phi, err));
        const double log_determinant =
            c.factor.log_determinant - at_zero + block->constraints.count * log1p(-phi);
        table[node] = log(phi * (trace - block->size) - log_determinant) / 2;
    }
    return GB_OK;
}

/* A Catmull-Rom cubic through the table. Below it the distance is proportional to phi. */
static double interpolate(const void *state, double phi, double *slope) {
    const double place = (log(phi / (1 - phi)) - FIRST_LOGIT) / LOGIT_STEP;
    const int node = (int)gb_clamp(floor(place), 1, NODES - 3);
    const double *y = (const double *)state + node, t = fmax(place - node, 0);
    const double a = (y[1] - y[-1]) / 2, b = y[-1] - 2.5 * y[0] + 2 * y[1] - y[2] / 2,
                 c = y[1] - y[0] - a - b;
    const double distance = exp(y[0] + t * (a + t * (b + t * c)) + a * fmin(place - 1, 0));
    *slope = distance * (a + t * (2 * b + 3 * t * c)) / (LOGIT_STEP * phi * (1 - phi));
    return distance;
}

gb_status gb_mixing_distance(gb_arena *arena, const gb_block *block, double trace, gb_distance *out,
                             gb_error *err) {
    double *table = GB_NEW(arena, double, NODES);
    gb_arena scratch = {0};
    GB_TRY(gb_arena_status(arena, err));
    const gb_status status = tabulate(&scratch, block, trace, table, err);
    gb_arena_free(&scratch);
    *out = (gb_distance){interpolate, table, phi_at(NODES - 2)};
    return status;
}
