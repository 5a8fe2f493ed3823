/* Writes draws as CODA or as Stan CSV. */
#include "core/labels.h"
#include "core/vector.h"
#include "io/exchange/exchange.h"

#include <stdlib.h>

enum { WIDEST_BATCH = 256, MOST_BATCH_VALUES = 1 << 22, MOST_INDICES = 8 };

/* A variable's name, taken apart. */
typedef struct {
    int variable, array, dimensions, index[MOST_INDICES];
    const char *name;
} element;

typedef struct {
    const gb_chain_files *about;
    const gb_draws *draws;
    element *columns;
    int chain, width;
    double *values, *work;
} writer;

/* Makes the name differ from all those taken. */
static const char *claim(gb_arena *arena, gb_labels *taken, const char *name) {
    const char *unique = name;
    for (int copy = 2; gb_labels_find(taken, unique) >= 0 && unique[0] != '\0'; copy++)
        unique = gb_format(arena, "%s_%d", name, copy);
    gb_labels_add(taken, unique);
    return unique;
}

static void note_renamed(gb_input *input, const gb_strings *renamed) {
    if (renamed->count > 0)
        gb_note(input, "Names that the format cannot hold were changed (%d): %s.", renamed->count,
                gb_join(input->arena, renamed, ", ", 5));
}

static void put_value(FILE *file, char before, double value, const char *not_a_number) {
    if (isnan(value))
        fprintf(file, "%c%s", before, not_a_number);
    else
        fprintf(file, "%c%.17g", before, value);
}

static gb_status write_coda_index(FILE *file, const void *what, gb_error *err) {
    const writer *self = what;
    const long length = self->draws->draws;
    (void)err;
    for (int v = 0; v < self->draws->variables; v++)
        fprintf(file, "%s\t%ld\t%ld\n", self->columns[v].name, v * length + 1, (v + 1) * length);
    return GB_OK;
}

static gb_status write_coda_chain(FILE *file, const void *what, gb_error *err) {
    const writer *self = what;
    const gb_draws *draws = self->draws;
    const int from = self->chain * draws->draws;
    for (int first = 0; first < draws->variables; first += self->width) {
        const int count = gb_min(self->width, draws->variables - first);
        GB_TRY(gb_draws_read_columns(draws, from, from + draws->draws, first, count, self->work,
                                     self->values, err));
        for (int j = 0; j < count; j++)
            for (int d = 0; d < draws->draws; d++) {
                fprintf(file, "%ld", self->about->warmup + (d + 1L) * self->about->thin);
                put_value(file, '\t', GB_AT(self->values, j, gb_draws_total(draws))[from + d],
                          "NA");
                fputc('\n', file);
            }
    }
    return GB_OK;
}

gb_status gb_write_coda(gb_input *input, const gb_run_folder *folder, const gb_chain_files *about,
                        const gb_draws *draws, gb_error *err) {
    gb_arena *arena = input->arena;
    const int total = gb_draws_total(draws);
    const int width =
        gb_min(gb_min(WIDEST_BATCH, draws->variables), gb_max(1, MOST_BATCH_VALUES / total));
    writer self = {about,
                   draws,
                   GB_NEW(arena, element, draws->variables),
                   0,
                   width,
                   gb_new_matrix(arena, width, total),
                   gb_new_matrix(arena, width, GB_DRAWS_AT_ONCE)};
    gb_strings renamed = {0};
    gb_labels taken;
    GB_TRY(gb_labels_init(&taken, arena, draws->variables, err));
    for (int v = 0; v < draws->variables; v++) {
        char *name = (char *)gb_format(arena, "%s", about->names.items[v]);
        for (char *c = name; (c = strpbrk(c, " \t\r\n\"'#")) != NULL;)
            *c = '_';
        self.columns[v].name = claim(arena, &taken, name);
        if (!gb_equal(self.columns[v].name, about->names.items[v]))
            gb_strings_addf(&renamed, arena, "%s to %s", about->names.items[v],
                            self.columns[v].name);
    }
    note_renamed(input, &renamed);
    GB_TRY(gb_run_folder_write(folder, "CODAindex.txt", write_coda_index, &self, err));
    for (self.chain = 0; self.chain < draws->chains; self.chain++)
        GB_TRY(gb_run_folder_write(folder, gb_format(arena, "CODAchain%d.txt", self.chain + 1),
                                   write_coda_chain, &self, err));
    return GB_OK;
}

/* Anything but "name[1,2]" is a scalar. */
static element take_apart(gb_arena *arena, const char *name) {
    const char *bracket = strchr(name, '['), *at = bracket;
    element out = {0};
    while (at != NULL && *at == (out.dimensions == 0 ? '[' : ',') &&
           out.dimensions < MOST_INDICES && at[1] >= '1' && at[1] <= '9' &&
           strspn(at + 1, "0123456789") < 10) {
        char *end = NULL;
        out.index[out.dimensions++] = (int)strtol(at + 1, &end, 10);
        at = end;
    }
    if (out.dimensions == 0 || !gb_equal(at, "]"))
        return (element){.name = name};
    out.name = gb_substring(arena, name, (size_t)(bracket - name));
    return out;
}

/* Stan keeps an array together, with its first index running fastest. */
static int in_stan_order(const void *a, const void *b) {
    const element *one = a, *other = b;
    if (one->array != other->array)
        return one->array - other->array;
    for (int k = MOST_INDICES - 1; k >= 0; k--)
        if (one->index[k] != other->index[k])
            return one->index[k] - other->index[k];
    return one->variable - other->variable;
}

static bool is_whole(const element *first, int count) {
    double size = 1;
    for (int k = 0; k < MOST_INDICES; k++) {
        int most = 1;
        for (int e = 0; e < count; e++) {
            most = gb_max(most, first[e].index[k]);
            size *= first[e].dimensions == first->dimensions;
        }
        size *= most;
    }
    return size == count;
}

/* Letters, digits and single underscores, starting with a letter. */
static const char *identifier(gb_arena *arena, const char *name) {
    char *text = (char *)gb_format(arena, "v_%s", name), *to = text;
    for (const char *c = text; *c != '\0'; c++) {
        const bool kept = gb_is_digit(*c) || ((*c | 0x20) >= 'a' && (*c | 0x20) <= 'z');
        if (kept || (to[-1] != '_' && c[1] != '\0'))
            *to++ = (char)(kept ? *c : '_');
    }
    if (to > text)
        *to = '\0';
    return to - text > 2 && !gb_is_digit(text[2]) ? text + 2 : text;
}

/* Stan has no arrays with gaps, so the elements of one become scalars. */
static void name_array(gb_arena *arena, const gb_strings *names, element *first, int count,
                       gb_labels *taken, gb_strings *renamed) {
    const bool whole = is_whole(first, count), is_density = gb_equal(first->name, "lp__");
    const char *given = first->name,
               *base = is_density || !whole ? given : claim(arena, taken, identifier(arena, given));
    if (!gb_equal(base, given))
        gb_strings_addf(renamed, arena, "%s to %s", given, base);
    for (element *each = first; each < first + count; each++) {
        const char *full = names->items[each->variable];
        each->name = whole ? base : claim(arena, taken, identifier(arena, full));
        each->dimensions *= whole;
        if (!whole)
            gb_strings_addf(renamed, arena, "%s to %s", full, each->name);
    }
}

static gb_status name_for_stan(gb_input *input, const gb_strings *names, element *columns,
                               gb_error *err) {
    gb_strings renamed = {0};
    gb_labels arrays, taken;
    GB_TRY(gb_labels_init(&arrays, input->arena, names->count, err));
    GB_TRY(gb_labels_init(&taken, input->arena, names->count, err));
    for (int v = 0; v < names->count; v++) {
        columns[v] = take_apart(input->arena, names->items[v]);
        columns[v].variable = v;
        columns[v].array =
            gb_equal(names->items[v], "lp__") ? -1 : gb_labels_add(&arrays, columns[v].name);
    }
    qsort(columns, (size_t)names->count, sizeof *columns, in_stan_order);
    for (int first = 0, end = 0; first < names->count; first = end) {
        while (end < names->count && columns[end].array == columns[first].array)
            end++;
        name_array(input->arena, names, columns + first, end - first, &taken, &renamed);
    }
    note_renamed(input, &renamed);
    return gb_arena_status(input->arena, err);
}

/* The comments are those that readers of the format insist on. Without a log density, lp__ is 0
 * and the algorithm is fixed_param, as in Stan's own files. */
static gb_status write_stan_chain(FILE *file, const void *what, gb_error *err) {
    const writer *self = what;
    const gb_draws *draws = self->draws;
    const int has_density = self->columns[0].array < 0, thin = self->about->thin;
    fprintf(
        file,
        "# Exported by gibbous\n# model = gibbous_model\n# method = sample\n#   sample\n"
        "#     num_samples = %ld\n#     num_warmup = %d\n#     save_warmup = 0\n#     thin = %d\n"
        "#     algorithm = %s\n# id = %d\n",
        (long)draws->draws * thin, gb_max(self->about->warmup, 0), thin,
        has_density ? "unknown" : "fixed_param", self->chain + 1);
    if (self->about->seed >= 0)
        fprintf(file, "# random\n#   seed = %d\n", self->about->seed);
    fputs("lp__,accept_stat__", file);
    for (int j = has_density; j < draws->variables; j++) {
        fprintf(file, ",%s", self->columns[j].name);
        for (int k = 0; k < self->columns[j].dimensions; k++)
            fprintf(file, ".%d", self->columns[j].index[k]);
    }
    fputs("\n# Adaptation terminated", file);
    for (int d = 0; d < draws->draws; d++) {
        GB_TRY(gb_draws_read(draws, self->chain * draws->draws + d, 0, draws->variables,
                             self->values, err));
        put_value(file, '\n', has_density ? self->values[self->columns[0].variable] : 0, "NaN");
        fputs(",0", file);
        for (int j = has_density; j < draws->variables; j++)
            put_value(file, ',', self->values[self->columns[j].variable], "NaN");
    }
    fputs("\n# \n#  Elapsed Time: 0 seconds (Warm-up)\n#                0 seconds (Sampling)\n"
          "#                0 seconds (Total)\n# \n",
          file);
    return GB_OK;
}

gb_status gb_write_stan_csv(gb_input *input, const gb_run_folder *folder,
                            const gb_chain_files *about, const gb_draws *draws, gb_error *err) {
    writer self = {.about = about,
                   .draws = draws,
                   .columns = GB_NEW(input->arena, element, draws->variables),
                   .values = GB_NEW(input->arena, double, draws->variables)};
    GB_TRY(name_for_stan(input, &about->names, self.columns, err));
    for (self.chain = 0; self.chain < draws->chains; self.chain++)
        GB_TRY(gb_run_folder_write(folder, gb_format(input->arena, "chain-%d.csv", self.chain + 1),
                                   write_stan_chain, &self, err));
    return GB_OK;
}
