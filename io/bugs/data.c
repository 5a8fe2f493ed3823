#include "io/bugs/data.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

int gb_extents_size(const gb_extents *shape) {
    double size = 1;
    for (int d = 0; d < shape->rank; d++)
        size *= shape->extent[d];
    return size > GB_MOST_ELEMENTS ? GB_MOST_ELEMENTS + 1 : (int)size;
}

const char *gb_element_name(gb_arena *arena, const char *name, const gb_extents *shape,
                            int offset) {
    char indices[12 * GB_MOST_DIMENSIONS + 1] = "";
    for (int d = 0, stride = gb_extents_size(shape), length = 0; d < shape->rank; d++) {
        stride /= shape->extent[d];
        length += sprintf(indices + length, "%c%d", d == 0 ? '[' : ',', offset / stride + 1);
        offset %= stride;
    }
    return gb_format(arena, "%s%s%s", name, indices, shape->rank > 0 ? "]" : "");
}

const gb_data_array *gb_bugs_data_find(const gb_bugs_data *self, const char *name) {
    for (int k = 0; k < self->count; k++)
        if (gb_equal(self->arrays[k].name, name))
            return &self->arrays[k];
    return NULL;
}

gb_data_array *gb_bugs_data_add(gb_bugs_data *self, gb_scanner *in, const char *name) {
    if (self->count == GB_MOST_ARRAYS) {
        gb_scanner_fail(in, gb_scanner_position(in),
                        "the data have more than %d names; gather them into arrays",
                        GB_MOST_ARRAYS);
        return NULL;
    }
    gb_data_array *grown = gb_arena_grow(in->arena, self->arrays, self->count, sizeof *grown);
    if (grown == NULL)
        return NULL;
    self->arrays = grown;
    grown[self->count] = (gb_data_array){.name = name, .place = {in->path, in->line}};
    return &grown[self->count++];
}

double gb_scan_datum(gb_scanner *in) {
    static const struct {
        const char *word;
        double value;
    } words[] = {{"NA", NAN},          {"NaN", NAN},      {"NA_real_", NAN},
                 {"NA_integer_", NAN}, {"Inf", INFINITY}, {"INF", INFINITY},
                 {"NAN", NAN},         {"TRUE", 1},       {"FALSE", 0}};
    const double sign = gb_accept(in, "-") ? -1 : (gb_accept(in, "+"), 1);
    double value = 0;
    if (gb_accept_number(in, &value)) {
        in->at += *in->at == 'L';
        if (*in->at == '.' || *in->at == '-')
            gb_scanner_unexpected(in, "a separator after the number");
        return sign * value;
    }
    for (int k = 0; k < GB_COUNT(words); k++)
        if (gb_accept_word(in, words[k].word))
            return sign * words[k].value;
    gb_scanner_unexpected(in, "a number or NA");
    return NAN;
}

typedef struct {
    int count;
    double *values;
} vector;

static void append(gb_scanner *in, vector *out, double value) {
    double *grown = gb_arena_grow(in->arena, out->values, out->count, sizeof value);
    if (grown != NULL) {
        out->values = grown;
        grown[out->count++] = value;
    }
}

static void scan_run(gb_scanner *in, vector *out) {
    const gb_position at = gb_scanner_position(in);
    const double first = gb_scan_datum(in);
    const double span = gb_accept(in, ":") ? gb_scan_datum(in) - first : 0;
    in->unwritten += fabs(span);
    if (!(in->unwritten < GB_MOST_UNWRITTEN))
        gb_scanner_fail(in, at,
                        "this range has no end, or the ranges hold over %d values; write them out",
                        GB_MOST_UNWRITTEN);
    for (int k = 0; gb_scanner_ok(in) && k <= fabs(span); k++)
        append(in, out, first + copysign(k, span));
}

static vector scan_vector(gb_scanner *in) {
    vector out = {0};
    if (!gb_accept_word(in, "c")) {
        scan_run(in, &out);
        return out;
    }
    gb_expect(in, "(", "after c");
    while (gb_scanner_ok(in) && gb_peek(in) != ')') {
        scan_run(in, &out);
        if (!gb_accept(in, ","))
            break;
    }
    gb_expect(in, ")", "or ',' in the vector");
    return out;
}

static void scan_structure(gb_scanner *in, gb_data_array *array) {
    const gb_position at = gb_scanner_position(in);
    vector data = {0}, dimensions = {0};
    gb_expect(in, "(", "after structure");
    do {
        /* BUGS reads the point as a token of its own, so a line may end after it. */
        if (gb_peek(in) == '.' && !gb_is_digit(in->at[1]))
            in->at++;
        const bool is_shape = gb_accept_word(in, "Dim") || gb_accept_word(in, "dim");
        if (is_shape || gb_accept_word(in, "Data"))
            gb_expect(in, "=", "after the name");
        *(is_shape ? &dimensions : &data) = scan_vector(in);
    } while (gb_accept(in, ",") && gb_peek(in) != ')');
    gb_expect(in, ")", "to close the structure");
    bool sound = dimensions.count > 0 && dimensions.count <= GB_MOST_DIMENSIONS;
    for (int d = 0; sound && d < dimensions.count; d++) {
        const double extent = dimensions.values[d];
        sound = extent >= 1 && extent <= GB_MOST_ELEMENTS && extent == floor(extent);
        array->shape.extent[array->shape.rank++] = sound ? (int)extent : 1;
    }
    if (!sound)
        gb_scanner_fail(in, at, "%s needs .Dim = c(...), with 1 to %d positive whole numbers",
                        array->name, GB_MOST_DIMENSIONS);
    if (gb_extents_size(&array->shape) != data.count)
        gb_scanner_fail(in, at, "%s has %d values, but its .Dim asks for %d; make them agree",
                        array->name, data.count, gb_extents_size(&array->shape));
    array->values = data.values;
}

static void scan_list(gb_scanner *in, gb_bugs_data *out) {
    gb_expect(in, "(", "after list");
    while (gb_scanner_ok(in) && gb_peek(in) != ')') {
        const bool quoted = gb_accept(in, "\"") || gb_accept(in, "'") || gb_accept(in, "`");
        const char *name = gb_accept_name(in);
        if (name == NULL)
            gb_scanner_unexpected(in, "the name of a variable");
        if (quoted && !gb_accept(in, "'") && !gb_accept(in, "`"))
            gb_expect(in, "\"", "after the name");
        gb_expect(in, "=", "after the name");
        gb_data_array *array = gb_bugs_data_add(out, in, name);
        if (!gb_scanner_ok(in) || array == NULL)
            return;
        if (gb_accept_word(in, "structure")) {
            scan_structure(in, array);
        } else {
            const bool listed = gb_peek(in) == 'c';
            const vector values = scan_vector(in);
            array->shape = (gb_extents){listed || values.count != 1, {values.count}};
            array->values = values.values;
        }
        if (!gb_accept(in, ","))
            break;
    }
    gb_expect(in, ")", "or ',' in the list");
}

/* Moves to the first "list(" that starts a line, since a file may hold notes or a model too. */
static bool find_list(gb_scanner *in) {
    for (gb_scanner probe = *in; gb_peek(&probe) != '\0'; probe.at += strcspn(probe.at, "\n")) {
        gb_scanner after = probe;
        if (gb_accept_word(&after, "list") && gb_peek(&after) == '(') {
            *in = after;
            return true;
        }
    }
    return false;
}

/* The values of `before` stay as they are. */
static gb_status merge(gb_bugs_data *all, const gb_bugs_data *before, gb_scanner *in,
                       const gb_data_array *added) {
    const gb_data_array *found = gb_bugs_data_find(all, added->name);
    if (found == NULL) {
        gb_data_array *array = gb_bugs_data_add(all, in, added->name);
        if (array != NULL)
            *array = *added;
        gb_scanner_ok(in);
        return in->status;
    }
    gb_data_array *old = (gb_data_array *)found;
    gb_extents shape = old->shape;
    const int size = gb_extents_size(&shape), rank = shape.rank;
    bool fits = added->shape.rank == rank;
    for (int d = 0; fits && d < rank; d++)
        fits = added->shape.extent[d] <= shape.extent[d];
    if (!fits)
        return gb_refuse(in->err, added->place,
                         "%s does not fit the shape that it has at %s:%d; give its largest part "
                         "first, or give it once",
                         old->name, old->place.source, old->place.line);
    const gb_data_array *kept = gb_bugs_data_find(before, added->name);
    if (kept != NULL && kept->values == old->values)
        old->values = GB_COPY(in->arena, double, old->values, size);
    GB_TRY(gb_arena_status(in->arena, in->err));
    for (int k = 0; k < gb_extents_size(&added->shape); k++) {
        int offset = 0;
        for (int d = rank - 1, rest = k, stride = 1; d >= 0; stride *= shape.extent[d--]) {
            offset += rest % added->shape.extent[d] * stride;
            rest /= added->shape.extent[d];
        }
        if (isnan(added->values[k]))
            continue;
        if (!isnan(old->values[offset]))
            return gb_refuse(in->err, added->place, "%s was already given at %s:%d; remove one",
                             gb_element_name(in->arena, old->name, &shape, offset),
                             old->place.source, old->place.line);
        old->values[offset] = added->values[k];
    }
    return GB_OK;
}

gb_status gb_bugs_data_read(gb_bugs_data *self, gb_arena *arena, const char *path, const char *text,
                            gb_error *err) {
    gb_scanner in = gb_scanner_of(arena, path, text, err);
    gb_bugs_data file = {0}, all = {0};
    if (find_list(&in))
        scan_list(&in, &file);
    else
        gb_scan_rectangle(&in, &file);
    if (!gb_scanner_ok(&in))
        return in.status;
    for (int k = 0; k < self->count; k++)
        GB_TRY(merge(&all, self, &in, &self->arrays[k]));
    for (int k = 0; k < file.count; k++)
        GB_TRY(merge(&all, self, &in, &file.arrays[k]));
    *self = all;
    return GB_OK;
}
