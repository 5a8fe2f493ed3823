/* A model file and a setting. Every value is also read as a prior and as an expression. */
#include "models/latent/prior.h"
#include "tests/fuzz/harness.h"

static void use_values(const gb_frame *frame, const gb_node *node) {
    const char *const *labels = NULL;
    gb_prior prior;
    gb_error err;
    if (node->kind == GB_NODE_SCALAR) {
        gb_prior_parse(frame->input->arena, node->text, node->place, &prior, &err);
        gb_frame_labels(frame, node, &labels, &err);
        gb_config_integer(node, 0, 100, &(int){0}, &err);
    }
    gb_config_only(frame->input->arena, node, (const char *const[]){"data", "type", NULL}, &err);
    for (int k = 0; k < node->count && k < 20; k++)
        use_values(frame, &node->items[k]);
}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    char table[] = "x,y,g,t\n1,2.5,a,2024-01-31\n0,NA,b,1/2/2024\n";
    gb_frame frame = {.input = input};
    gb_node root;
    GB_TRY(gb_table_parse(input, "table", table, &frame.table, err));
    GB_TRY(gb_input_add(input, "model", next_part(input->arena, &data), err));
    GB_TRY(gb_config_read(input, "model", &root, err));
    if (data.size > 0)
        GB_TRY(gb_config_set(input->arena, &root, data.data, err));
    use_values(&frame, &root);
    return GB_OK;
}
