/* A YAML file as a tree whose nodes remember where they came from. */
#ifndef GB_IO_CONFIG_H
#define GB_IO_CONFIG_H

#include "io/input.h"

typedef enum { GB_NODE_EMPTY, GB_NODE_SCALAR, GB_NODE_LIST, GB_NODE_MAP } gb_node_kind;

typedef struct gb_node {
    gb_node_kind kind;
    gb_place place;
    const char *key;  /* in its map; for an item of a list, the list's key */
    const char *text; /* of a scalar */
    int count;
    struct gb_node *items;
} gb_node;

gb_status gb_config_read(gb_input *input, const char *path, gb_node *root, gb_error *err);
/* Applies "dotted.key=value", where the value is YAML. An empty value removes the key. */
gb_status gb_config_set(gb_arena *arena, gb_node *root, const char *setting, gb_error *err);

/* NULL if `map` is NULL, or lacks the key, or has no value for it. */
const gb_node *gb_config_get(const gb_node *map, const char *key);
/* Refuses a node that is not a map, or that has a key outside the list. Accepts NULL. */
gb_status gb_config_keys(gb_arena *arena, const gb_node *map, const gb_strings *allowed,
                         gb_error *err);
/* The same, for a list that ends with NULL. */
gb_status gb_config_only(gb_arena *arena, const gb_node *map, const char *const *keys,
                         gb_error *err);
/* The scalar at `key`, which must be there. `example` is a value to show in the message. */
gb_status gb_config_require(const gb_node *map, const char *key, const char *example,
                            const gb_node **out, gb_error *err);

/* These leave *out as it is when `node` is NULL, so that it can hold a default. */
gb_status gb_config_text(const gb_node *node, const char **out, gb_error *err);
gb_status gb_config_number(const gb_node *node, double *out, gb_error *err);
gb_status gb_config_integer(const gb_node *node, int least, int most, int *out, gb_error *err);
gb_status gb_config_flag(const gb_node *node, bool *out, gb_error *err);
/* The index of the node's text among the NULL-terminated choices. */
gb_status gb_config_choice(gb_arena *arena, const gb_node *node, const char *const *choices,
                           int *out, gb_error *err);

/* The path that a node gives, taken from `folder` (empty, or ending in /) unless it is absolute. */
gb_status gb_config_path(gb_arena *arena, const char *folder, const gb_node *node, const char **out,
                         gb_error *err);

/* A list's items; anything else counts as a list of one, and NULL as a list of none. */
int gb_config_items(const gb_node *node, const gb_node **items);

#endif
