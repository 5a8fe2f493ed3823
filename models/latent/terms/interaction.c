/* The space-time interactions of Knorr-Held (2000). The precision is a Kronecker product of a
 * spatial and a temporal structure: each is the identity or, in space for kinds 3 and 4, an
 * intrinsic CAR, and in time for kinds 2 and 4, a random walk. The effects are orthogonal to its
 * null space.
 *
 * A constraint for each area would be slow, so an area's walk is written u = D'x, which meets it
 * for any x. Then u'D'Du = x'(DD')^2 x. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/spatial.h"
#include "models/latent/terms/times.h"

/* Past these, (DD')^2 is too ill-conditioned. */
static const int MOST_TIMES[] = {1000000, 1000, 60};

typedef struct {
    gb_entries entries;
    double *values;
    int size;
} structure;

typedef struct {
    const gb_levels *areas;
    gb_times times;
    int order; /* of the walk, or 0 */
} grid;

static gb_status place(const gb_block *self, const gb_frame *table, gb_placement *out,
                       gb_error *err) {
    const grid *g = self->state;
    int *area = NULL, *time = NULL, unused = 0;
    GB_TRY(gb_find_levels(g->areas, table, &area, &unused, err));
    GB_TRY(gb_find_levels(g->times.levels, table, &time, &unused, err));
    for (int i = 0; i < table->table.rows; i++)
        area[i] = area[i] * g->times.count + time[i];
    gb_design_add(&out->design, table->input->arena, (gb_slot){.index = area});
    return GB_OK;
}

static gb_status identity(gb_arena *arena, int size, structure *out, gb_error *err) {
    gb_block plain = {.size = size};
    GB_TRY(gb_make_independent(arena, &plain, err));
    *out = (structure){plain.entries, (double *)plain.structure, size};
    return GB_OK;
}

/* Entry (r, s) of DD'. */
static double row_product(const grid *g, int r, int s) {
    double first[3], second[3], total = 0;
    gb_walk_row(&g->times, g->order, r, first);
    gb_walk_row(&g->times, g->order, s, second);
    for (int t = gb_max(r, s); t <= gb_min(r, s) + g->order; t++)
        total += first[t - r] * second[t - s];
    return total;
}

static gb_status walk_structure(gb_arena *arena, const grid *g, structure *out, gb_error *err) {
    const int size = g->times.count - g->order, band = 2 * g->order;
    *out = (structure){.values = gb_new_matrix(arena, size, band + 1), .size = size};
    GB_TRY(gb_entries_init(&out->entries, arena, (long)size * (band + 1), err));
    for (int s = 0; s < size; s++)
        for (int r = s; r < size && r <= s + band; r++) {
            const int e = gb_entries_add(&out->entries, r, s);
            for (int k = gb_max(0, r - g->order); k < size && k <= s + g->order; k++)
                out->values[e] += row_product(g, r, k) * row_product(g, k, s);
        }
    return GB_OK;
}

static gb_status walk_basis(gb_arena *arena, const grid *g, gb_block *block, gb_error *err) {
    const int times = g->times.count, size = times - g->order;
    block->basis.rows = block->variable_count;
    for (int back = 0; back <= g->order; back++) {
        int *index = GB_NEW(arena, int, block->variable_count);
        double *value = GB_NEW(arena, double, block->variable_count), row[3];
        GB_TRY(gb_arena_status(arena, err));
        for (int v = 0; v < block->variable_count; v++) {
            const int r = v % times - back, inside = gb_max(0, gb_min(r, size - 1));
            gb_walk_row(&g->times, g->order, inside, row);
            index[v] = v / times * size + inside;
            value[v] = r == inside ? row[back] : 0;
        }
        gb_design_add(&block->basis, arena, (gb_slot){0, index, value});
    }
    return GB_OK;
}

static gb_status kronecker(gb_arena *arena, const structure *space, const structure *time,
                           gb_block *block, gb_error *err) {
    const long most = 2L * space->entries.count * time->entries.count;
    GB_TRY(gb_entries_init(&block->entries, arena, most, err));
    double *values = GB_NEW(arena, double, most);
    GB_TRY(gb_arena_status(arena, err));
    for (int e = 0; e < space->entries.count; e++)
        for (int f = 0; f < time->entries.count; f++) {
            const int i = space->entries.row[e] * time->size,
                      j = space->entries.column[e] * time->size;
            const int r = time->entries.row[f], s = time->entries.column[f];
            values[gb_entries_add(&block->entries, i + r, j + s)] =
                space->values[e] * time->values[f];
            if (i != j && r != s)
                values[gb_entries_add(&block->entries, i + s, j + r)] =
                    space->values[e] * time->values[f];
        }
    block->structure = values;
    return GB_OK;
}

static gb_status read_form(gb_builder *builder, const gb_node *term, int *kind, grid *g,
                           gb_error *err) {
    static const char *const kinds[] = {"1", "2", "3", "4", "I", "II", "III", "IV", NULL};
    const gb_node *node = NULL, *order = gb_config_get(term, "order");
    GB_TRY(gb_config_require(term, "kind", "4", &node, err));
    GB_TRY(gb_config_choice(builder->arena, node, kinds, kind, err));
    *kind = *kind % 4 + 1;
    g->order = *kind % 2 == 0;
    if (order != NULL && g->order == 0)
        return gb_refuse(err, order->place, "kind %d has no random walk; remove 'order'", *kind);
    GB_TRY(gb_config_integer(order, 1, 2, &g->order, err));
    GB_TRY(gb_read_times(builder, term, gb_max(2, g->order + 1), &g->times, err));
    if (g->times.count > MOST_TIMES[g->order])
        return gb_refuse(err, term->place,
                         "a walk of order %d in an interaction takes at most %d times; use a lower "
                         "order, or longer periods",
                         g->order, MOST_TIMES[g->order]);
    return GB_OK;
}

static gb_status label_cells(gb_arena *arena, const grid *g, gb_block *block, gb_error *err) {
    const char **labels = GB_NEW(arena, const char *, block->variable_count);
    GB_TRY(gb_arena_status(arena, err));
    for (int v = 0; v < block->variable_count; v++)
        labels[v] = gb_format(arena, "%s:%s", g->areas->labels.list.items[v / g->times.count],
                              g->times.levels->labels.list.items[v % g->times.count]);
    block->labels = labels;
    return GB_OK;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_arena *arena = builder->arena;
    grid *g = GB_NEW(arena, grid, 1);
    const gb_node *area = NULL;
    gb_map map = {0};
    structure space, time;
    gb_block *block = NULL;
    int kind = 0;
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(read_form(builder, term, &kind, g, err));
    GB_TRY(gb_config_require(term, "area", "id", &area, err));
    GB_TRY(kind > 2 || gb_config_get(term, "neighbours") != NULL
               ? gb_read_map(builder, term, &map, err)
               : gb_read_levels(builder, area, false, &map.levels, err));
    g->areas = map.levels;
    const int areas = g->areas->labels.list.count;
    if ((double)areas * g->times.count > 1e8)
        return gb_refuse(err, term->place, "%d areas at %d times are too many; use longer periods",
                         areas, g->times.count);
    GB_TRY(kind > 2 ? gb_graph_structure(arena, &map.graph, &space.entries, &space.values, err)
                    : identity(arena, areas, &space, err));
    GB_TRY(g->order > 0 ? walk_structure(arena, g, &time, err)
                        : identity(arena, g->times.count, &time, err));
    GB_TRY(gb_add_block(builder, term->key, NULL, areas * time.size, &block, err));
    GB_TRY(gb_add_block_scale(builder, block,
                              (kind > 2 ? gb_map_effect(&map) : 1) *
                                  (g->order > 0 ? gb_walk_effect(&g->times, g->order) : 1),
                              err));
    block->variable_count = areas * g->times.count;
    block->independent = kind == 1;
    block->state = g;
    block->place = place;
    block->description = gb_format(arena, "interaction of kind %d, for %d areas at %s", kind, areas,
                                   g->times.description);
    GB_TRY(kronecker(arena, &space, &time, block, err));
    if (g->order > 0)
        GB_TRY(walk_basis(arena, g, block, err));
    if (kind > 2)
        GB_TRY(gb_sum_to_zero(arena, &map, time.size, block, err));
    return label_cells(arena, g, block, err);
}

const gb_term_type gb_interaction_term = {
    "interaction",
    (const char *const[]){"kind", "area", "neighbours", "time", "step", "order", NULL}, build};
