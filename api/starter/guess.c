#include "api/starter/guess.h"

#include "core/date.h"
#include "core/labels.h"
#include "io/cell.h"
#include "io/column.h"
#include "io/words.h"

#include <math.h>
#include <string.h>
#include <strings.h>

static const char *const IDS[] = {"id",     "fips",     "geoid",  "code", "area",
                                  "county", "district", "region", "name", NULL};
static const char *const EVENTS[] = {"observed", "obs",    "cases",     "deaths", "count",
                                     "counts",   "events", "successes", NULL};
static const char *const RESPONSES[] = {"response", "outcome", "y", NULL};
static const char *const EXPOSURES[] = {"expected",   "exposure", "e",      "years",
                                        "population", "pop",      "births", NULL};
static const char *const TRIALS[] = {"trials", "n", "total", "tested", "size", NULL};

/* Whether the word is the name, or a part of it between signs or digits, as in deaths_1974. */
static bool has_word(const char *name, const char *word) {
    for (const char *at = name; *at != '\0'; at += *at != '\0') {
        const size_t length = strcspn(at, " _.-0123456789");
        if (length == strlen(word) && strncasecmp(at, word, length) == 0)
            return true;
        at += length;
    }
    return false;
}

/* Empties the cells such as <5, and returns their limit, or 0. */
static int take_suppressed(const gb_table *table, int j) {
    int limit = 0;
    for (int i = 0; i < table->rows; i++) {
        gb_cell *cell = (gb_cell *)&table->cells[i][j];
        if (cell->text[0] == '<' && gb_parse_count(gb_skip_spaces(cell->text + 1), &limit))
            cell->text = "";
    }
    return limit;
}

static gb_status profile(gb_input *input, const gb_table *table, int j, gb_profile *out,
                         gb_error *err) {
    gb_input quiet = {.arena = input->arena};
    gb_labels seen;
    bool whole = true, padded = false, dated = false;
    *out = (gb_profile){table->names.items[j], .least = INFINITY, .most = -INFINITY,
                        .suppressed = take_suppressed(table, j)};
    GB_TRY(gb_labels_init(&seen, input->arena, table->rows, err));
    if (gb_column_numbers(&quiet, table, j, &out->values, err) != GB_OK)
        out->values = NULL;
    for (int i = 0; i < table->rows; i++) {
        const gb_cell cell = table->cells[i][j];
        const double value = out->values == NULL ? 0 : out->values[i];
        if (isnan(value) || gb_cell_is_missing(cell)) {
            out->missing++;
            continue;
        }
        gb_labels_add(&seen, cell.text);
        dated = dated || (seen.list.count == 1 && gb_parse_date(cell.text, &(gb_date){0}));
        padded = padded || (cell.text[0] == '0' && gb_is_digit(cell.text[1]));
        whole = whole && value >= 0 && value == floor(value);
        out->least = fmin(out->least, value);
        out->most = fmax(out->most, value);
    }
    out->distinct = seen.list.count;
    if (out->values != NULL && (dated || !padded))
        out->contents = dated ? GB_HOLDS_DATES : whole ? GB_HOLDS_COUNTS : GB_HOLDS_NUMBERS;
    out->has_role = out->name[0] == '\0' || out->distinct == 0;
    return gb_arena_status(input->arena, err);
}

typedef bool (*condition)(const gb_guess *guess, const gb_profile *column);

static bool can_label(const gb_guess *guess, const gb_profile *c) {
    return c->distinct == guess->rows && c->contents != GB_HOLDS_NUMBERS;
}

static bool can_group(const gb_guess *guess, const gb_profile *c) {
    (void)guess;
    return c->missing == 0 && c->distinct > 1 && c->contents != GB_HOLDS_NUMBERS;
}

static bool can_respond(const gb_guess *guess, const gb_profile *c) {
    (void)guess;
    return c->contents >= GB_HOLDS_NUMBERS && c->distinct > 1;
}

static bool can_expose(const gb_guess *guess, const gb_profile *c) {
    (void)guess;
    return c->contents >= GB_HOLDS_NUMBERS && c->missing == 0 && c->least > 0;
}

static bool can_be_trials(const gb_guess *guess, const gb_profile *c) {
    bool holds = c->contents == GB_HOLDS_COUNTS && c->missing == 0;
    for (int i = 0; holds && i < guess->rows; i++)
        holds = !(guess->response->values[i] > c->values[i]);
    return holds;
}

static gb_profile *claim(gb_profile *column) {
    column->has_role = true;
    return column;
}

/* The column with the earliest of the words in its name, or NULL. */
static gb_profile *find(gb_guess *guess, const char *const *words, condition fits) {
    for (; *words != NULL; words++)
        for (gb_profile *c = guess->columns; c < guess->columns + guess->count; c++)
            if (!c->has_role && has_word(c->name, *words) && fits(guess, c))
                return claim(c);
    return NULL;
}

static gb_status take_named(gb_input *input, const gb_table *table, const char *name,
                            gb_guess *guess, gb_profile **out, gb_error *err) {
    for (int exact = 1; name != NULL && exact >= 0; exact--)
        for (int j = 0; j < guess->count; j++)
            if ((exact ? strcmp : strcasecmp)(guess->columns[j].name, name) == 0) {
                *out = claim(&guess->columns[j]);
                return GB_OK;
            }
    if (name == NULL)
        return GB_OK;
    return gb_refuse(err, (gb_place){table->path, table->header_line},
                     "there is no column '%s'; %s", name,
                     gb_suggest(input->arena, name, &table->names));
}

static void guess_id(gb_guess *guess, bool is_spatial) {
    guess->id = find(guess, IDS, can_label);
    if (guess->id == NULL && is_spatial)
        guess->id = find(guess, IDS, can_group);
    for (int j = 0; guess->id == NULL && j < guess->count; j++) {
        gb_profile *c = &guess->columns[j];
        if (!c->has_role && c->contents == GB_HOLDS_TEXT && can_label(guess, c))
            guess->id = claim(c);
    }
}

static void guess_family(gb_guess *guess) {
    bool counts_events = guess->response->suppressed > 0;
    guess->family = "gaussian";
    if (guess->response->contents != GB_HOLDS_COUNTS)
        return;
    for (const char *const *word = EVENTS; *word != NULL; word++)
        counts_events = counts_events || has_word(guess->response->name, *word);
    const bool binary = guess->response->most == 1;
    guess->exposure = binary && !counts_events ? NULL : find(guess, EXPOSURES, can_expose);
    guess->trials = guess->exposure != NULL || binary ? NULL : find(guess, TRIALS, can_be_trials);
    if (guess->exposure == NULL && (binary || guess->trials != NULL))
        guess->family = "binomial";
    else if (guess->exposure != NULL || counts_events)
        guess->family = "poisson";
}

gb_status gb_guess_roles(gb_input *input, const gb_table *table, const gb_starter_options *options,
                         gb_guess *out, gb_error *err) {
    const gb_place header = {table->path, table->header_line};
    *out = (gb_guess){table->rows, table->names.count,
                      .columns = GB_NEW(input->arena, gb_profile, table->names.count)};
    GB_TRY(gb_arena_status(input->arena, err));
    for (int j = 0; j < out->count; j++)
        GB_TRY(profile(input, table, j, &out->columns[j], err));
    GB_TRY(take_named(input, table, options->response, out, &out->response, err));
    GB_TRY(take_named(input, table, options->id, out, &out->id, err));
    if (out->response != NULL) /* for its message, if it is not numbers */
        GB_TRY(gb_column_numbers(input, table, (int)(out->response - out->columns),
                                 &out->response->values, err));
    if (out->id == NULL)
        guess_id(out, options->neighbours != NULL);
    if (out->id == NULL && options->neighbours != NULL)
        return gb_refuse(err, header, "no column looks like the areas' ids; name it with --id");
    if (out->response == NULL)
        out->response = find(out, EVENTS, can_respond);
    if (out->response == NULL)
        out->response = find(out, RESPONSES, can_respond);
    for (int j = out->count - 1; out->response == NULL && j >= 0; j--)
        if (!out->columns[j].has_role && can_respond(out, &out->columns[j]))
            out->response = claim(&out->columns[j]);
    if (out->response == NULL)
        return gb_refuse(err, header,
                         "no column holds numbers that vary; name the response with --response");
    guess_family(out);
    return GB_OK;
}
