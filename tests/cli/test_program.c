/* The program, as a user's shell sees it. */
#include "tests/support/support.h"

#include <sys/wait.h>

static const char *out, *messages;

static int shell(const char *command) {
    assert_non_null(getenv("GIBBOUS_PROGRAM"));
    const int status =
        system(text("gibbous() { \"$GIBBOUS_PROGRAM\" \"$@\"; }; (%s) >out 2>messages", command));
    out = read_file("out");
    messages = read_file("messages");
    return WEXITSTATUS(status);
}

static void write_model(void) {
    write_areas();
    write_file("bym.yaml",
               "data: areas.csv\nid: id\nfamily: poisson\nresponse: count\nexposure: expected\n"
               "terms:\n  s: {type: icar, area: id, neighbours: areas.gal}\n  n: {type: iid, "
               "group: id}\n");
}

static const char *const RESULTS[] = {"draws/chain-1.npy", "draws/chain-4.npy", "labels.csv",
                                      "summary.csv",       "estimates.csv",     "edf.csv",
                                      "fit.json",          "report.html"};

static void assert_same_results(const char *run, const char *other) {
    for (int k = 0; k < GB_COUNT(RESULTS); k++)
        assert_true(same_bytes(text("%s/%s", run, RESULTS[k]), text("%s/%s", other, RESULTS[k])));
}

static void run_writes_the_documented_folder(void **state) {
    write_model();
    assert_int_equal(
        shell("gibbous run bym.yaml --strict --seed 7 --chains=3 --set sampler.thin=2"), 0);
    assert_contains(out, "Verdict: The chains agree");
    assert_contains(out, "Report: bym-run/report.html");
    assert_contains(messages, "sd_s         exponential(1)");
    assert_null(strchr(messages, '\r'));
    assert_close(json_number_at("bym-run/manifest.json", "format_version"), 1, 0);
    assert_close(json_number_at("bym-run/manifest.json", "seed"), 7, 0);
    assert_true(json_number_at("bym-run/manifest.json", "cpu_seconds.sample") > 0);
    assert_contains(read_file("bym-run/summary.csv"),
                    "variable,mean,sd,mcse_mean,q2.5,q50,q97.5,rhat,ess_bulk,ess_tail\n");
    assert_contains(
        read_file("bym-run/estimates.csv"),
        "id,mean,sd,q2.5,q97.5,cb,gcb,triple_goal,rank,p_exceed,rank_q2.5,rank_q97.5,observed\na,");
    assert_contains(read_file("bym-run/labels.csv"), "\ns[12],l\n");
    assert_contains(read_file("bym-run/draws/chain-3.npy") + 10,
                    "{'descr': '<f8', 'fortran_order': False, 'shape': (1000, 39), }");
    assert_int_equal(shell("grep -q $(sha256sum areas.gal | cut -c1-64) bym-run/manifest.json"), 0);
}

static void a_seed_gives_the_same_results_on_any_number_of_threads(void **state) {
    write_model();
    assert_int_equal(
        shell("for n in 1 2 5; do gibbous run bym.yaml --threads $n -o $n || exit; done"), 0);
    assert_same_results("1", "2");
    assert_same_results("1", "5");
    assert_int_equal(shell("gibbous run bym.yaml --sample-only --chains 2 -o 2 && gibbous run "
                           "bym.yaml --seed 2 -o 5"),
                     0);
    assert_true(same_bytes("1/draws/chain-2.npy", "2/draws/chain-2.npy"));
    assert_false(exists("2/summary.csv") || exists("2/draws/chain-3.npy"));
    assert_false(same_bytes("1/draws/chain-1.npy", "1/draws/chain-2.npy"));
    assert_false(same_bytes("1/draws/chain-2.npy", "5/draws/chain-1.npy"));
}

/* Means from different draws differ by over 5.5 standard errors once in 2e7. */
static void areas_are_joined_by_id_whatever_the_order_of_the_rows(void **state) {
    write_model();
    assert_int_equal(
        shell("(head -1 areas.csv; tail -n +2 areas.csv | sort -t, -k2) >other.csv && "
              "gibbous run bym.yaml -o 1 && gibbous run bym.yaml --set data=other.csv -o 2"),
        0);
    const gb_table first = read_csv("1/summary.csv"), second = read_csv("2/summary.csv");
    const gb_table ids = read_csv("2/estimates.csv");
    for (int i = 0; i < AREAS; i++) {
        const int a = row_of(&first, text("s[%d]", i + 1));
        const int b = row_of(&second, text("s[%d]", 1 + row_of(&ids, text("%c", 'a' + i))));
        assert_close(column(&first, "mean")[a], column(&second, "mean")[b],
                     5.5 * hypot(column(&first, "mcse_mean")[a], column(&second, "mcse_mean")[b]));
    }
}

static void a_failed_run_leaves_the_earlier_one_untouched(void **state) {
    write_model();
    assert_int_equal(shell("gibbous run bym.yaml -o run && cp -r run kept"), 0);
    assert_int_equal(shell("gibbous run bym.yaml -o run --set response=cuont"), 2);
    assert_contains(messages, "did you mean 'count'");
    assert_string_equal(out, "");
    assert_int_equal(shell("ulimit -f 100; gibbous run bym.yaml -o run --seed 2"), 1);
    assert_contains(messages, "cannot write");
    assert_int_equal(
        shell("\"$GIBBOUS_PROGRAM\" run bym.yaml -o run --warmup 100000000 & "
              "until [ -d run/.gibbous-unfinished/draws ]; do sleep 0.05; done; kill $!; wait $!"),
        128 + SIGTERM);
    assert_int_equal(shell("diff -r -x .gibbous-unfinished run kept"), 0);
}

static void exit_statuses_and_usage(void **state) {
    const struct {
        const char *arguments;
        int status;
        const char *said;
    } cases[] = {{"check bym.yaml", 0, "2 pieces and 1 island"},
                 {"--version", 0, "gibbous " GB_VERSION},
                 {"run --help", 0, "--sample-only"},
                 {"run bym.yaml --draws 20 -o a", 0, "Do not rely"},
                 {"run bym.yaml --draws 20 -o a --strict", 3, "--draws"},
                 {"run bym.yaml --draws 1 --chains 1 --warmup 0 -o a", 0, "too few"},
                 {"", 2, "Usage"},
                 {"rnu bym.yaml", 2, "did you mean 'run'"},
                 {"run", 2, "one model file"},
                 {"run none.yaml", 2, "cannot open none.yaml"},
                 {"run bym.yaml --draw 5", 2, "did you mean '--draws'"},
                 {"run bym.yaml --draws many", 2, "whole number"},
                 {"run bym.yaml --chains 0", 2, "from 1 to"},
                 {"run bym.yaml --seed", 2, "needs a value"}};
    write_model();
    for (int k = 0; k < GB_COUNT(cases); k++) {
        assert_int_equal(shell(text("gibbous %s", cases[k].arguments)), cases[k].status);
        assert_contains(cases[k].status == 2 ? messages : out, cases[k].said);
    }
    assert_false(exists("bym-run"));
}

static void a_terminal_gets_a_progress_bar(void **state) {
    if (shell("script -qec true /dev/null </dev/null") != 0)
        skip(); /* a bare chroot has no terminals */
    write_model();
    assert_int_equal(shell("script -qec '\"$GIBBOUS_PROGRAM\" run bym.yaml' /dev/null </dev/null"),
                     0);
    assert_contains(out, "Sampling [");
    assert_contains(out, " left");
}

RUN_TESTS(TEST(run_writes_the_documented_folder),
          TEST(a_seed_gives_the_same_results_on_any_number_of_threads),
          TEST(areas_are_joined_by_id_whatever_the_order_of_the_rows),
          TEST(a_failed_run_leaves_the_earlier_one_untouched), TEST(exit_statuses_and_usage),
          TEST(a_terminal_gets_a_progress_bar))
