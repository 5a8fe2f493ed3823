/* The intrinsic CAR, unscaled: Q = (D - W) / sd^2. It sums to zero in each piece of two or more
 * areas, and an island is N(0, sd^2) (Freni-Sterrantino, Ventrucci and Rue 2018). */
#include "models/latent/registry.h"
#include "models/latent/terms/spatial.h"

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    gb_map map;
    gb_block *block = NULL;
    double *structure = NULL;
    GB_TRY(gb_read_map(builder, term, &map, err));
    GB_TRY(gb_add_map_block(builder, term, &map, "intrinsic CAR", 1, &block, &structure, err));
    const gb_pieces *pieces = &map.pieces;
    gb_constraints *sums = &block->constraints;
    GB_TRY(
        gb_constraints_init(sums, builder->arena, pieces->count - map.islands, block->size, err));
    for (int k = 0, c = 0; k < pieces->count; k++) {
        if (pieces->start[k + 1] - pieces->start[k] == 1)
            continue;
        for (int m = pieces->start[k]; m < pieces->start[k + 1]; m++)
            sums->values[gb_entries_add(&sums->entries, c, pieces->member[m])] = 1;
        sums->pinned[c++] = pieces->member[pieces->start[k]];
    }
    block->rank = block->size - sums->count;
    return GB_OK;
}

const gb_term_type gb_icar_term = {"icar", (const char *const[]){"area", "neighbours", NULL},
                                   build};
