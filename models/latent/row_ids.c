#include "models/latent/row_ids.h"

gb_status gb_row_ids(const gb_latent *model, const gb_frame *table, long before,
                     const char *const **out, gb_error *err) {
    const gb_node *parts = NULL;
    const int count = gb_config_items(model->id, &parts);
    const char **numbers = GB_NEW(table->input->arena, const char *, table->table.rows);
    bool labelled = count > 0;
    GB_TRY(gb_arena_status(table->input->arena, err));
    for (int k = 0; k < count; k++)
        labelled = labelled && gb_frame_has(table, &parts[k]);
    for (int i = 0; i < table->table.rows && !labelled; i++)
        numbers[i] = gb_format(table->input->arena, "%ld", before + i + 1);
    *out = numbers;
    return labelled ? gb_frame_labels(table, model->id, out, err) : GB_OK;
}
