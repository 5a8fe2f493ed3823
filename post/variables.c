#include "post/variables.h"

#include <string.h>

gb_array gb_array_at(const gb_strings *names, int first) {
    const char *name = names->items[first];
    const size_t length = strcspn(name, "[");
    int end = first + 1;
    while (end < names->count && name[length] == '[' &&
           strncmp(names->items[end], name, length + 1) == 0)
        end++;
    return (gb_array){first, end - first, (int)length};
}

gb_array gb_find_array(const gb_strings *names, const char *name) {
    for (int first = 0; first < names->count;) {
        const gb_array array = gb_array_at(names, first);
        if (strncmp(names->items[first], name, (size_t)array.name_length) == 0 &&
            name[array.name_length] == '\0')
            return array;
        first += array.count;
    }
    return (gb_array){0};
}

bool gb_is_scalar_name(const char *name) {
    return strchr(name, '[') == NULL;
}

bool gb_is_working_name(const char *name) {
    static const char *const stems[] = {"log_lik[", "area.predictor[", "area.scale["};
    for (int k = 0; k < GB_COUNT(stems); k++)
        if (strncmp(name, stems[k], strlen(stems[k])) == 0)
            return true;
    return false;
}

const char *gb_index_text(gb_arena *arena, const char *name) {
    const char *bracket = strchr(name, '[');
    return bracket == NULL ? name : gb_substring(arena, bracket + 1, strcspn(bracket + 1, "]"));
}
