/* The proper CAR: Q = (D - phi W) / sd^2, or with `variance` the form of Stern and Cressie. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/pencil.h"
#include "models/latent/terms/spatial.h"

static gb_status read_variances(gb_builder *builder, const gb_node *node, const gb_map *map,
                                double *variances, gb_error *err) {
    const char *const *ids = map->graph.ids.list.items;
    const double *given = NULL;
    int *area = NULL, unused = 0;
    GB_TRY(gb_frame_numbers(&builder->data, node, &given, err));
    GB_TRY(gb_find_levels(map->levels, &builder->data, &area, &unused, err));
    if (map->with_rows < gb_graph_size(&map->graph))
        return gb_refuse(err, node->place,
                         "area '%s' has no row, so '%s' is unknown there; give it a row with an "
                         "empty response",
                         ids[map->with_rows], node->text);
    for (int i = 0; i < builder->data.table.rows; i++) {
        if (given[i] <= 0 || (variances[area[i]] != 0 && variances[area[i]] != given[i]))
            return gb_refuse(err, gb_table_place(&builder->data.table, i),
                             "the CAR's variance '%s' is %g here; it must be positive, and the "
                             "same in every row of area '%s'",
                             node->text, given[i], ids[area[i]]);
        variances[area[i]] = given[i];
    }
    return GB_OK;
}

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_node *variance = gb_config_get(term, "variance");
    gb_map map;
    gb_block *block = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    double *by_area = GB_NEW(builder->arena, double, gb_graph_size(&map.graph));
    GB_TRY(gb_add_map_block(builder, term->key, &map,
                            variance == NULL ? "proper CAR" : "Stern-Cressie CAR", &block,
                            &structure, err));
    if (variance != NULL) {
        GB_TRY(read_variances(builder, variance, &map, by_area, err));
        return gb_make_stern_cressie(builder, block, structure, by_area, GB_PHI_ANY, err);
    }
    gb_copy(block->size, structure, by_area);
    gb_fill(block->size, 0, structure);
    GB_TRY(gb_add_block_scale(builder, block, gb_map_effect(&map), err));
    return gb_make_pencil(builder, block, by_area, GB_PHI_ANY, err);
}

const gb_term_type gb_car_term = {
    "car", (const char *const[]){"area", "neighbours", "variance", NULL}, build};
