#include "io/config.h"

#include <math.h>
#include <string.h>
#include <strings.h>

const gb_node *gb_config_get(const gb_node *map, const char *key) {
    for (int k = 0; map != NULL && map->kind == GB_NODE_MAP && k < map->count; k++)
        if (gb_equal(map->items[k].key, key) && map->items[k].kind != GB_NODE_EMPTY)
            return &map->items[k];
    return NULL;
}

gb_status gb_config_keys(gb_arena *arena, const gb_node *map, const gb_strings *allowed,
                         gb_error *err) {
    if (map != NULL && map->kind != GB_NODE_MAP)
        return gb_refuse(err, map->place,
                         "'%s' takes keys with values; write {key: value, ...} with keys from %s",
                         map->key, gb_join(arena, allowed, ", ", 30));
    for (int k = 0; map != NULL && k < map->count; k++) {
        const gb_node *item = &map->items[k];
        int found = 0;
        while (found < allowed->count && !gb_equal(allowed->items[found], item->key))
            found++;
        if (found == allowed->count)
            return gb_refuse(err, item->place, "unknown key '%s' in %s; %s", item->key, map->key,
                             gb_suggest(arena, item->key, allowed));
    }
    return GB_OK;
}

gb_status gb_config_only(gb_arena *arena, const gb_node *map, const char *const *keys,
                         gb_error *err) {
    const gb_strings allowed = gb_strings_of(keys);
    return gb_config_keys(arena, map, &allowed, err);
}

gb_status gb_config_require(const gb_node *map, const char *key, const char *example,
                            const gb_node **out, gb_error *err) {
    const char *text = NULL;
    *out = gb_config_get(map, key);
    if (*out == NULL)
        return gb_refuse(err, map->place, "%s has no '%s'; add one, such as %s: %s", map->key, key,
                         key, example);
    return gb_config_text(*out, &text, err);
}

gb_status gb_config_text(const gb_node *node, const char **out, gb_error *err) {
    if (node == NULL)
        return GB_OK;
    if (node->kind != GB_NODE_SCALAR)
        return gb_refuse(err, node->place,
                         "'%s' takes a single value; give one, in quotes if it holds : [ or {",
                         node->key);
    *out = node->text;
    return GB_OK;
}

gb_status gb_config_number(const gb_node *node, double *out, gb_error *err) {
    const char *text = NULL;
    GB_TRY(gb_config_text(node, &text, err));
    if (text != NULL && !gb_parse_number(text, out))
        return gb_refuse(err, node->place, "'%s' is '%s'; give a number, such as 1.5", node->key,
                         text);
    return GB_OK;
}

gb_status gb_config_integer(const gb_node *node, int least, int most, int *out, gb_error *err) {
    const char *text = NULL;
    double value = 0;
    GB_TRY(gb_config_text(node, &text, err));
    if (text == NULL)
        return GB_OK;
    if (!gb_parse_number(text, &value) || value != floor(value) || value < least || value > most)
        return gb_refuse(err, node->place, "'%s' is '%s'; give a whole number from %d to %d",
                         node->key, text, least, most);
    *out = (int)value;
    return GB_OK;
}

gb_status gb_config_flag(const gb_node *node, bool *out, gb_error *err) {
    static const char *const spellings[] = {"false", "true", "no", "yes", "off", "on"};
    const char *text = NULL;
    GB_TRY(gb_config_text(node, &text, err));
    if (text == NULL)
        return GB_OK;
    for (int k = 0; k < GB_COUNT(spellings); k++)
        if (strcasecmp(text, spellings[k]) == 0) {
            *out = k % 2 == 1;
            return GB_OK;
        }
    return gb_refuse(err, node->place, "'%s' is '%s'; write true or false", node->key, text);
}

gb_status gb_config_choice(gb_arena *arena, const gb_node *node, const char *const *choices,
                           int *out, gb_error *err) {
    const gb_strings list = gb_strings_of(choices);
    const char *text = NULL;
    GB_TRY(gb_config_text(node, &text, err));
    if (text == NULL)
        return GB_OK;
    for (int k = 0; k < list.count; k++)
        if (strcasecmp(text, choices[k]) == 0) {
            *out = k;
            return GB_OK;
        }
    return gb_refuse(err, node->place, "'%s' cannot be '%s'; %s", node->key, text,
                     gb_suggest(arena, text, &list));
}

gb_status gb_config_path(gb_arena *arena, const char *folder, const gb_node *node, const char **out,
                         gb_error *err) {
    const char *given = "";
    GB_TRY(gb_config_text(node, &given, err));
    char *path = (char *)gb_format(arena, "%s%s", given[0] == '/' ? "" : folder, given);
    GB_TRY(gb_arena_status(arena, err));
    for (char *c = path + strlen(path) - strlen(given); *c != '\0'; c++)
        if (*c == '\\') /* as a model file written on Windows has it */
            *c = '/';
    *out = path;
    return GB_OK;
}

int gb_config_items(const gb_node *node, const gb_node **items) {
    if (node != NULL && node->kind == GB_NODE_LIST) {
        *items = node->items;
        return node->count;
    }
    *items = node;
    return node != NULL;
}
