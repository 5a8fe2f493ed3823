/* An independent normal effect for each group. */
#include "core/labels.h"
#include "models/latent/registry.h"

static gb_status build(gb_builder *builder, const gb_node *term, gb_error *err) {
    const int rows = builder->model->rows;
    const gb_node *group = NULL;
    const char *const *labels = NULL;
    int *index = GB_NEW(builder->arena, int, rows);
    gb_labels groups;
    gb_block *block = NULL;
    GB_TRY(gb_config_require(term, "group", "id", &group, err));
    GB_TRY(gb_frame_labels(&builder->data, group, &labels, err));
    GB_TRY(gb_labels_init(&groups, builder->arena, rows, err));
    for (int i = 0; i < rows; i++)
        index[i] = gb_labels_add(&groups, labels[i]);
    GB_TRY(gb_add_block(builder, term, groups.list.count, 1, &block, err));
    gb_design_add(&block->design, builder->arena, (gb_slot){.index = index});
    block->labels = groups.list.items;
    block->description = gb_format(builder->arena, "independent effects for %d values of '%s'",
                                   block->size, group->text);
    return gb_make_independent(builder->arena, block, err);
}

const gb_term_type gb_iid_term = {"iid", (const char *const[]){"group", NULL}, build};
