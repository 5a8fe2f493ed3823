#include "models/latent/registry.h"

/* The first is the default, and so is the first link of each family. */
static const gb_family *const FAMILIES[] = {&gb_gaussian, &gb_poisson, &gb_negative_binomial,
                                            &gb_logit,    &gb_probit,  &gb_cloglog};

static const gb_term_type *const TERMS[] = {
    &gb_iid_term,  &gb_icar_term,        &gb_car_term,   &gb_leroux_term,
    &gb_bym2_term, &gb_nested_car_term,  &gb_rw1_term,   &gb_rw2_term,
    &gb_ar1_term,  &gb_interaction_term, &gb_spline_term};

gb_status gb_find_family(gb_arena *arena, const gb_node *root, const gb_family **out,
                         gb_error *err) {
    const char *names[GB_COUNT(FAMILIES) + 1] = {0}, *links[GB_COUNT(FAMILIES) + 1] = {0};
    int first_of[GB_COUNT(FAMILIES) + 1] = {0}, name_count = 0, name = 0, link = 0;
    for (int f = 0; f < GB_COUNT(FAMILIES); f++) {
        if (f == 0 || !gb_equal(FAMILIES[f]->name, FAMILIES[f - 1]->name))
            names[name_count++] = FAMILIES[f]->name;
        first_of[name_count] = f + 1;
    }
    GB_TRY(gb_config_choice(arena, gb_config_get(root, "family"), names, &name, err));
    for (int f = first_of[name]; f < first_of[name + 1]; f++)
        links[f - first_of[name]] = FAMILIES[f]->link_name;
    GB_TRY(gb_config_choice(arena, gb_config_get(root, "link"), links, &link, err));
    *out = FAMILIES[first_of[name] + link];
    return GB_OK;
}

void gb_allow_engine_keys(const gb_builder *builder, gb_strings *keys) {
    for (const char *const *key = builder->options.term_keys; key != NULL && *key != NULL; key++)
        gb_strings_add(keys, builder->arena, *key);
}

gb_status gb_find_term_type(const gb_builder *builder, const gb_node *term,
                            const gb_term_type **out, gb_error *err) {
    gb_arena *arena = builder->arena;
    const gb_term_type *further = builder->options.term_type;
    const char *names[GB_COUNT(TERMS) + 2] = {0};
    const gb_node *type = NULL;
    int chosen = 0;
    for (int t = 0; t < GB_COUNT(TERMS); t++)
        names[t] = TERMS[t]->name;
    names[GB_COUNT(TERMS)] = further == NULL ? NULL : further->name;
    GB_TRY(gb_config_require(term, "type", "iid", &type, err));
    GB_TRY(gb_config_choice(arena, type, names, &chosen, err));
    *out = chosen < GB_COUNT(TERMS) || further == NULL ? TERMS[chosen % GB_COUNT(TERMS)] : further;
    gb_strings keys = {0};
    gb_strings_add(&keys, arena, "type");
    gb_strings_add(&keys, arena, "by");
    for (const char *const *key = (*out)->keys; *key != NULL; key++)
        gb_strings_add(&keys, arena, *key);
    gb_allow_engine_keys(builder, &keys);
    GB_TRY(gb_arena_status(arena, err));
    return gb_config_keys(arena, term, &keys, err);
}
