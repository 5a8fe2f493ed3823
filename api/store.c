#include "api/store.h"

#include <string.h>

static bool is_element(const char *variable, const char *array) {
    const size_t length = strlen(array);
    return strncmp(variable, array, length) == 0 &&
           (variable[length] == '[' || variable[length] == '\0');
}

static gb_strings list_arrays(gb_arena *arena, const gb_latent *model) {
    gb_strings arrays = {0};
    for (int v = model->scalar_count; v < model->variables.count; v++) {
        const char *name = model->variables.items[v];
        if (arrays.count == 0 || !is_element(name, arrays.items[arrays.count - 1]))
            gb_strings_add(&arrays, arena, gb_substring(arena, name, strcspn(name, "[")));
    }
    gb_strings_add(&arrays, arena, "scalars");
    return arrays;
}

static gb_status mark(gb_arena *arena, const gb_node *item, const gb_latent *model, bool *is_stored,
                      gb_error *err) {
    const char *name = NULL;
    GB_TRY(gb_config_text(item, &name, err));
    bool found = gb_equal(name, "scalars");
    for (int v = 0; v < model->variables.count; v++)
        if (is_element(model->variables.items[v], name) &&
            (v < model->scalar_count || strchr(name, '[') == NULL))
            found = is_stored[v] = true;
    if (found)
        return GB_OK;
    const gb_strings arrays = list_arrays(arena, model);
    return gb_refuse(err, item->place, "there is no array '%s' to store; %s", name,
                     gb_suggest(arena, name, &arrays));
}

gb_status gb_stored_read(gb_stored *self, gb_arena *arena, const gb_node *node,
                         const gb_latent *model, gb_error *err) {
    const gb_node *items = NULL;
    const int count = gb_config_items(node, &items), all = model->variables.count;
    gb_strings names = {0};
    *self = (gb_stored){.names = model->variables};
    if (node == NULL)
        return GB_OK;
    bool *is_stored = GB_NEW(arena, bool, all);
    int *variables = GB_NEW(arena, int, all);
    GB_TRY(gb_arena_status(arena, err));
    for (int k = 0; k < count; k++)
        GB_TRY(mark(arena, &items[k], model, is_stored, err));
    for (int v = 0; v < all; v++)
        if (v < model->scalar_count || is_stored[v]) {
            variables[names.count] = v;
            gb_strings_add(&names, arena, model->variables.items[v]);
        }
    GB_TRY(gb_arena_status(arena, err));
    if (names.count == 0)
        return gb_refuse(err, node->place, "this model has no scalars; name an array to store");
    if (names.count < all)
        *self = (gb_stored){names, variables};
    return GB_OK;
}

bool gb_stored_has_first(const gb_stored *self, int count) {
    return self->variables == NULL || count == 0 ||
           (count <= self->names.count && self->variables[count - 1] == count - 1);
}

const gb_latent *gb_stored_view(const gb_stored *self, gb_arena *arena, const gb_latent *view) {
    if (view == NULL || self->variables == NULL)
        return view;
    int first = 0;
    while (first < self->names.count && self->variables[first] != view->first_eta)
        first++;
    gb_latent *moved = first < self->names.count ? GB_COPY(arena, gb_latent, view, 1) : NULL;
    if (moved != NULL)
        moved->first_eta = first;
    return moved;
}
