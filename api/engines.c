#include "api/model.h"

/* The last takes whatever is left. */
static const gb_engine *const ENGINES[] = {&gb_survey_engine, &gb_shape_engine, &gb_tensor_engine,
                                           &gb_mixed_engine, &gb_block_engine};

static const char *const COMMON_KEYS[] = {
    "title",    "data",   "id",      "where",    "average_by", "family", "link",      "response",
    "exposure", "trials", "offset",  "variance", "suppressed", "fixed",  "intercept", "terms",
    "priors",   "method", "sampler", "ensemble", "areas",      "map",    NULL};

static bool has(const char *const *list, const char *word) {
    while (list != NULL && *list != NULL && !gb_equal(*list, word))
        list++;
    return list != NULL && *list != NULL;
}

static void add_new(gb_strings *all, gb_arena *arena, const char *const *words) {
    for (; words != NULL && *words != NULL; words++) {
        int k = 0;
        while (k < all->count && !gb_equal(all->items[k], *words))
            k++;
        if (k == all->count)
            gb_strings_add(all, arena, *words);
    }
}

static gb_status check_spelling(gb_model *model, gb_error *err) {
    gb_arena *arena = &model->arena;
    gb_strings methods = {0}, keys = {0};
    int chosen = 0;
    add_new(&keys, arena, COMMON_KEYS);
    for (int e = GB_COUNT(ENGINES) - 1; e >= 0; e--) {
        add_new(&methods, arena, ENGINES[e]->methods);
        add_new(&keys, arena, ENGINES[e]->keys);
    }
    gb_strings_add(&methods, arena, NULL);
    GB_TRY(gb_arena_status(arena, err));
    GB_TRY(gb_config_keys(arena, &model->root, &keys, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(&model->root, "method"), methods.items, &chosen,
                            err));
    model->method = methods.items[chosen];
    return GB_OK;
}

gb_status gb_choose_engine(gb_model *model, gb_error *err) {
    const gb_node *root = &model->root, *method = gb_config_get(root, "method");
    int e = 0;
    GB_TRY(check_spelling(model, err));
    while (e + 1 < GB_COUNT(ENGINES) && !ENGINES[e]->claims(root, model->method))
        e++;
    const gb_engine *engine = model->engine = ENGINES[e];
    const gb_strings methods = gb_strings_of(engine->methods);
    if (!has(engine->methods, model->method))
        return gb_refuse(err, method == NULL ? root->place : method->place,
                         "the method %s cannot fit a model with these terms and keys; choose from "
                         "%s",
                         model->method, gb_join(&model->arena, &methods, ", ", methods.count));
    for (int k = 0; k < root->count; k++) {
        const gb_node *node = &root->items[k];
        if (node->kind != GB_NODE_EMPTY && !has(COMMON_KEYS, node->key) &&
            !has(engine->keys, node->key))
            return gb_refuse(err, node->place,
                             "'%s' cannot be used with the method %s and these terms; remove it",
                             node->key, model->method);
    }
    return GB_OK;
}

const gb_node *gb_find_term(const gb_node *root, const char *key, const char *value) {
    const gb_node *terms = gb_config_get(root, "terms");
    for (int t = 0; terms != NULL && terms->kind == GB_NODE_MAP && t < terms->count; t++) {
        const gb_node *found = gb_config_get(&terms->items[t], key);
        if (found != NULL &&
            (value == NULL || (found->kind == GB_NODE_SCALAR && gb_equal(found->text, value))))
            return &terms->items[t];
    }
    return NULL;
}
