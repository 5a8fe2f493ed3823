/* Fails one allocation of a task, ours or a library's, and expects an error or the usual results,
 * with no crash and no leak. It tries a spread of each task's allocations; GIBBOUS_ALLOCATIONS says
 * how many, and "all" tries each in turn. GIBBOUS_TASK picks one task. */
#include "core/transfer.h"
#include "tests/support/tensors.h"

#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <fcntl.h>
#include <ftw.h>
#include <gibbous/arrays.h>
#include <gibbous/control.h>
#include <gibbous/starter.h>
#include <gsl/gsl_errno.h>
#include <omp.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zlib.h>

enum { USUAL_TRIALS = 6, DEEPEST = 32, DESCRIPTORS = 64 };

static long made, fails_at, live;
static void *callers[DEEPEST];
static int depth;

/* These crash or leak inside their own library, where no caller can help it. */
static const char *const SPARED[] = {"libgomp",
                                     "libopenblas",
                                     "libshp",
                                     "unzOpenCurrentFile3",
                                     "yaml_stack_extend",
                                     "GEOS_init_r",
                                     "GEOSGeom_createLineString_r"};

/* Looks through the callers as far as the first of ours. Jansson's parser is spared only the
 * doubling of its buffer, whose failure it does not notice. */
static bool is_spared(const void *caller, size_t size) {
    Dl_info own, frame;
    int k = 0;
    while (k < depth && callers[k] != caller)
        k++;
    dladdr(&depth, &own);
    for (; k < depth && dladdr(callers[k], &frame) != 0 && frame.dli_fbase != own.dli_fbase; k++) {
        const char *function = frame.dli_sname == NULL ? "" : frame.dli_sname;
        for (int s = 0; s < GB_COUNT(SPARED); s++)
            if (strstr(frame.dli_fname, SPARED[s]) != NULL || gb_equal(function, SPARED[s]))
                return true;
        if (strstr(function, "json_load") == function && (size & (size - 1)) == 0)
            return true;
    }
    return false;
}

// NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
#ifdef __SANITIZE_ADDRESS__
#define REAL(name) __interceptor_##name
size_t __sanitizer_get_current_allocated_bytes(void);
#define HELD() ((long)__sanitizer_get_current_allocated_bytes())

/* The test counts leaks itself, and its malloc makes the loader's own memory look like one. */
int __lsan_is_turned_off(void) {
    return 1;
}
#else
#define REAL(name) __libc_##name
#define HELD() live
#endif
/* These run before the sanitizer has started. */
#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

void *REAL(malloc)(size_t size);
void *REAL(calloc)(size_t count, size_t size);
void *REAL(realloc)(void *memory, size_t size);
void *REAL(memalign)(size_t alignment, size_t size);
void REAL(free)(void *memory);

UNCHECKED static bool refuses(size_t size, void *caller) {
    if (++made != fails_at)
        return false;
    depth = backtrace(callers, DEEPEST);
    if (is_spared(caller, size))
        return false;
    errno = ENOMEM;
    return true;
}

#define REFUSES(size) refuses(size, __builtin_return_address(0))

UNCHECKED static void *counted(void *memory) {
    live += memory != NULL;
    return memory;
}

UNCHECKED void *malloc(size_t size) {
    return REFUSES(size) ? NULL : counted(REAL(malloc)(size));
}

UNCHECKED void *calloc(size_t count, size_t size) {
    return REFUSES(size) ? NULL : counted(REAL(calloc)(count, size));
}

UNCHECKED void *realloc(void *memory, size_t size) {
    if (REFUSES(size))
        return NULL;
    live -= memory != NULL;
    return counted(REAL(realloc)(memory, size));
}

UNCHECKED void *memalign(size_t alignment, size_t size) {
    return REFUSES(size) ? NULL : counted(REAL(memalign)(alignment, size));
}

UNCHECKED int posix_memalign(void **memory, size_t alignment, size_t size) {
    void *got = REFUSES(size) ? NULL : counted(REAL(memalign)(alignment, size));
    *memory = got != NULL ? got : *memory;
    return got != NULL ? 0 : ENOMEM;
}

UNCHECKED void free(void *memory) {
    live -= memory != NULL;
    REAL(free)(memory);
}
// NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)

/* Each task writes into the folder "out". */

static const gb_run_options ONE_THREAD = {.threads = 1};

static gb_status run_model(const char *path, const char *folder, const gb_run_control *control,
                           gb_fit **out) {
    gb_model *model = NULL;
    gb_status status = gb_model_read(path, NULL, 0, &model, &err);
    if (status == GB_OK)
        status = gb_run_controlled(model, folder, &ONE_THREAD, control, out, &err);
    gb_model_free(model);
    return status;
}

static gb_status run(const char *path, gb_fit **out) {
    return run_model(path, "out", NULL, out);
}

static gb_status merge(const char *path, gb_fit **out) {
    return run_model(path, "out",
                     &(gb_run_control){.parts = (const char *[]){"part"}, .part_count = 1}, out);
}

static gb_status fit_data_set(void *path, const char *data, const char *folder, gb_fit **out,
                              gb_error *error) {
    const gb_status status = run_model(path, folder, NULL, out);
    *error = err;
    return status;
}

static gb_status batch(const char *path, gb_fit **out) {
    return gb_run_batch(&(gb_data_batch){&path, 1, fit_data_set, (void *)path, NULL}, "out", out,
                        &err);
}

static gb_status run_bugs(const char *path, gb_fit **out) {
    const gb_bugs_options options = {.model = path,
                                     .data = (const char *[]){"data.txt"},
                                     .data_count = 1,
                                     .inits = (const char *[]){"inits.txt"},
                                     .inits_count = 1,
                                     .chains = 1,
                                     .warmup = 25,
                                     .draws = 10};
    gb_bugs *model = NULL;
    gb_status status = gb_bugs_read(&options, &model, &err);
    if (status == GB_OK)
        status = gb_bugs_run(model, "out", &ONE_THREAD, out, &err);
    gb_bugs_free(model);
    return status;
}

static gb_status run_script(const char *path, gb_fit **out) {
    return gb_bugs_run_script(path, NULL, &(gb_script_options){.threads = 1}, &err);
}

static gb_status analyse(const char *path, gb_fit **out) {
    return gb_analyse(&path, 1, "out", &(gb_analysis_options){.run = ONE_THREAD}, out, &err);
}

static gb_status export(const char *format, gb_fit **out) {
    return gb_export((const char *[]){"kept"}, 1, format, "out", NULL, &err);
}

/* Opened beforehand, and unbuffered. */
static FILE *printed;

static gb_status predict(const char *path, gb_fit **out) {
    return gb_predict(path, "areas.csv", printed, NULL, &err);
}

static gb_status compare(const char *path, gb_fit **out) {
    return gb_compare((const char *[]){"kept", path}, 2, true, printed, NULL, &err);
}

static gb_status neighbours(const char *path, gb_fit **out) {
    return gb_write_neighbours(path, &(gb_neighbour_options){0}, printed, NULL, &err);
}

static gb_status start(const char *table, gb_fit **out) {
    return gb_write_starter(table, "out/first.yaml", NULL, NULL, &err);
}

static gb_status from_arrays(const char *yaml, gb_fit **out) {
    const gb_array column = {"y", .numbers = (const double[]){1, 2.5, 4}};
    gb_model *model = NULL;
    gb_output *output = NULL;
    gb_status status =
        gb_model_from_arrays(yaml, &(gb_array_table){"t", 3, 1, &column}, 1, &model, &err);
    if (status == GB_OK)
        status = gb_output_open("other", &output, &err);
    if (status == GB_OK)
        status = gb_output_read(output, "summary.csv", "mean", &(gb_output_column){0}, &err);
    if (status == GB_OK)
        status = gb_output_read_draws(output, "b_Intercept", &(gb_output_draws){0}, &err);
    gb_output_free(output);
    gb_model_free(model);
    return status;
}

typedef struct {
    const char *name;
    gb_status (*perform)(const char *argument, gb_fit **out);
    const char *argument, *yaml; /* the latter is written to the former */
} task;

#define BRIEF "\nsampler: {chains: 1, warmup: 12, draws: 8}\n"
#define COUNTS "data: areas.csv\nid: id\nresponse: count\nfamily: poisson\nexposure: expected\n"
#define POINTS "data: points.csv\nresponse: y\n"

static const task TASKS[] = {
    {"sample", run, "bym.yaml",
     COUNTS "fixed: [group]\nterms:\n  s: {type: car, area: id, neighbours: areas.gal}\n"
            "  c: {type: spline, x: x, knots: 3}\n  n: {type: iid, group: id}\n"
            "priors: {sd_c: 1, phi_s: 0.5}\nensemble: {threshold: 1, aggregate: group}" BRIEF},
    {"merge", merge, "small.yaml", COUNTS "fixed: [x]" BRIEF},
    {"batch", batch, "small.yaml", NULL},
    {"reml", run, "reml.yaml",
     POINTS
     "method: reml\nterms: {s: {type: spline, x: x1, knots: 3}, a: {type: iid, group: area}}\n"
     "areas: {id: area}\ntests: [a]\nbootstrap: 20"},
    {"adaptive", run, "adaptive.yaml",
     POINTS "method: ml\nterms: {s: {type: spline, x: x1, basis: truncated, knots: 6, "
            "adaptive: {knots: 2}}}"},
    {"errors", run, "errors.yaml",
     "data: areas.csv\nresponse: y\nfixed: [x]\nerrors: {ar: 1, time: year, series: group}" BRIEF},
    {"tensor", run, "tensor.yaml",
     POINTS "method: reml\nterms: {s: {type: tensor, x: [x1, x2], knots: 2}}"},
    {"multigrid", run, "multigrid.yaml",
     POINTS "solver: multigrid\nterms: {s: {type: tensor, x: [x1, x2], knots: 2}}" BRIEF},
    {"shape", run, "shape.yaml",
     POINTS "method: reml\nterms: {s: {type: spline, x: x1, knots: 3, shape: {increasing: true}}}"},
    {"walls", run, "walls.yaml",
     POINTS "terms: {s: {type: spline, x: x1, knots: 3, shape: {increasing: true}}}" BRIEF},
    {"survey", run, "survey.yaml",
     "data: farms.csv\nmethod: survey\nresponse: harvest\nterms: {c: {type: spline, x: rain, df: "
     "3}}\n"
     "survey: {frame: villages.csv, cluster: village, size: farms, probability: chance}"},
    {"bugs", run_bugs, "model.txt",
     "model {\n for (i in 1:3) { k[i] ~ dpois(m[i])\n m[i] <- g[i] * exp(a + u[i])\n"
     " u[i] ~ dnorm(0, t)\n g[i] ~ dgamma(5, 5) }\n a ~ dnorm(0, 0.1)\n t ~ dgamma(2, 1)\n}"},
    {"script", run_script, "script.txt",
     "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(1)\nmodelInits('inits.txt', 1)\n"
     "modelGenInits()\nmodelUpdate(5)\nsamplesSet(u)\ndicSet()\nmodelUpdate(10)\nsamplesStats('*')"
     "\n"
     "dicStats()\nsamplesCoda('*', 'out/')\n"},
    {"report", analyse, "kept", NULL},
    {"coda", analyse, "coda/CODAindex.txt", NULL},
    {"stan", analyse, "stan/chain-1.csv", NULL},
    {"export", export, "coda", NULL},
    {"predict", predict, "kept", NULL},
    {"compare", compare, "other", NULL},
    {"workbook", start, "tables/xlsxwriter.xlsx", NULL},
    {"dbase", start, "tables/foreign.dbf", NULL},
    {"gzip", start, "table.gz", NULL},
    {"arrays", from_arrays, "data: t\nresponse: y\n", NULL},
    {"map", neighbours, "map.geojson",
     "{\"type\": \"FeatureCollection\", \"features\": [\n"
     "{\"type\": \"Feature\", \"geometry\": {\"type\": \"Polygon\", \"coordinates\": "
     "[[[0, 0], [1, 0], [1, 1], [0, 0]]]}},\n"
     "{\"type\": \"Feature\", \"geometry\": {\"type\": \"Polygon\", \"coordinates\": "
     "[[[0, 0], [1, 1], [0, 1], [0, 0]]]}}]}"}};

static uint64_t results;

/* Times vary, so only tables and draws count whole. The files may come in any order. */
static int add_file(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    if (kind != FTW_F || strstr(path, "/.") != NULL) /* the next run clears those away */
        return 0;
    const char *contents = read_file(path), *dot = strrchr(path, '.');
    const bool has_times = gb_equal(dot, ".json") || gb_equal(dot, ".html");
    uint64_t own = gb_fingerprint(0, path, strlen(path));
    for (off_t k = 0; k < info->st_size; k++)
        if (!has_times || strchr("0123456789.e-", contents[k]) == NULL)
            own = gb_fingerprint(own, contents + k, 1);
    results += own;
    return 0;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    return remove(path);
}

static long count_held(void) {
    long descriptors = 0;
    for (int k = 0; k < DESCRIPTORS; k++)
        descriptors += fcntl(k, F_GETFD) >= 0;
    return HELD() + descriptors;
}

typedef struct {
    gb_status status;
    long allocations, leaked;
    uint64_t results;
} outcome;

static outcome attempt(const task *job, long failing) {
    gb_fit *result = NULL;
    nftw("out", remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    assert_int_equal(mkdir("out", 0777), 0);
    printed = fopen("out/printed.txt", "w");
    setvbuf(printed, NULL, _IONBF, 0);
    const long held = count_held();
    made = 0, fails_at = failing;
    outcome own = {.status = job->perform(job->argument, &result)};
    own.allocations = made, fails_at = 0;
    gb_fit_free(result);
    own.leaked = count_held() - held;
    fclose(printed);
    results = 0;
    if (own.status == GB_OK)
        nftw("out", add_file, 8, FTW_PHYS);
    own.results = results;
    return own;
}

static void complain(const char *fault) {
    fprintf(stderr, "%s, after an allocation failed at:\n", fault);
    backtrace_symbols_fd(callers, depth, STDERR_FILENO);
    _exit(1);
}

static void note_crash(int signal) {
    complain("A crash");
}

/* A library may keep something from its first failure, so only a second leak counts. */
static bool survives(const task *job, long failing, uint64_t usual) {
    int status = 0;
    fflush(NULL);
    const pid_t child = fork();
    if (child == 0) {
        static const int crashes[] = {SIGSEGV, SIGABRT, SIGFPE, SIGBUS, SIGALRM};
        for (int k = 0; k < GB_COUNT(crashes); k++)
            sigaction(crashes[k], &(struct sigaction){.sa_handler = note_crash}, NULL);
        alarm(120);
        const outcome got = attempt(job, failing);
        if (got.status == GB_OK && got.results != usual)
            complain("Other results");
        if (got.leaked > 0 && attempt(job, failing).leaked > 0)
            complain("A leak");
        _exit(0);
    }
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

static void write_inputs(void) {
    gb_fit *result = NULL;
    write_areas();
    write_points(40, false);
    write_file("farms.csv", read_file(source_path("examples/farms/farms.csv")));
    write_file("villages.csv", read_file(source_path("examples/farms/villages.csv")));
    assert_int_equal(symlink(source_path("tests/reference/tables"), "tables"), 0);
    gzFile packed = gzopen("table.gz", "wb");
    gzputs(packed, "Ko\xCC\x88ln,y\n1,2.5\n2,1e3\n");
    gzclose(packed);
    write_file("data.txt", "list(k = c(1, 3, 2))");
    write_file("inits.txt", "list(a = 0)");
    for (int k = 0; k < GB_COUNT(TASKS); k++)
        if (TASKS[k].yaml != NULL)
            write_file(TASKS[k].argument, TASKS[k].yaml);
    assert_ok(run_model("small.yaml", "part", &(gb_run_control){.chain = 1}, &result));
    gb_fit_free(result);
    fit(load_model(COUNTS "terms: {c: {type: spline, x: x, knots: 2}}" BRIEF), "kept");
    fit(load_model(COUNTS BRIEF), "other");
    assert_ok(gb_export((const char *[]){"other"}, 1, "coda", "coda", NULL, &err));
    assert_ok(gb_export((const char *[]){"other"}, 1, "stan-csv", "stan", NULL, &err));
}

static void a_failed_allocation_gives_an_error_with_no_crash_or_leak(void **state) {
    const char *asked = getenv("GIBBOUS_ALLOCATIONS"), *only = getenv("GIBBOUS_TASK");
    const long trials = asked == NULL ? USUAL_TRIALS : strtol(asked, NULL, 10);
    int faults = 0;
    omp_set_num_threads(1);
    gsl_set_error_handler_off();
    backtrace(callers, DEEPEST); /* its first call allocates */
    write_inputs();
    for (const task *job = TASKS; job < TASKS + GB_COUNT(TASKS); job++) {
        if (only != NULL && !gb_equal(only, job->name))
            continue;
        assert_ok(attempt(job, 0).status);
        const outcome usual = attempt(job, 0);
        const long stride = trials > 0 ? usual.allocations / trials + 1 : 1;
        assert_true(usual.allocations > 10 && usual.leaked <= 0);
        for (long k = 1 + (long)gsl_rng_uniform_int(rng, (size_t)stride); k <= usual.allocations;
             k += stride)
            if (!survives(job, k, usual.results)) {
                fprintf(stderr, "That was allocation %ld of the task %s.\n", k, job->name);
                faults++;
            }
        if (asked != NULL)
            printf("%s: %ld allocations\n", job->name, usual.allocations);
    }
    assert_int_equal(faults, 0);
}

RUN_TESTS(TEST(a_failed_allocation_gives_an_error_with_no_crash_or_leak))
