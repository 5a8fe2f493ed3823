#include "io/output.h"

#include <math.h>
#include <string.h>

void gb_csv_text(FILE *file, const char *text) {
    double number = 0;
    const bool formula =
        text[0] != '\0' && strchr("=+-@\t\r", text[0]) != NULL && !gb_parse_number(text, &number);
    const bool quoted = strpbrk(text, ",;\"\n\r\t") != NULL || gb_equal(text, "NA");
    fputs(quoted ? "\"" : "", file);
    fputs(formula ? "'" : "", file);
    for (const char *c = text; *c != '\0'; c++) {
        if (*c == '"')
            fputc('"', file);
        fputc(*c, file);
    }
    fputs(quoted ? "\"" : "", file);
}

void gb_csv_numbers(FILE *file, int count, const double *values) {
    for (int k = 0; k < count; k++)
        if (isfinite(values[k]))
            fprintf(file, ",%.10g", values[k]);
        else
            fputs(",NA", file);
    fputc('\n', file);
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

json_t *gb_json_object(int count, const gb_member *members) {
    json_t *object = json_object();
    for (int k = 0; k < count; k++)
        object = gb_json_put(object, members[k].key, members[k].value);
    return object;
}
