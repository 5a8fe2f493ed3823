#include "cli/arguments.h"

#include <math.h>
#include <string.h>

const char gb_usage[] =
    "gibbous fits spatial and penalized-spline mixed models by MCMC.\n"
    "\n"
    "Usage:\n"
    "  gibbous run MODEL.yaml [options]     fit the model and write a run folder\n"
    "  gibbous check MODEL.yaml [options]   read everything, describe the model, fit nothing\n"
    "  gibbous --version\n"
    "\n"
    "Options:\n"
    "  -o, --output DIR   the run folder (default: MODEL-run, in the current folder)\n"
    "  --seed N           the random seed (default 1)\n"
    "  --chains N         the number of chains (default 4)\n"
    "  --warmup N         warm-up iterations for each chain (default 500)\n"
    "  --draws N          draws kept from each chain (default 1000)\n"
    "  --threads N        threads to use (default: all); the draws do not depend on it\n"
    "  --set KEY=VALUE    override a key of the model file, as in --set ensemble.threshold=1.5\n"
    "  --strict           exit with status 3 if the diagnostics fail\n"
    "  --sample-only      stop once the draws are on disk\n"
    "  --quiet            print nothing but errors\n"
    "\n"
    "Exit status: 0 done; 1 the machine failed (disk, memory); 2 bad input or usage;\n"
    "3 with --strict, done but the diagnostics fail.\n";

/* Those before FIRST_SWITCH take a value. */
enum { SEED, CHAINS, WARMUP, DRAWS, THREADS, SET, OUTPUT, STRICT, SAMPLE_ONLY, QUIET, HELP };
enum { FIRST_SWITCH = STRICT, MOST_THREADS = 1024 };

static const char *const FLAGS[] = {"--seed",        "--chains", "--warmup", "--draws",
                                    "--threads",     "--set",    "--output", "--strict",
                                    "--sample-only", "--quiet",  "--help",   NULL};

static gb_status find_flag(gb_arena *arena, const char *name, int *flag, gb_error *err) {
    const gb_strings flags = gb_strings_of(FLAGS);
    name = gb_equal(name, "-o") ? FLAGS[OUTPUT] : gb_equal(name, "-h") ? FLAGS[HELP] : name;
    for (*flag = 0; *flag < flags.count; ++*flag)
        if (gb_equal(name, FLAGS[*flag]))
            return GB_OK;
    return gb_fail(err, GB_EINVAL, "unknown option '%s'; %s", name,
                   gb_suggest(arena, name, &flags));
}

static gb_status apply(gb_arena *arena, int flag, const char *value, gb_arguments *out,
                       gb_error *err) {
    double number = 0;
    if (flag <= THREADS && (!gb_parse_number(value, &number) || number != floor(number)))
        return gb_fail(err, GB_EINVAL, "%s is '%s'; give a whole number", FLAGS[flag], value);
    if (flag == THREADS && (number < 1 || number > MOST_THREADS))
        return gb_fail(err, GB_EINVAL, "--threads is %s; give from 1 to %d", value, MOST_THREADS);
    if (flag < THREADS)
        gb_strings_addf(&out->settings, arena, "sampler.%s=%s", FLAGS[flag] + 2, value);
    if (flag == SET)
        gb_strings_add(&out->settings, arena, value);
    out->threads = flag == THREADS ? (int)number : out->threads;
    out->output = flag == OUTPUT ? value : out->output;
    out->strict = out->strict || flag == STRICT;
    out->sample_only = out->sample_only || flag == SAMPLE_ONLY;
    out->quiet = out->quiet || flag == QUIET;
    out->help = out->help || flag == HELP;
    return GB_OK;
}

static gb_status complete(gb_arena *arena, gb_arguments *out, gb_error *err) {
    if (out->model == NULL)
        return gb_fail(err, GB_EINVAL, "no model file was given; see gibbous --help");
    if (out->strict && out->sample_only)
        return gb_fail(err, GB_EINVAL,
                       "--strict needs the diagnostics; remove it or --sample-only");
    const char *slash = strrchr(out->model, '/'), *name = slash == NULL ? out->model : slash + 1;
    const char *dot = strrchr(name, '.');
    if (out->output == NULL)
        out->output =
            gb_format(arena, "%.*s-run", dot == NULL ? (int)strlen(name) : (int)(dot - name), name);
    return gb_arena_status(arena, err);
}

gb_status gb_parse_arguments(gb_arena *arena, int count, char **words, gb_arguments *out,
                             gb_error *err) {
    bool only_files = false;
    *out = (gb_arguments){0};
    for (int k = 0; k < count; k++) {
        const char *word = words[k], *equals = strchr(word, '=');
        int flag = 0;
        if (!only_files && gb_equal(word, "--")) {
            only_files = true;
        } else if (only_files || word[0] != '-') {
            if (out->model != NULL)
                return gb_fail(err, GB_EINVAL, "'%s' follows the model file '%s'; give only one",
                               word, out->model);
            out->model = word;
        } else {
            GB_TRY(find_flag(arena, gb_substring(arena, word, strcspn(word, "=")), &flag, err));
            const bool takes_value = flag < FIRST_SWITCH;
            const char *value = equals != NULL                 ? equals + 1
                                : takes_value && k + 1 < count ? words[++k]
                                                               : "";
            if (takes_value == (value[0] == '\0'))
                return gb_fail(err, GB_EINVAL, "%s %s; see gibbous --help", FLAGS[flag],
                               takes_value ? "needs a value" : "takes no value");
            GB_TRY(apply(arena, flag, value, out, err));
        }
    }
    return out->help ? GB_OK : complete(arena, out, err);
}
