#include "io/output.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

void gb_csv_text(FILE *file, const char *text) {
    double number = 0;
    const bool formula =
        text[0] != '\0' && strchr("=+-@\t\r", text[0]) != NULL && !gb_parse_number(text, &number);
    const bool quoted = strpbrk(text, ",;\"\n\r\t") != NULL || gb_equal(text, "NA");
    if (!formula && !quoted) {
        fputs(text, file);
        return;
    }
    fputs(quoted ? "\"" : "", file);
    fputs(formula ? "'" : "", file);
    for (const char *c = text; *c != '\0'; c++) {
        if (*c == '"')
            fputc('"', file);
        fputc(*c, file);
    }
    fputs(quoted ? "\"" : "", file);
}

/* Writes what %.10g would for a number that needs no exponent, several times faster, and returns
 * its length. 0 for any other number, and for one too near a tie to be sure of its rounding. */
static int format_plain(double value, char *out) {
    static const double powers[] = {1e0, 1e1, 1e2, 1e3,  1e4,  1e5,  1e6,
                                    1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13};
    char digits[GB_COUNT(powers) + 1];
    int decimals = 0, length = 0, last = 0, count = 0;
    while (decimals + 1 < GB_COUNT(powers) && fabs(value) * powers[decimals] < 1e9)
        decimals++;
    const double scaled = fabs(value) * powers[decimals];
    if (!(scaled > 1e9 && scaled < 1e10 - 1))
        return 0;
    long whole = (long)(scaled + 0.5);
    if (fabs((double)whole - scaled) > 0.4999)
        return 0;
    for (; whole > 0 || count <= decimals; whole /= 10)
        digits[count++] = (char)('0' + whole % 10);
    while (last < decimals && digits[last] == '0')
        last++;
    if (value < 0)
        out[length++] = '-';
    while (count > last) {
        if (count == decimals)
            out[length++] = '.';
        out[length++] = digits[--count];
    }
    return length;
}

void gb_csv_numbers(FILE *file, int count, const double *values) {
    for (int k = 0; k < count; k++) {
        char text[24] = ",";
        const int length = format_plain(values[k], text + 1);
        if (length > 0)
            fwrite(text, 1, (size_t)length + 1, file);
        else if (isfinite(values[k]))
            fprintf(file, ",%.10g", values[k]);
        else
            fputs(",NA", file);
    }
    fputc('\n', file);
}

static ssize_t append(void *context, const char *bytes, size_t size) {
    gb_memory_text *self = context;
    if (self->size + size >= self->room) {
        const size_t room = 2 * (self->size + size) + 1;
        char *larger = realloc(self->text, room);
        if (larger == NULL)
            return 0;
        self->text = larger;
        self->room = room;
    }
    memcpy(self->text + self->size, bytes, size);
    self->size += size;
    self->text[self->size] = '\0';
    return (ssize_t)size;
}

FILE *gb_open_memory(gb_memory_text *self) {
    return fopencookie(self, "w", (cookie_io_functions_t){.write = append});
}

json_t *gb_json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *gb_json_text(const char *text) {
    if (text == NULL)
        return json_null();
    json_t *json = json_string(text);
    char *ascii = json == NULL ? strdup(text) : NULL;
    if (ascii == NULL)
        return json;
    for (char *c = ascii; *c != '\0'; c++)
        if ((unsigned char)*c >= 0x80)
            *c = '?';
    json = json_string(ascii);
    free(ascii);
    return json;
}

json_t *gb_json_texts(const gb_strings *list) {
    json_t *array = json_array();
    for (int k = 0; k < list->count; k++)
        array = gb_json_append(array, gb_json_text(list->items[k]));
    return array;
}

json_t *gb_json_append(json_t *array, json_t *value) {
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *gb_json_put(json_t *object, const char *key, json_t *value) {
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

/* Jansson reports some failed allocations as bad syntax, and passes over others. */
gb_status gb_json_read(const char *path, json_t **out, gb_error *err) {
    errno = 0;
    *out = json_load_file(path, 0, NULL);
    if (errno != ENOMEM)
        return GB_OK;
    json_decref(*out);
    *out = NULL;
    return gb_fail(err, GB_ENOMEM, "out of memory while reading %s", path);
}

json_t *gb_json_object(int count, const gb_member *members) {
    json_t *object = json_object();
    for (int k = 0; k < count; k++)
        object = gb_json_put(object, members[k].key, members[k].value);
    return object;
}
