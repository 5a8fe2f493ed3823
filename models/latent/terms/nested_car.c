/* CARs on nested units (Delorey, section 3.3). Two areas are neighbours if they lie in the same
 * unit of the first column of `within`, two of those units if they lie in the same unit of the
 * second, and so on. Each level is a Stern-Cressie CAR about the effect of its parent, with weights
 * 1 / distance, and M = 1 / the number of neighbours, or 1 for a unit that has none. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/pencil.h"

enum { MOST_LEVELS = 5, MOST_LINKS = 10000000 };

typedef struct {
    gb_levels *levels;
    int count, *of_row;
    int *parent;
    double *centres; /* x, y, x, y, ... or NULL */
} tier;

static gb_status find_parents(gb_builder *builder, tier *own, const tier *above, gb_error *err) {
    own->parent = GB_NEW(builder->arena, int, own->count);
    GB_TRY(gb_arena_status(builder->arena, err));
    for (int i = 0, seen = 0; i < builder->data.table.rows; i++) {
        const int unit = own->of_row[i];
        if (unit < seen && own->parent[unit] != above->of_row[i])
            return gb_refuse(err, gb_table_place(&builder->data.table, i),
                             "'%s' lies in two units of '%s'; put each in one",
                             own->levels->labels.list.items[unit], above->levels->column->text);
        own->parent[unit] = above->of_row[i];
        seen += unit == seen;
    }
    return GB_OK;
}

/* The mean of the points in each unit. */
static gb_status find_centres(gb_arena *arena, int count, const int *unit,
                              const double *const axes[2], int stride, tier *out, gb_error *err) {
    double *sizes = GB_NEW(arena, double, out->count);
    out->centres = gb_new_matrix(arena, 2, out->count);
    GB_TRY(gb_arena_status(arena, err));
    for (int i = 0; i < count; i++)
        sizes[unit[i]]++;
    for (int i = 0; i < count; i++)
        for (int axis = 0; axis < 2; axis++)
            GB_AT(out->centres, unit[i], 2)[axis] += *GB_AT(axes[axis], i, stride) / sizes[unit[i]];
    return GB_OK;
}

static gb_status read_tiers(gb_builder *builder, const gb_node *term, tier *tiers, int *count,
                            gb_error *err) {
    const gb_node *area = NULL, *within = NULL, *coordinates = NULL;
    const int axes = gb_config_items(gb_config_get(term, "coordinates"), &coordinates);
    gb_builder sample_only = *builder;
    const double *xy[2] = {NULL};
    int unused = 0;
    GB_TRY(gb_config_require(term, "area", "id", &area, err));
    *count = gb_config_items(gb_config_get(term, "within"), &within);
    if (*count < 1 || *count > MOST_LEVELS || (axes != 0 && axes != 2))
        return gb_refuse(
            err, term->place,
            "write within: [parent, ...] with 1 to %d columns, and if wanted coordinates: [x, y]",
            MOST_LEVELS);
    sample_only.population = NULL;
    for (int t = 0; t <= *count; t++) {
        GB_TRY(gb_config_text(t == 0 ? area : &within[t - 1], &(const char *){NULL}, err));
        GB_TRY(gb_read_levels(&sample_only, t == 0 ? area : &within[t - 1], false, &tiers[t].levels,
                              err));
        GB_TRY(gb_find_levels(tiers[t].levels, &builder->data, &tiers[t].of_row, &unused, err));
        tiers[t].count = tiers[t].levels->labels.list.count;
        if (t > 0)
            GB_TRY(find_parents(builder, &tiers[t - 1], &tiers[t], err));
    }
    for (int axis = 0; axis < axes; axis++)
        GB_TRY(gb_frame_numbers(&builder->data, &coordinates[axis], &xy[axis], err));
    if (axes > 0)
        GB_TRY(find_centres(builder->arena, builder->data.table.rows, tiers[0].of_row, xy, 1,
                            &tiers[0], err));
    for (int t = 0; axes > 0 && t < *count; t++)
        GB_TRY(find_centres(builder->arena, tiers[t].count, tiers[t].parent,
                            (const double *[]){tiers[t].centres, tiers[t].centres + 1}, 2,
                            &tiers[t + 1], err));
    return GB_OK;
}

static gb_status link_siblings(const gb_node *term, const tier *own, gb_block *block,
                               double *structure, gb_error *err) {
    for (int i = 0; i < own->count; i++)
        gb_entries_add(&block->entries, i, i);
    for (int i = 0; i < own->count; i++)
        for (int j = 0; j < i; j++) {
            if (own->parent[i] != own->parent[j])
                continue;
            const double *a = own->centres == NULL ? NULL : GB_AT(own->centres, i, 2),
                         *b = a == NULL ? NULL : GB_AT(own->centres, j, 2);
            const double distance = a == NULL ? 1 : hypot(a[0] - b[0], a[1] - b[1]);
            if (distance == 0)
                return gb_refuse(err, term->place,
                                 "'%s' and '%s' have the same centre; correct 'coordinates'",
                                 block->labels[j], block->labels[i]);
            structure[gb_entries_add(&block->entries, i, j)] = -1 / distance;
        }
    return GB_OK;
}

static gb_status build_tier(gb_builder *builder, const gb_node *term, const char *name,
                            const tier *own, gb_block **out, gb_error *err) {
    const tier *above = own + 1;
    int *sizes = GB_NEW(builder->arena, int, above->count);
    double *variances = GB_NEW(builder->arena, double, own->count);
    long links = 0;
    GB_TRY(gb_add_block(builder, name, own->levels, 0, out, err));
    for (int i = 0; i < own->count; i++)
        links += sizes[own->parent[i]]++;
    if (links == 0 || links > MOST_LINKS)
        return gb_refuse(err, term->place,
                         "'%s' within '%s' gives %ld links; choose columns that give from 1 to %d",
                         own->levels->column->text, above->levels->column->text, links, MOST_LINKS);
    double *structure = GB_NEW(builder->arena, double, own->count + links);
    GB_TRY(gb_entries_init(&(*out)->entries, builder->arena, own->count + links, err));
    GB_TRY(link_siblings(term, own, *out, structure, err));
    for (int i = 0; i < own->count; i++)
        variances[i] = 1.0 / gb_max(1, sizes[own->parent[i]] - 1);
    (*out)->structure = structure;
    (*out)->description =
        gb_format(builder->arena, "CAR on %d values of '%s' within %d of '%s'", own->count,
                  own->levels->column->text, above->count, above->levels->column->text);
    return gb_make_stern_cressie(builder, *out, structure, variances, GB_PHI_POSITIVE, err);
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    tier tiers[MOST_LEVELS + 1] = {{0}};
    int count = 0;
    GB_TRY(read_tiers(builder, term, tiers, &count, err));
    for (int t = 0; t < count; t++) {
        gb_block *block = NULL;
        GB_TRY(build_tier(builder, term,
                          t == 0 ? term->key : gb_format(builder->arena, "%s_%d", term->key, t + 1),
                          &tiers[t], &block, err));
        block->parent_of = t + 1 < count ? tiers[t].parent : NULL;
    }
    return GB_OK;
}

const gb_term_type gb_nested_car_term = {
    "nested_car", (const char *const[]){"area", "within", "coordinates", NULL}, build};
