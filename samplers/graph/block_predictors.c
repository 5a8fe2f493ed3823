/* The linear predictors of a block as a design, so that they run as vector loops. */
#include "samplers/graph/block.h"
#include "samplers/graph/pairs.h"

typedef struct {
    gb_predictors *out;
    gb_arena *arena, scratch;
    const gb_split_pattern *pattern;
    gb_pairs products;
    int *uses, *dense_slot; /* by column; the slot is numbered from 1 */
    int *reaching;          /* the rows that have more than so many entries in other columns */
} layout;

/* Part of a slot may be empty, but not more than this. */
static bool fills_slot(const layout *l, int entries) {
    return 4 * (long)entries >= l->out->count;
}

/* -1 for a constant, or if memory runs out. */
static int column_of(layout *l, gb_piece piece) {
    if (piece.node == GB_ONE)
        return piece.member == GB_NO_MEMBER ? -1 : l->pattern->position[piece.member];
    const int number = gb_pairs_number(&l->products, piece.member, piece.node);
    return number < 0 ? -1 : l->pattern->order + number;
}

static void add_dense_slots(layout *l, int columns) {
    gb_design *design = &l->out->design;
    for (int j = 0; j < columns; j++)
        if (fills_slot(l, l->uses[j]) && l->uses[j] > 1) {
            gb_design_add(design, l->arena,
                          (gb_slot){j, NULL, GB_NEW(l->arena, double, design->rows)});
            l->dense_slot[j] = design->count;
        }
}

static void add_indexed_slots(layout *l, int longest) {
    gb_design *design = &l->out->design;
    int strays = 0;
    for (int k = 0; k < longest; k++)
        if (fills_slot(l, l->reaching[k]))
            gb_design_add(design, l->arena,
                          (gb_slot){0, GB_NEW(l->arena, int, design->rows),
                                    GB_NEW(l->arena, double, design->rows)});
        else
            strays += l->reaching[k];
    l->out->strays = GB_NEW(l->arena, struct gb_stray, strays);
}

static void fill_row(layout *l, int row, const gb_piece *pieces, int count, int slot) {
    gb_predictors *out = l->out;
    for (const gb_piece *p = pieces; p < pieces + count; p++) {
        const int column = column_of(l, *p);
        if (column < 0) {
            out->base[row] += p->scale;
        } else if (l->dense_slot[column] > 0) {
            ((double *)out->design.slots[l->dense_slot[column] - 1].value)[row] += p->scale;
        } else if (slot < out->design.count) {
            ((int *)out->design.slots[slot].index)[row] = column;
            ((double *)out->design.slots[slot++].value)[row] = p->scale;
        } else {
            out->strays[out->stray_count++] = (struct gb_stray){row, column, p->scale};
        }
    }
}

static void drop_ones(gb_design *design) {
    for (gb_slot *s = design->slots; s != NULL && s < design->slots + design->count; s++) {
        int ones = 0;
        while (ones < design->rows && s->value[ones] == 1)
            ones++;
        s->value = ones == design->rows ? NULL : s->value;
    }
}

static gb_status lay_out(layout *l, const gb_span *spans, const gb_piece *pieces, gb_error *err) {
    gb_predictors *out = l->out;
    int longest = 0;
    for (int i = 0; i < out->count; i++) {
        longest = gb_max(longest, spans[i].count);
        for (int k = 0; k < spans[i].count; k++)
            column_of(l, pieces[spans[i].start + k]);
    }
    const int columns = l->pattern->order + l->products.count;
    out->product_count = l->products.count;
    out->products = GB_NEW(l->arena, gb_piece, out->product_count);
    l->uses = GB_NEW(&l->scratch, int, columns);
    l->dense_slot = GB_NEW(&l->scratch, int, columns);
    l->reaching = GB_NEW(&l->scratch, int, longest);
    l->arena->refused += l->products.failed + l->scratch.refused;
    GB_TRY(gb_arena_status(l->arena, err));
    for (int k = 0; k < out->product_count; k++) {
        const gb_pair key = l->products.keys[k];
        out->products[k] =
            (gb_piece){key.a == GB_NO_MEMBER ? key.a : l->pattern->position[key.a], key.b, 1};
    }
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < out->count; i++)
            for (int k = 0, others = 0; k < spans[i].count; k++) {
                const int column = column_of(l, pieces[spans[i].start + k]);
                if (column >= 0 && l->dense_slot[column] == 0)
                    ++*(pass == 0 ? &l->uses[column] : &l->reaching[others++]);
            }
        if (pass == 0)
            add_dense_slots(l, columns);
    }
    const int first_indexed = out->design.count;
    add_indexed_slots(l, longest);
    GB_TRY(gb_arena_status(l->arena, err));
    for (int i = 0; i < out->count; i++)
        fill_row(l, i, pieces + spans[i].start, spans[i].count, first_indexed);
    drop_ones(&out->design);
    return GB_OK;
}

gb_status gb_predictors_init(gb_predictors *self, gb_arena *arena, const gb_split_pattern *pattern,
                             int count, const gb_span *spans, const gb_piece *pieces,
                             gb_error *err) {
    *self =
        (gb_predictors){.count = count, .base = GB_NEW(arena, double, count), .design.rows = count};
    layout l = {.out = self, .arena = arena, .pattern = pattern};
    const gb_status status = lay_out(&l, spans, pieces, err);
    gb_pairs_free(&l.products);
    gb_arena_free(&l.scratch);
    return status;
}

void gb_predictors_at(const gb_predictors *self, int size, const double *values, double *x,
                      double *eta) {
    for (int k = 0; k < self->product_count; k++) {
        const gb_piece p = self->products[k];
        x[size + k] = values[p.node] * (p.member == GB_NO_MEMBER ? 1 : x[p.member]);
    }
    gb_design_multiply(&self->design, x, eta);
    gb_axpy(self->count, 1, self->base, eta);
    for (int k = 0; k < self->stray_count; k++)
        eta[self->strays[k].row] += self->strays[k].value * x[self->strays[k].column];
}

void gb_predictors_pull_back(const gb_predictors *self, int size, const double *values,
                             const double *gradient, double *out) {
    gb_fill(size + self->product_count, 0, out);
    gb_design_add_transposed(&self->design, gradient, out);
    for (int k = 0; k < self->stray_count; k++)
        out[self->strays[k].column] += self->strays[k].value * gradient[self->strays[k].row];
    for (int k = 0; k < self->product_count; k++)
        if (self->products[k].member != GB_NO_MEMBER)
            out[self->products[k].member] += values[self->products[k].node] * out[size + k];
}
