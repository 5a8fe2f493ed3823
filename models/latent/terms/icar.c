/* The intrinsic CAR, unscaled: Q = (D - W) / sd^2. It sums to zero in each piece of two or more
 * areas, and an island is N(0, sd^2) (Freni-Sterrantino, Ventrucci and Rue 2018). */
#include "models/latent/registry.h"
#include "models/latent/terms/spatial.h"

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_map map;
    gb_block *block = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    GB_TRY(gb_add_map_block(builder, term->key, &map, "intrinsic CAR", &block, &structure, err));
    GB_TRY(gb_add_block_scale(builder, block, gb_map_effect(&map), err));
    return gb_sum_to_zero(builder->arena, &map, 1, block, err);
}

const gb_term_type gb_icar_term = {"icar", (const char *const[]){"area", "neighbours", NULL},
                                   build};
