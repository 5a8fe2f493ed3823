/* The verdict on simulated chains. GIBBOUS_VERDICT_RUNS=N makes N runs of 10,000 variables where
 * there is one by default, and 10 N of 10 variables, and prints the rates. */
#include "core/random.h"
#include "post/diagnostics/verdict.h"
#include "tests/support/support.h"

enum { CHAINS = 4, DRAWS = 1000, TOTAL = CHAINS * DRAWS, FEW = 10, SCALARS = 5 };

#ifdef __SANITIZE_ADDRESS__ /* which is ten times slower */
enum { MANY = 1000 };
#else
enum { MANY = 10000 };
#endif

typedef struct {
    gb_evidence evidence;
    gb_summary *summaries;
    gb_diagnoser diagnoser;
    gb_random random;
    double values[TOTAL];
} run;

static int long_runs(void) {
    const char *wanted = getenv("GIBBOUS_VERDICT_RUNS");
    return wanted == NULL ? 0 : (int)strtol(wanted, NULL, 10);
}

static run *new_run(int variables, int draws) {
    run *self = NEW(run, 1);
    self->summaries = NEW(gb_summary, variables);
    self->evidence = (gb_evidence){{0}, self->summaries, NEW(bool, variables), CHAINS, draws, true};
    for (int v = 0; v < variables; v++)
        gb_strings_addf(&self->evidence.names, &arena, v < SCALARS ? "p%d" : "x[%d]", v);
    gb_random_init(&self->random, 1, (uint64_t)variables);
    assert_ok(gb_diagnoser_init(&self->diagnoser, &arena, CHAINS, draws, NULL, &err));
    return self;
}

/* Stationary AR(1) chains with variance 1. Their ESS is their length times (1 - a) / (1 + a). */
static void simulate(run *self, double a) {
    const int draws = self->evidence.draws;
    const double step = sqrt(1 - a * a);
    gb_random_normals(&self->random, CHAINS * draws, self->values);
    for (double *chain = self->values; chain < self->values + CHAINS * draws; chain += draws)
        for (int d = 1; d < draws; d++)
            chain[d] = a * chain[d - 1] + step * chain[d];
}

/* Of every ten variables one is skewed, one a count, and one a rare event. */
static void fill(run *self, double persistence) {
    for (int v = 0; v < self->evidence.names.count; v++) {
        double *x = self->values;
        simulate(self, persistence);
        for (int d = 0; d < CHAINS * self->evidence.draws && v % 10 >= 7; d++)
            x[d] = v % 10 == 7 ? exp(3 * x[d]) : v % 10 == 8 ? floor(exp(x[d])) : x[d] > 2;
        self->summaries[v] = gb_diagnose(&self->diagnoser, x);
    }
}

/* The problems, as one text; empty if it passes. */
static const char *judge(const run *self, const gb_draws *draws) {
    gb_arena scratch = {0};
    gb_verdict verdict;
    assert_ok(gb_judge(&scratch, &self->evidence, (gb_strings){0}, &verdict, &err));
    if (draws != NULL)
        assert_ok(gb_find_funnel(&scratch, &self->evidence, draws, &verdict, &err));
    const char *problems = gb_join(&arena, &verdict.problems, " ", 20);
    assert_int_equal(verdict.passed, verdict.problems.count == 0);
    gb_arena_free(&scratch);
    return problems;
}

static double false_alarms(int variables, int runs, double persistence) {
    run *self = new_run(variables, DRAWS);
    double alarms = 0, plain = 0;
    for (int r = 0; r < runs; r++) {
        bool past_a_limit = false;
        fill(self, persistence);
        const char *problems = judge(self, NULL);
        for (int v = 0; v < variables; v++)
            past_a_limit = past_a_limit || gb_is_suspect(&self->summaries[v]);
        alarms += problems[0] != '\0';
        plain += past_a_limit;
    }
    if (long_runs() > 0)
        print_message("%5d variables, ESS %4.0f: %g false alarms in %d runs; %g by fixed limits\n",
                      variables, TOTAL * (1 - persistence) / (1 + persistence), alarms, runs,
                      plain);
    fflush(stdout);
    return alarms / runs;
}

/* At a true rate of 1%, this fails by chance once in 30,000 seeds with 200 runs. */
static void healthy_runs_pass(void **state) {
    const double persistences[] = {0.7, 0.5};
    for (int k = 0; k < (long_runs() > 0 ? GB_COUNT(persistences) : 1); k++)
        assert_true(false_alarms(FEW, gb_max(200, 10 * long_runs()), persistences[k]) < 0.05);
    for (int k = 0; k < GB_COUNT(persistences) && long_runs() > 0; k++)
        assert_true(false_alarms(MANY, long_runs(), persistences[k]) < 0.05);
}

enum { MODES, DRIFT, STUCK, PAUSED, SPREAD, SLOW, FAULTS };

/* In the third chain, but for the last. */
static void plant(run *self, int fault) {
    double *third = GB_AT(self->values, 2, DRAWS);
    simulate(self, fault == SLOW ? 0.95 : 0.5);
    for (int d = 0; d < DRAWS; d++) {
        const double z = third[d];
        const double by_fault[] = {
            z + 1, z + 2.0 * d / DRAWS - 1, third[0], d < DRAWS / 2 ? z : third[d - 1], 3 * z, z};
        third[d] = by_fault[fault];
    }
}

static void count_catches(const char *name, int variables, int trials, int caught, int named) {
    if (long_runs() > 0)
        print_message("%5d variables, %-9s: %d of %d caught, %d by name\n", variables, name, caught,
                      trials, named);
    assert_true(caught >= 0.9 * trials);
    assert_true(named >= 0.7 * trials);
}

static void plant_faults(run *self, int trials) {
    static const char *const kinds[FAULTS][2] = {{"modes", "chain 3 stays at another level"},
                                                 {"drift", "Chain 3 is still drifting"},
                                                 {"stuck", "Chain 3 is stuck"},
                                                 {"paused", "Chain 3 is stuck"},
                                                 {"spread", "chain 3 most of all"},
                                                 {"slow", "Too few effective draws"}};
    const gb_strings *names = &self->evidence.names;
    for (int fault = 0; fault < FAULTS; fault++) {
        int caught = 0, named = 0;
        for (int r = 0; r < trials; r++) {
            const int v = r % 2 == 0 ? 1 : names->count - 4;
            const gb_summary healthy = self->summaries[v];
            plant(self, fault);
            self->summaries[v] = gb_diagnose(&self->diagnoser, self->values);
            const char *problems = judge(self, NULL);
            self->summaries[v] = healthy;
            caught += strstr(problems, names->items[v]) != NULL;
            named += strstr(problems, kinds[fault][1]) != NULL;
        }
        count_catches(kinds[fault][0], names->count, trials, caught, named);
    }
}

/* Neal's funnel, v ~ N(0, 9) and x_j ~ N(0, exp v), by Metropolis steps for v and Gibbs steps for
 * the x_j. */
static void sample_funnel(run *self, double *columns) {
    double v = 0, x[FEW - 1], z = 0;
    for (int d = 0; d < TOTAL; d++) {
        gb_random_normals(&self->random, 1, &z);
        v = d % DRAWS == 0 ? 3 * z : v;
        gb_random_normals(&self->random, FEW - 1, x);
        gb_scale(FEW - 1, exp(v / 2), x);
        for (int step = 0; step < 3; step++) {
            gb_random_normals(&self->random, 1, &z);
            const double next = v + z, gain = (v * v - next * next) / 18 - z * (FEW - 1) / 2 -
                                              gb_dot(FEW - 1, x, x) * (exp(-next) - exp(-v)) / 2;
            v = log(gb_random_uniform(&self->random)) < gain ? next : v;
        }
        for (int j = 0; j < FEW; j++)
            GB_AT(columns, j, TOTAL)[d] = j == 0 ? v : x[j - 1];
    }
}

/* In the last ten variables. On disk the others are holes in the file, which read as zeros. */
static void plant_funnels(run *self, int trials) {
    const int count = self->evidence.names.count, first = count - FEW;
    const char *words = text("funnel: where %s is below", self->evidence.names.items[first]);
    double *columns = MATRIX(FEW, TOTAL), row[FEW];
    int caught = 0, named = 0;
    gb_draws draws;
    assert_ok(gb_draws_create(&draws, &arena, ".", CHAINS, DRAWS, count, &err));
    for (int r = 0; r < trials; r++) {
        sample_funnel(self, columns);
        for (int d = 0; d < TOTAL; d++) {
            for (int j = 0; j < FEW; j++)
                row[j] = GB_AT(columns, j, TOTAL)[d];
            assert_ok(gb_draws_write_part(&draws, d / DRAWS, d % DRAWS, first, FEW, row, &err));
        }
        for (int j = 0; j < FEW; j++)
            self->summaries[first + j] = gb_diagnose(&self->diagnoser, GB_AT(columns, j, TOTAL));
        const char *problems = judge(self, &draws);
        caught += problems[0] != '\0';
        named += strstr(problems, words) != NULL;
    }
    assert_ok(gb_draws_close(&draws, &err));
    count_catches("funnel", count, trials, caught, named);
}

static void planted_faults_are_named_among_few_variables(void **state) {
    run *self = new_run(FEW, DRAWS);
    fill(self, 0.5);
    assert_string_equal(judge(self, NULL), "");
    plant_faults(self, gb_max(40, long_runs()));
    plant_funnels(self, gb_max(10, long_runs()));
}

/* Many of these healthy variables are past a fixed limit by chance. */
static void planted_faults_are_named_among_many_variables(void **state) {
    run *self = new_run(MANY, DRAWS);
    int suspects = 0;
    fill(self, 0.7);
    for (int v = 0; v < MANY; v++)
        suspects += gb_is_suspect(&self->summaries[v]);
    assert_true(suspects > MANY / 100);
    assert_string_equal(judge(self, NULL), "");
    plant_faults(self, gb_max(20, long_runs()));
    plant_funnels(self, gb_max(2, long_runs()));
}

static void short_runs_fail(void **state) {
    const int sizes[] = {FEW, long_runs() > 0 ? MANY : 200};
    for (int k = 0; k < GB_COUNT(sizes); k++) {
        run *self = new_run(sizes[k], 75);
        const int trials = gb_max(10, long_runs());
        int named = 0;
        for (int r = 0; r < trials; r++) {
            fill(self, 0);
            named += strstr(judge(self, NULL), "Too few effective draws") != NULL;
        }
        count_catches("too short", sizes[k], trials, named, named);
    }
}

RUN_TESTS(TEST(planted_faults_are_named_among_few_variables),
          TEST(planted_faults_are_named_among_many_variables), TEST(short_runs_fail),
          TEST(healthy_runs_pass))
