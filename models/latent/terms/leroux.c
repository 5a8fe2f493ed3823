/* Leroux, Lei and Breslow (2000): Q = (phi (D - W) + (1 - phi) I) / sd^2. */
#include "core/vector.h"
#include "models/latent/registry.h"
#include "models/latent/terms/pencil.h"
#include "models/latent/terms/spatial.h"

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_map map;
    gb_block *block = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    double *ones = GB_NEW(builder->arena, double, gb_graph_size(&map.graph));
    GB_TRY(gb_add_map_block(builder, term->key, &map, "Leroux CAR", &block, &structure, err));
    for (int i = 0; i < block->size; i++) {
        ones[i] = 1;
        structure[i] = (gb_graph_degree(&map.graph, i) > 0 ? structure[i] : 0) - 1;
    }
    GB_TRY(gb_add_block_scale(builder, block, 1, err));
    return gb_make_pencil(builder, block, ones, GB_PHI_UNIT, err);
}

const gb_term_type gb_leroux_term = {"leroux", (const char *const[]){"area", "neighbours", NULL},
                                     build};
