/* From libyaml's document to our tree. */
#include "io/config.h"

#include "core/labels.h"

#include <string.h>
#include <yaml.h>

/* Far above real use. They stop an alias that contains itself, or aliases that multiply. */
enum { DEEPEST = 32, MOST_NODES = 200000, MOST_ANCHORS = 200, MOST_MEGABYTES = 8 };

typedef struct {
    gb_arena *arena;
    yaml_document_t *document;
    const char *source;
    bool has_lines;
    int nodes;
    gb_error *err;
    size_t bytes; /* of all the text that was copied */
} converter;

static gb_place place_of(const converter *c, yaml_mark_t mark) {
    return (gb_place){c->source, c->has_lines ? (int)mark.line + 1 : 0};
}

static gb_status check_limits(const converter *c, int depth, gb_place place) {
    if (depth <= DEEPEST && c->nodes <= MOST_NODES && c->bytes <= MOST_MEGABYTES << 20)
        return GB_OK;
    return gb_refuse(c->err, place,
                     "the file nests more than %d deep, or has more than %d values or %d MB of "
                     "text; check its brackets and aliases",
                     DEEPEST, MOST_NODES, MOST_MEGABYTES);
}

static const char *scalar_text(converter *c, const yaml_node_t *node) {
    c->bytes += node->data.scalar.length;
    return gb_substring(c->arena, (const char *)node->data.scalar.value, node->data.scalar.length);
}

static bool is_null(const yaml_node_t *node, const char *text) {
    return node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           (text[0] == '\0' || gb_equal(text, "~") || gb_equal(text, "null"));
}

/* Inside braces or brackets YAML cuts `normal(0, 10)` at the comma. If the last item of `parent`
 * has an open parenthesis, the piece that follows belongs to it. */
static bool rejoin(converter *c, gb_node *parent, const char *piece) {
    gb_node *last = parent->count == 0 ? NULL : &parent->items[parent->count - 1];
    if (last == NULL || last->kind != GB_NODE_SCALAR)
        return false;
    int open = 0;
    for (const char *at = last->text; *at != '\0'; at++)
        open += (*at == '(') - (*at == ')');
    c->bytes += strlen(last->text);
    if (open > 0)
        last->text = gb_format(c->arena, "%s, %s", last->text, piece);
    return open > 0;
}

static gb_status convert(converter *c, const yaml_node_t *from, int depth, gb_node *to);

static gb_status convert_list(converter *c, const yaml_node_t *from, int depth, gb_node *to) {
    const yaml_node_item_t *start = from->data.sequence.items.start;
    const yaml_node_item_t *end = from->data.sequence.items.top;
    to->items = GB_NEW(c->arena, gb_node, end - start);
    GB_TRY(gb_arena_status(c->arena, c->err));
    for (const yaml_node_item_t *at = start; at < end; at++) {
        const yaml_node_t *value = yaml_document_get_node(c->document, *at);
        gb_node item = {.key = to->key, .place = place_of(c, value->start_mark)};
        GB_TRY(convert(c, value, depth + 1, &item));
        const bool flow = from->data.sequence.style == YAML_FLOW_SEQUENCE_STYLE;
        if (!flow || item.kind != GB_NODE_SCALAR || !rejoin(c, to, item.text))
            to->items[to->count++] = item;
    }
    return GB_OK;
}

static gb_status convert_map(converter *c, const yaml_node_t *from, int depth, gb_node *to) {
    const yaml_node_pair_t *start = from->data.mapping.pairs.start;
    const yaml_node_pair_t *end = from->data.mapping.pairs.top;
    to->items = GB_NEW(c->arena, gb_node, end - start);
    gb_labels keys;
    GB_TRY(gb_labels_init(&keys, c->arena, (int)(end - start), c->err));
    for (const yaml_node_pair_t *pair = start; pair < end; pair++) {
        const yaml_node_t *key = yaml_document_get_node(c->document, pair->key);
        gb_node item = {.place = place_of(c, key->start_mark)};
        if (key->type != YAML_SCALAR_NODE)
            return gb_refuse(c->err, item.place, "a key is a list or a map; make it one word");
        item.key = scalar_text(c, key);
        GB_TRY(convert(c, yaml_document_get_node(c->document, pair->value), depth + 1, &item));
        const bool flow = from->data.mapping.style == YAML_FLOW_MAPPING_STYLE;
        if (flow && item.kind == GB_NODE_EMPTY && rejoin(c, to, item.key))
            continue;
        const int first = gb_labels_add(&keys, item.key);
        if (first < to->count)
            return gb_refuse(c->err, item.place, "'%s' was already given on line %d; keep one",
                             item.key, to->items[first].place.line);
        to->items[to->count++] = item;
    }
    return GB_OK;
}

static gb_status convert(converter *c, const yaml_node_t *from, int depth, gb_node *to) {
    c->nodes++;
    GB_TRY(check_limits(c, depth, to->place));
    if (from->type == YAML_SCALAR_NODE) {
        to->text = scalar_text(c, from);
        to->kind = is_null(from, to->text) ? GB_NODE_EMPTY : GB_NODE_SCALAR;
        return gb_arena_status(c->arena, c->err);
    }
    to->kind = from->type == YAML_SEQUENCE_NODE ? GB_NODE_LIST : GB_NODE_MAP;
    return to->kind == GB_NODE_LIST ? convert_list(c, from, depth, to)
                                    : convert_map(c, from, depth, to);
}

/* libyaml's time grows with the square of the depth and of the number of anchors, so these are
 * counted before it builds anything. Faults are left for that stage to report. */
static gb_status survey(converter c, const char *text) {
    yaml_parser_t parser;
    yaml_token_t token;
    gb_status status = GB_OK;
    if (!yaml_parser_initialize(&parser))
        return gb_fail(c.err, GB_ENOMEM, "out of memory while reading %s", c.source);
    c.bytes = strlen(text);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, c.bytes);
    for (int depth = 0, names = 0;
         status == GB_OK && yaml_parser_scan(&parser, &token) && token.type != YAML_NO_TOKEN;) {
        const yaml_token_type_t t = token.type;
        const gb_place place = place_of(&c, token.start_mark);
        yaml_token_delete(&token);
        depth += t == YAML_BLOCK_SEQUENCE_START_TOKEN || t == YAML_BLOCK_MAPPING_START_TOKEN ||
                 t == YAML_FLOW_SEQUENCE_START_TOKEN || t == YAML_FLOW_MAPPING_START_TOKEN;
        depth -= depth > 0 && (t == YAML_BLOCK_END_TOKEN || t == YAML_FLOW_SEQUENCE_END_TOKEN ||
                               t == YAML_FLOW_MAPPING_END_TOKEN);
        c.nodes += t == YAML_KEY_TOKEN || t == YAML_BLOCK_ENTRY_TOKEN || t == YAML_FLOW_ENTRY_TOKEN;
        names += t == YAML_ANCHOR_TOKEN || t == YAML_TAG_DIRECTIVE_TOKEN;
        status = check_limits(&c, depth - 1, place);
        if (names > MOST_ANCHORS)
            status = gb_refuse(c.err, place, "the file has more than %d anchors (&name); use fewer",
                               MOST_ANCHORS);
    }
    yaml_parser_delete(&parser);
    return status;
}

static gb_status load(converter *c, yaml_parser_t *parser, gb_node *out) {
    if (!yaml_parser_load(parser, c->document)) {
        if (parser->error == YAML_MEMORY_ERROR)
            return gb_fail(c->err, GB_ENOMEM, "out of memory while reading %s", c->source);
        const bool opened_earlier =
            parser->context != NULL && strstr(parser->context, "block") == NULL;
        return gb_refuse(c->err,
                         place_of(c, opened_earlier ? parser->context_mark : parser->problem_mark),
                         "not valid YAML: %s; indent with spaces, close each bracket, and put a "
                         "value in quotes if it holds ': ' or starts with a sign such as ` or *",
                         parser->problem);
    }
    const yaml_node_t *root = yaml_document_get_root_node(c->document);
    const gb_status status = root == NULL ? GB_OK : convert(c, root, 0, out);
    yaml_document_delete(c->document);
    return status;
}

static gb_status parse(gb_arena *arena, const char *text, gb_node *out, gb_error *err) {
    yaml_parser_t parser;
    yaml_document_t document;
    converter c = {arena, &document, out->place.source, out->place.line > 0, 0, err, 0};
    gb_node second = *out;
    GB_TRY(survey(c, text));
    if (!yaml_parser_initialize(&parser))
        return gb_fail(err, GB_ENOMEM, "out of memory while reading %s", c.source);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
    gb_status status = load(&c, &parser, out);
    if (status == GB_OK)
        status = load(&c, &parser, &second);
    yaml_parser_delete(&parser);
    if (status == GB_OK && second.kind != GB_NODE_EMPTY)
        return gb_refuse(err, second.count > 0 ? second.items[0].place : second.place,
                         "a second YAML document starts here; delete the --- line above it");
    return status;
}

gb_status gb_config_read(gb_input *input, const char *path, gb_node *root, gb_error *err) {
    char *text = NULL;
    *root = (gb_node){.key = "the model file", .place = {path, 1}};
    GB_TRY(gb_input_text(input, path, (gb_place){0}, &text, err));
    GB_TRY(parse(input->arena, text, root, err));
    if (root->kind != GB_NODE_MAP)
        return gb_refuse(err, root->place,
                         "this is not a model file; it needs lines such as 'data: table.csv' and "
                         "'response: y'");
    return GB_OK;
}

/* The node at `key`, added if need be. NULL when memory runs out. */
static gb_node *child(gb_arena *arena, gb_node *map, const char *key, gb_place place) {
    for (int k = 0; k < map->count; k++)
        if (gb_equal(map->items[k].key, key))
            return &map->items[k];
    gb_node *items = GB_NEW(arena, gb_node, map->count + 1);
    if (items == NULL)
        return NULL;
    for (int k = 0; k < map->count; k++)
        items[k] = map->items[k];
    items[map->count] = (gb_node){.key = key, .place = place};
    map->items = items;
    map->kind = GB_NODE_MAP;
    return &items[map->count++];
}

gb_status gb_config_set(gb_arena *arena, gb_node *root, const char *setting, gb_error *err) {
    const gb_place place = {gb_format(arena, "the setting %s", setting), 0};
    const char *equals = strchr(setting, '=');
    if (equals == NULL || equals == setting)
        return gb_refuse(err, place, "it is not KEY=VALUE; write, for example, sampler.draws=2000");
    gb_node *node = root, *parent = NULL;
    int depth = 0;
    for (const char *start = setting; start <= equals;) {
        if (++depth > DEEPEST)
            return gb_refuse(err, place, "the key has more than %d parts; correct it", DEEPEST);
        if (node->kind != GB_NODE_MAP && node->kind != GB_NODE_EMPTY)
            return gb_refuse(err, place, "'%s' has no keys under it; set it as a whole", node->key);
        /* The name of a prior, such as b_pop.density, may itself hold a dot. */
        const size_t length = strcspn(start, gb_equal(node->key, "priors") ? "=" : ".=");
        parent = node;
        node = child(arena, node, gb_substring(arena, start, length), place);
        GB_TRY(gb_arena_status(arena, err));
        start += length + 1;
    }
    /* A key that was not there stays, empty, so that a misspelt one is still refused. */
    const bool was_given = node->kind != GB_NODE_EMPTY;
    *node = (gb_node){.key = node->key, .place = place};
    GB_TRY(parse(arena, equals + 1, node, err));
    if (was_given && node->kind == GB_NODE_EMPTY && parent != NULL)
        memmove(node, node + 1, (size_t)(parent->items + --parent->count - node) * sizeof *node);
    return GB_OK;
}
