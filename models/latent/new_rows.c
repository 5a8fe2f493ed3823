/* The sizes of rows to predict. */
#include "models/latent/placement.h"

#include <math.h>

/* Leaves NULL if the table lacks what the node needs. */
static gb_status optional_numbers(const gb_frame *table, const gb_node *node, const double **out,
                                  gb_error *err) {
    const gb_status status = gb_frame_numbers_or_missing(table, node, out, err);
    if (status != GB_EINVAL || gb_frame_has(table, node))
        return status;
    gb_note(table->input, "The responses are not predicted: %s", err->message);
    *out = NULL;
    return GB_OK;
}

gb_status gb_place_sizes(const gb_latent *model, const gb_frame *table, double *size,
                         gb_error *err) {
    const gb_family *family = model->family;
    const gb_node *given = gb_config_get(model->root, family->size_key);
    const gb_node *offset =
        family->offset_is_exposure ? gb_config_get(model->root, "offset") : NULL;
    const double *sizes = NULL, *offsets = NULL;
    if (given != NULL)
        GB_TRY(optional_numbers(table, given, &sizes, err));
    if (offset != NULL)
        GB_TRY(optional_numbers(table, offset, &offsets, err));
    for (int i = 0; i < table->table.rows; i++) {
        size[i] = given == NULL ? 1 : sizes == NULL ? NAN : sizes[i];
        if (!isnan(size[i]) && family->size_fault(size[i]) != NULL)
            return gb_refuse(err, gb_table_place(&table->table, i), "%s is %g: %s",
                             family->size_key, size[i], family->size_fault(size[i]));
        size[i] = family->is_gaussian ? 1 / size[i]
                                      : size[i] * (offset == NULL    ? 1
                                                   : offsets == NULL ? NAN
                                                                     : exp(offsets[i]));
    }
    return GB_OK;
}
