/* An independent normal effect for each group. */
#include "models/latent/registry.h"

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const gb_node *given = gb_config_get(term, "group"), *parts = NULL;
    gb_node *group = GB_NEW(builder->arena, gb_node, 1);
    gb_strings names = {0};
    gb_levels *groups = NULL;
    gb_block *block = NULL;
    if (given == NULL || given->kind != GB_NODE_LIST)
        GB_TRY(gb_config_require(term, "group", "id", &given, err));
    for (int k = 0; k < gb_config_items(given, &parts); k++)
        gb_strings_add(&names, builder->arena,
                       parts[k].kind == GB_NODE_SCALAR ? parts[k].text : "");
    GB_TRY(gb_arena_status(builder->arena, err));
    *group = *given;
    group->text = gb_join(builder->arena, &names, ":", names.count);
    GB_TRY(gb_read_levels(builder, group, false, &groups, err));
    groups->open = true;
    GB_TRY(gb_add_block(builder, term->key, groups, 0, &block, err));
    GB_TRY(gb_add_block_scale(builder, block, 1, err));
    block->description = gb_format(builder->arena, "independent effects for %d values of '%s'",
                                   block->size, group->text);
    return gb_make_independent(builder->arena, block, err);
}

const gb_term_type gb_iid_term = {"iid", (const char *const[]){"group", NULL}, build};
