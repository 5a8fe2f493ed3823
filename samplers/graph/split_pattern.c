/* Chooses the leaves, and lays out their slots: one for each hub, which is a neighbour of many
 * unknowns, and a few indexed ones for their other neighbours. */
#include "core/vector.h"
#include "samplers/graph/split_factor.h"

enum { FEWEST_LEAVES = 16, MOST_HUBS = 16, MOST_OTHERS = 3, LANES = 8 };

typedef struct {
    gb_split_pattern *out;
    gb_arena *arena, scratch;
    const gb_role *roles;
    int order, hub_count, width;
    int *start, *neighbour;
    int *hub;    /* by unknown: its slot, from 1 */
    int *number; /* by unknown: among the rest, or the complement of its number among the leaves */
    int *slot_members; /* of each leaf and slot, by their numbers among the rest; -1 where empty */
} splitter;

static gb_status list_neighbours(splitter *s, const gb_entries *entries, gb_error *err) {
    s->start = GB_NEW(&s->scratch, int, s->order + 2);
    s->neighbour = GB_NEW(&s->scratch, int, 2 * (size_t)entries->count);
    s->hub = GB_NEW(&s->scratch, int, s->order);
    s->number = GB_NEW(&s->scratch, int, s->order);
    GB_TRY(gb_arena_status(&s->scratch, err));
    for (int pass = 0; pass < 2; pass++) {
        for (int e = 0; e < 2 * entries->count; e++) {
            const int ends[] = {entries->row[e / 2], entries->column[e / 2]};
            if (ends[0] != ends[1] && pass == 0)
                s->start[ends[e % 2] + 2]++;
            else if (ends[0] != ends[1])
                s->neighbour[s->start[ends[e % 2] + 1]++] = ends[1 - e % 2];
        }
        for (int j = 0; pass == 0 && j < s->order; j++)
            s->start[j + 2] += s->start[j + 1];
    }
    for (int j = 0; j < s->order && s->hub_count < MOST_HUBS; j++)
        if (s->start[j + 1] - s->start[j] >= gb_max(s->order / 4, FEWEST_LEAVES) &&
            s->roles[j] != GB_ROLE_CONSTRAINT)
            s->hub[j] = ++s->hub_count;
    return GB_OK;
}

/* Its neighbours that are not hubs; too many if it cannot be a leaf. */
static int others_of(const splitter *s, int j) {
    int others = s->hub[j] != 0 || s->roles[j] != GB_ROLE_FREE ? MOST_OTHERS + 1 : 0;
    for (int k = s->start[j]; k < s->start[j + 1] && others <= MOST_OTHERS; k++) {
        const int i = s->neighbour[k];
        others += s->number[i] < 0 || s->roles[i] == GB_ROLE_CONSTRAINT ? MOST_OTHERS + 1
                                                                        : s->hub[i] == 0;
    }
    return others;
}

/* The width is the commonest number of other neighbours. The slots must end up half full. */
static int choose_leaves(splitter *s, const bool *may_be_leaf) {
    int tally[MOST_OTHERS + 2] = {0}, leaves = 0;
    long entries = 0;
    for (int j = 0; j < s->order; j++)
        tally[gb_min(others_of(s, j), MOST_OTHERS + 1)] += may_be_leaf[j];
    for (int k = 1; k <= MOST_OTHERS; k++)
        s->width = tally[k] > tally[s->width] ? k : s->width;
    for (int j = 0; j < s->order && leaves < s->order - 1; j++)
        if (may_be_leaf[j] && others_of(s, j) <= s->width) {
            s->number[j] = ~leaves++;
            entries += s->start[j + 1] - s->start[j];
        }
    if (leaves < FEWEST_LEAVES || 2 * entries < (long)leaves * (s->hub_count + s->width))
        leaves = s->hub_count = s->width = 0;
    for (int j = 0, rest = 0; j < s->order; j++)
        s->number[j] = leaves > 0 && s->number[j] < 0 ? s->number[j] : rest++;
    return leaves;
}

static void fill_slots(splitter *s, int slots) {
    for (int j = 0; j < s->order; j++) {
        if (s->number[j] >= 0)
            continue;
        int *own = GB_AT(s->slot_members, ~s->number[j], slots), next = s->hub_count;
        for (int k = 0; k < slots; k++)
            own[k] = -1;
        for (int k = s->start[j]; k < s->start[j + 1]; k++)
            own[s->hub[s->neighbour[k]] != 0 ? s->hub[s->neighbour[k]] - 1 : next++] =
                s->number[s->neighbour[k]];
    }
}

/* The pattern of the rest gains the links among each leaf's neighbours, and among the hubs. */
static gb_status analyse_rest(splitter *s, const gb_entries *entries, int leaves, gb_error *err) {
    const int slots = s->hub_count + s->width, order = s->order - leaves;
    gb_role *roles = GB_NEW(&s->scratch, gb_role, order);
    gb_entries kept;
    GB_TRY(gb_entries_init(&kept, &s->scratch,
                           (long)entries->count + (long)s->order * (1 + s->hub_count) +
                               (long)leaves * s->width * slots,
                           err));
    for (int j = 0; j < s->order; j++) {
        if (s->number[j] >= 0)
            roles[gb_entries_add(&kept, s->number[j], s->number[j])] = s->roles[j];
    }
    for (int j = 0; leaves > 0 && j < s->order; j++)
        for (int i = 0; s->hub[j] != 0 && i < j; i++)
            if (s->hub[i] != 0)
                gb_entries_add(&kept, s->number[j], s->number[i]);
    for (int e = 0; e < entries->count; e++)
        if (s->number[entries->row[e]] >= 0 && s->number[entries->column[e]] >= 0)
            gb_entries_add(&kept, s->number[entries->row[e]], s->number[entries->column[e]]);
    for (const int *own = s->slot_members; own < GB_AT(s->slot_members, leaves, slots);
         own += slots)
        for (int k = s->hub_count; k < slots && own[k] >= 0; k++)
            for (int j = 0; j < k; j++)
                if (own[j] >= 0)
                    gb_entries_add(&kept, own[k], own[j]);
    return gb_pattern_analyse(&s->out->rest, s->arena, order, roles, &kept, err);
}

static void locate_pairs(splitter *s, const int *hubs, int leaves) {
    const gb_pattern *rest = &s->out->rest;
    const int slots = s->hub_count + s->width;
    for (int k = 0, pair = 0; k < slots; k++)
        for (int j = 0; j <= k; j++) {
            int *at = s->out->at[pair++] = GB_NEW(s->arena, int, k < s->hub_count ? 1 : leaves);
            if (at != NULL && k < s->hub_count)
                *at = gb_pattern_locate(rest, hubs[k], hubs[j]);
            for (int i = 0; at != NULL && k >= s->hub_count && i < leaves; i++) {
                const int *own = GB_AT(s->slot_members, i, slots);
                at[i] = own[k] < 0 || own[j] < 0 ? 0 : gb_pattern_locate(rest, own[k], own[j]);
            }
        }
}

static gb_status split(splitter *s, const bool *may_be_leaf, const gb_entries *entries,
                       gb_error *err) {
    gb_split_pattern *out = s->out;
    int hubs[MOST_HUBS] = {0};
    GB_TRY(list_neighbours(s, entries, err));
    const int leaves = choose_leaves(s, may_be_leaf), slots = s->hub_count + s->width;
    s->slot_members = GB_NEW(&s->scratch, int, (size_t)leaves *(size_t)slots);
    GB_TRY(gb_arena_status(&s->scratch, err));
    fill_slots(s, slots);
    GB_TRY(analyse_rest(s, entries, leaves, err));
    out->position = GB_NEW(s->arena, int, s->order);
    out->is_unknown = GB_NEW(s->arena, double, s->order);
    out->at = GB_NEW(s->arena, int *, slots *(slots + 1) / 2);
    GB_TRY(gb_arena_status(s->arena, err));
    for (int j = 0; j < s->order; j++) {
        out->position[j] =
            s->number[j] < 0 ? out->rest.order + ~s->number[j] : out->rest.position[s->number[j]];
        out->is_unknown[out->position[j]] = s->roles[j] != GB_ROLE_CONSTRAINT;
        if (s->hub[j] != 0)
            hubs[s->hub[j] - 1] = s->number[j];
    }
    out->leaves.rows = leaves;
    for (int k = 0; k < slots; k++) {
        int *index = k < s->hub_count ? NULL : GB_NEW(s->arena, int, leaves);
        for (int i = 0; index != NULL && i < leaves; i++)
            index[i] = out->rest.position[gb_max(GB_AT(s->slot_members, i, slots)[k], 0)];
        gb_design_add(&out->leaves, s->arena,
                      (gb_slot){k < s->hub_count ? out->rest.position[hubs[k]] : 0, index, NULL});
    }
    locate_pairs(s, hubs, leaves);
    out->stride = (leaves + LANES - 1) / LANES * LANES;
    out->leaf_start = (out->rest.value_count + LANES - 1) / LANES * LANES;
    out->value_count = out->leaf_start + (slots + 1) * out->stride;
    out->rest_numbers = GB_COPY(s->arena, int, s->number, s->order);
    return gb_arena_status(s->arena, err);
}

gb_status gb_split_analyse(gb_split_pattern *self, gb_arena *arena, int order, const gb_role *roles,
                           const bool *may_be_leaf, const gb_entries *entries, gb_error *err) {
    *self = (gb_split_pattern){.order = order};
    splitter s = {.out = self, .arena = arena, .roles = roles, .order = order};
    const gb_status status = split(&s, may_be_leaf, entries, err);
    gb_arena_free(&s.scratch);
    return status;
}

int gb_split_locate(const gb_split_pattern *self, int row, int column) {
    const int a = self->rest_numbers[row], b = self->rest_numbers[column];
    if (a >= 0 && b >= 0)
        return gb_pattern_locate(&self->rest, a, b);
    const int leaf = ~gb_min(a, b), other = self->position[a < 0 ? column : row];
    int slot = 0;
    while (row != column && gb_slot_column(&self->leaves.slots[slot++], leaf) != other)
        continue;
    return self->leaf_start + slot * self->stride + leaf;
}
