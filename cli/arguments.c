#include "cli/arguments.h"

#include <math.h>
#include <string.h>

const char gb_usage[] =
    "gibbous fits spatial and penalized-spline mixed models by MCMC.\n"
    "\n"
    "Usage:\n"
    "  gibbous run MODEL.yaml [options]     fit the model and write a run folder\n"
    "  gibbous check MODEL.yaml [options]   read everything, describe the model, fit nothing\n"
    "  gibbous predict RUN NEW.csv          predictions for new rows, as CSV on standard output\n"
    "  gibbous neighbours MAP [options]     a map's neighbours, on standard output\n"
    "  gibbous --version\n"
    "\n"
    "Options of run and check:\n"
    "  -o, --output DIR   the run folder (default: MODEL-run, in the current folder)\n"
    "  --seed N           the random seed (default 1)\n"
    "  --chains N         the number of chains (default 4)\n"
    "  --warmup N         warm-up iterations for each chain (default 500)\n"
    "  --draws N          draws kept from each chain (default 1000)\n"
    "  --threads N        threads to use (default: all); the draws do not depend on it\n"
    "  --set KEY=VALUE    override a key of the model file, as in --set ensemble.threshold=1.5\n"
    "  --strict           exit with status 3 if the diagnostics fail\n"
    "  --sample-only      stop once the draws are on disk\n"
    "  --prior-only       leave the responses out, and sample the prior\n"
    "  --quiet            print nothing but errors\n"
    "\n"
    "Options of neighbours (MAP is a shapefile, a GeoJSON file, or a neighbour file to convert):\n"
    "  --id FIELD         the field that holds the areas' ids (default: number them)\n"
    "  --format NAME      gal (default), bugs, inla or edges\n"
    "  --contiguity NAME  queen (default): borders touch; rook: they share a stretch\n"
    "  --snap DISTANCE    the widest gap that counts as touching, in the map's units\n"
    "  --symmetrise       add missing links and average unequal weights\n"
    "\n"
    "Exit status: 0 done; 1 the machine failed (disk, memory); 2 bad input or usage;\n"
    "3 with --strict, done but the diagnostics fail.\n";

enum {
    SEED,
    CHAINS,
    WARMUP,
    DRAWS,
    THREADS,
    SET,
    OUTPUT,
    STRICT,
    SAMPLE_ONLY,
    PRIOR_ONLY,
    ID,
    FORMAT,
    CONTIGUITY,
    SNAP,
    SYMMETRISE,
    QUIET,
    HELP
};
enum { MOST_THREADS = 1024, ANY = -1 };

static const struct {
    const char *name;
    int syntax;
    bool takes_value;
} FLAGS[] = {{"--seed", GB_TAKES_MODEL, true},
             {"--chains", GB_TAKES_MODEL, true},
             {"--warmup", GB_TAKES_MODEL, true},
             {"--draws", GB_TAKES_MODEL, true},
             {"--threads", GB_TAKES_MODEL, true},
             {"--set", GB_TAKES_MODEL, true},
             {"--output", GB_TAKES_MODEL, true},
             {"--strict", GB_TAKES_MODEL, false},
             {"--sample-only", GB_TAKES_MODEL, false},
             {"--prior-only", GB_TAKES_MODEL, false},
             {"--id", GB_TAKES_MAP, true},
             {"--format", GB_TAKES_MAP, true},
             {"--contiguity", GB_TAKES_MAP, true},
             {"--snap", GB_TAKES_MAP, true},
             {"--symmetrise", GB_TAKES_MAP, false},
             {"--quiet", ANY, false},
             {"--help", ANY, false}};

static gb_status find_flag(gb_arena *arena, gb_syntax syntax, const char *given, int *flag,
                           gb_error *err) {
    const char *name = gb_equal(given, "-o")   ? "--output"
                       : gb_equal(given, "-h") ? "--help"
                                               : given;
    gb_strings names = {0};
    for (*flag = 0; *flag < GB_COUNT(FLAGS); ++*flag) {
        if (FLAGS[*flag].syntax != ANY && FLAGS[*flag].syntax != (int)syntax)
            continue;
        if (gb_equal(name, FLAGS[*flag].name))
            return GB_OK;
        gb_strings_add(&names, arena, FLAGS[*flag].name);
    }
    return gb_fail(err, GB_EINVAL, "this command has no option '%s'; %s", given,
                   gb_suggest(arena, given, &names));
}

static gb_status apply_to_map(int flag, const char *value, gb_neighbour_options *out,
                              gb_error *err) {
    if (flag == SNAP && (!gb_parse_number(value, &out->snap) || out->snap < 0))
        return gb_fail(err, GB_EINVAL, "--snap is '%s'; give a distance, such as 0.001", value);
    if (flag == CONTIGUITY && !gb_equal(value, "queen") && !gb_equal(value, "rook"))
        return gb_fail(err, GB_EINVAL, "--contiguity is '%s'; choose queen or rook", value);
    out->rook = flag == CONTIGUITY ? gb_equal(value, "rook") : out->rook;
    out->id_field = flag == ID ? value : out->id_field;
    out->format = flag == FORMAT ? value : out->format;
    out->symmetrise = out->symmetrise || flag == SYMMETRISE;
    return GB_OK;
}

static gb_status apply(gb_arena *arena, int flag, const char *value, gb_arguments *out,
                       gb_error *err) {
    double number = 0;
    if (flag <= THREADS && (!gb_parse_number(value, &number) || number != floor(number)))
        return gb_fail(err, GB_EINVAL, "%s is '%s'; give a whole number", FLAGS[flag].name, value);
    if (flag == THREADS && (number < 1 || number > MOST_THREADS))
        return gb_fail(err, GB_EINVAL, "--threads is %s; give from 1 to %d", value, MOST_THREADS);
    if (flag < THREADS)
        gb_strings_addf(&out->settings, arena, "sampler.%s=%s", FLAGS[flag].name + 2, value);
    if (flag == SET || flag == PRIOR_ONLY)
        gb_strings_add(&out->settings, arena, flag == SET ? value : "sampler.prior_only=true");
    out->threads = flag == THREADS ? (int)number : out->threads;
    out->output = flag == OUTPUT ? value : out->output;
    out->strict = out->strict || flag == STRICT;
    out->sample_only = out->sample_only || flag == SAMPLE_ONLY;
    out->quiet = out->quiet || flag == QUIET;
    out->help = out->help || flag == HELP;
    return apply_to_map(flag, value, &out->neighbours, err);
}

static gb_status complete(gb_arena *arena, gb_syntax syntax, gb_arguments *out, gb_error *err) {
    static const char *const wanted[] = {"one model file", "a run folder and a table", "one map"};
    GB_TRY(gb_arena_status(arena, err));
    if (out->files.count != (syntax == GB_TAKES_RUN_AND_TABLE ? 2 : 1))
        return gb_fail(err, GB_EINVAL, "give %s, not %d; see gibbous --help", wanted[syntax],
                       out->files.count);
    if (out->strict && out->sample_only)
        return gb_fail(err, GB_EINVAL,
                       "--strict needs the diagnostics; remove it or --sample-only");
    const char *slash = strrchr(out->files.items[0], '/'),
               *name = slash == NULL ? out->files.items[0] : slash + 1;
    const char *dot = strrchr(name, '.');
    if (out->output == NULL)
        out->output =
            gb_format(arena, "%.*s-run", dot == NULL ? (int)strlen(name) : (int)(dot - name), name);
    return gb_arena_status(arena, err);
}

gb_status gb_parse_arguments(gb_arena *arena, gb_syntax syntax, int count, char **words,
                             gb_arguments *out, gb_error *err) {
    bool only_files = false;
    *out = (gb_arguments){0};
    for (int k = 0; k < count; k++) {
        const char *word = words[k], *equals = strchr(word, '=');
        int flag = 0;
        if (!only_files && gb_equal(word, "--")) {
            only_files = true;
        } else if (only_files || word[0] != '-') {
            gb_strings_add(&out->files, arena, word);
        } else {
            GB_TRY(find_flag(arena, syntax, gb_substring(arena, word, strcspn(word, "=")), &flag,
                             err));
            const bool takes_value = FLAGS[flag].takes_value;
            const char *value = equals != NULL                 ? equals + 1
                                : takes_value && k + 1 < count ? words[++k]
                                                               : "";
            if (takes_value == (value[0] == '\0'))
                return gb_fail(err, GB_EINVAL, "%s %s; see gibbous --help", FLAGS[flag].name,
                               takes_value ? "needs a value" : "takes no value");
            GB_TRY(apply(arena, flag, value, out, err));
        }
    }
    return out->help ? GB_OK : complete(arena, syntax, out, err);
}
