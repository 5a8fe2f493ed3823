/* Finds out which of the given files is what. */
#include "io/exchange/exchange.h"
#include "io/exchange/lines.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum { MOST_CHAINS = 256 };

typedef enum { CODA_INDEX, CODA_CHAIN, STAN_CSV, OTHER } kind;

const char *gb_file_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash == NULL ? path : slash + 1;
}

static kind kind_of_line(const char *line) {
    double value = 0;
    const char *after = gb_scan_draw(line, '.', &value), *end = line + strlen(line);
    if (after != NULL && gb_is_digit(line[0]) && gb_is_space(*after))
        return CODA_CHAIN;
    if (line[0] == '#' || strstr(line, "lp__") == line + (line[0] == '"'))
        return STAN_CSV;
    for (int number = 0; number < 2; number++) { /* an index line ends with two line numbers */
        const char *last = end;
        while (end > line && gb_is_digit(end[-1]))
            end--;
        if (end == last || end == line || !gb_is_space(end[-1]))
            return strpbrk(line, ",;") != NULL && after == NULL ? STAN_CSV : OTHER;
        while (end > line && gb_is_space(end[-1]))
            end--;
    }
    return CODA_INDEX;
}

/* Among a folder's files only those that say so count as Stan's: others may be tables of data. */
static gb_status sniff(gb_arena *arena, const char *path, bool named, kind *out, gb_error *err) {
    gb_lines lines;
    gb_status status = gb_lines_open(&lines, arena, path, err);
    const bool filled = status == GB_OK && gb_lines_next(&lines);
    *out = filled ? kind_of_line(lines.text) : OTHER;
    if (*out == STAN_CSV && !named) {
        while (lines.text[0] == '#' && gb_lines_next(&lines))
            continue;
        *out = strstr(lines.text, "lp__") != NULL ? STAN_CSV : OTHER;
    }
    if (status == GB_OK && *out == OTHER && named)
        status = gb_refuse(err, lines.place, "%s; give a run folder, CODA files or Stan CSV files",
                           filled ? "this is not a line of a CODA index, a CODA chain or Stan CSV"
                                  : "the file is empty");
    status = gb_lines_close(&lines, status, err);
    return named ? status : GB_OK;
}

/* The regular files whose names start with `stem`, in any letter case. */
static gb_strings list_folder(gb_arena *arena, const char *folder, const char *stem) {
    gb_strings paths = {0};
    struct stat info;
    DIR *entries = opendir(folder[0] == '\0' ? "." : folder);
    for (const struct dirent *entry = NULL;
         entries != NULL && (entry = readdir(entries)) != NULL;) {
        const char *path = gb_format(arena, "%s%s", folder, entry->d_name);
        if (entry->d_name[0] != '.' && strncasecmp(entry->d_name, stem, strlen(stem)) == 0 &&
            stat(path, &info) == 0 && S_ISREG(info.st_mode))
            gb_strings_add(&paths, arena, path);
    }
    if (entries != NULL)
        closedir(entries);
    return paths;
}

static gb_status sort_out(gb_arena *arena, const gb_strings *paths, bool named, gb_strings *by_kind,
                          gb_error *err) {
    for (int k = 0; k < paths->count; k++) {
        const char *path = paths->items[k];
        struct stat info;
        kind found = OTHER;
        const bool exists = stat(path, &info) == 0;
        if (exists && S_ISDIR(info.st_mode)) {
            const char *slash = path[strlen(path) - 1] == '/' ? "" : "/";
            const gb_strings inside = list_folder(arena, gb_format(arena, "%s%s", path, slash), "");
            GB_TRY(sort_out(arena, &inside, false, by_kind, err));
        } else if (exists && !S_ISREG(info.st_mode)) {
            return gb_refuse(
                err, (gb_place){path, 0},
                "draws are read twice, so they cannot come from a pipe; save them first");
        } else {
            GB_TRY(sniff(arena, path, named, &found, err));
            gb_strings_add(&by_kind[found], arena, path);
        }
    }
    return gb_arena_status(arena, err);
}

static bool is_extension(const char *end, const char *extension) {
    const size_t length = strlen(extension);
    return strncasecmp(end, extension, length) == 0 &&
           (end[length] == '\0' || strcasecmp(end + length, ".gz") == 0);
}

/* STEMindex.txt goes with STEMchain1.txt or STEM1.txt, and STEM.ind with STEM.out or STEM1.out. */
static gb_status find_chains(gb_arena *arena, const char *index, gb_strings *chains,
                             gb_error *err) {
    const char *name = gb_file_name(index);
    const char *end = strcasestr(name, "index");
    end = end != NULL ? end : strcasestr(name, ".ind");
    end = end != NULL ? end : strrchr(name, '.') != NULL ? strrchr(name, '.') : name + strlen(name);
    const gb_strings near = list_folder(arena, gb_substring(arena, index, (size_t)(name - index)),
                                        gb_substring(arena, name, (size_t)(end - name)));
    for (int k = 0; k < near.count; k++) {
        const char *rest = near.items[k] + (end - index);
        kind found = OTHER;
        rest += strncasecmp(rest, "chain", 5) == 0 ? 5 : 0;
        const size_t digits = strspn(rest, "0123456789");
        if (!is_extension(rest + digits, ".out") &&
            (digits == 0 || !is_extension(rest + digits, ".txt")))
            continue;
        GB_TRY(sniff(arena, near.items[k], true, &found, err));
        gb_strings_add(chains, arena, near.items[k]);
    }
    return gb_arena_status(arena, err);
}

static int by_number(const void *a, const void *b) {
    return strverscmp(*(const char *const *)a, *(const char *const *)b);
}

static gb_status check_chains(const gb_strings *files, const char *source, gb_error *err) {
    if (files->count == 0)
        return gb_refuse(
            err, (gb_place){source, 0},
            "no chain was found; give a run folder, a CODA index with its chain files, "
            "or Stan CSV files");
    if (files->count > MOST_CHAINS)
        return gb_fail(err, GB_EINVAL, "there are %d chains; give at most %d", files->count,
                       MOST_CHAINS);
    qsort(files->items, (size_t)files->count, sizeof *files->items, by_number);
    for (int k = 1; k < files->count; k++)
        for (int j = 0; j < k; j++) {
            struct stat a, b;
            if (stat(files->items[k], &a) == 0 && stat(files->items[j], &b) == 0 &&
                a.st_dev == b.st_dev && a.st_ino == b.st_ino)
                return gb_refuse(err, (gb_place){files->items[k], 0},
                                 "this file is given twice; give each chain once");
        }
    return GB_OK;
}

/* Copies of one chain would agree perfectly, and so pass any diagnostic. */
static gb_status check_distinct(gb_input *input, const gb_chain_files *about, const gb_draws *draws,
                                gb_error *err) {
    enum { COMPARED = 64 };
    const int width = draws->variables < COMPARED ? draws->variables : COMPARED;
    const size_t size = (size_t)width * COMPARED;
    double *samples = gb_new_matrix(input->arena, draws->chains, (int)size);
    GB_TRY(gb_arena_status(input->arena, err));
    for (int chain = 0; chain < draws->chains && draws->draws >= COMPARED; chain++) {
        double *own = samples + (size_t)chain * size;
        for (int k = 0; k < COMPARED; k++)
            GB_TRY(gb_draws_read(draws, chain * draws->draws + k * (draws->draws / COMPARED), 0,
                                 width, own + k * width, err));
        const bool moves =
            memcmp((char *)own, own + width, (size - (size_t)width) * sizeof *own) != 0;
        for (int other = 0; other < chain && moves; other++)
            if (memcmp((char *)own, samples + (size_t)other * size, size * sizeof *own) == 0)
                gb_warn(input,
                        "%s repeats the draws of %s, so their agreement shows nothing. Give each "
                        "chain its own seed.",
                        gb_file_name(about->files.items[chain]),
                        gb_file_name(about->files.items[other]));
    }
    return GB_OK;
}

gb_status gb_import_draws(gb_input *input, const gb_strings *paths, const gb_run_folder *folder,
                          gb_chain_files *out, gb_draws *draws, gb_error *err) {
    gb_strings by_kind[OTHER + 1] = {0};
    const gb_strings *indexes = &by_kind[CODA_INDEX], *stan = &by_kind[STAN_CSV];
    gb_strings *chains = &by_kind[CODA_CHAIN];
    GB_TRY(sort_out(input->arena, paths, true, by_kind, err));
    if (stan->count > 0 && indexes->count + chains->count > 0)
        return gb_refuse(err, (gb_place){stan->items[0], 0},
                         "this is Stan CSV, but %s is CODA; give the files of one run",
                         (indexes->count > 0 ? indexes : chains)->items[0]);
    if (indexes->count > 1)
        return gb_refuse(err, (gb_place){indexes->items[1], 0},
                         "this is a second CODA index, after %s; name the files of one run",
                         indexes->items[0]);
    if (indexes->count == 0 && chains->count > 0)
        return gb_refuse(err, (gb_place){chains->items[0], 0},
                         "a CODA chain does not name its variables; give the index file too");
    if (indexes->count == 1 && chains->count == 0)
        GB_TRY(find_chains(input->arena, indexes->items[0], chains, err));
    *out = (gb_chain_files){.thin = 1,
                            .seed = -1,
                            .format = stan->count > 0 ? "Stan CSV" : "CODA",
                            .files = stan->count > 0 ? *stan : *chains};
    GB_TRY(check_chains(&out->files, paths->items[0], err));
    GB_TRY(indexes->count == 0 ? gb_read_stan_csv(input, folder, out, draws, err)
                               : gb_read_coda(input, indexes->items[0], folder, out, draws, err));
    return check_distinct(input, out, draws, err);
}
