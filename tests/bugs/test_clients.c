/* Each client's protocol, replayed against the program. With a flat prior and a known precision,
 * m[i, j] is normal with sd 0.5 about its cell's mean, and pD is 6. Means must lie within 5
 * standard errors, a false-alarm rate of 6e-7 each. */
#include "tests/support/bugs.h"

#include <sys/wait.h>

static const char *out, *messages;

static int shell(const char *command) {
    assert_non_null(getenv("GIBBOUS_PROGRAM"));
    const int status = system(text(
        "gibbous() { \"$GIBBOUS_PROGRAM\" \"$@\"; }; (%s) >out 2>messages </dev/null", command));
    out = read_file("out");
    messages = read_file("messages");
    return WEXITSTATUS(status);
}

static const char UNTOUCHED[] = "WinBUGS did not run correctly.\n";

/* As R writes them. Cell (i, j) has mean 10 i + j. */
static void set_up(void) {
    gb_strings y = {0};
    for (int k = 0; k < 24; k++) {
        const int mean = 10 * (1 + k / 12) + 1 + k / 4 % 3;
        gb_strings_addf(&y, &arena, "%.5E", mean + k % 4 - 1.5);
    }
    write_file(
        "model.txt",
        "model\n{\n    for (i in 1:2) {\n for (j in 1:3) { m[i, j] ~ dflat()\n for (k in 1:K) {\n"
        "y[i, j, k] ~ dnorm(m[i, j], \n 1.00000E+00) } } }\n B <- m[2, 3] - m[1, 1]\n}\n");
    write_file("data.txt", text("list(K=4.00000E+00, y= structure(.Data= c(%s), .Dim=c(2, 3, 4)))",
                                gb_join(&arena, &y, ", ", 24)));
    write_file("inits1.txt",
               "list(m= structure(.Data= c(0, 0, 0,          NA, 0, 0), .Dim=c(2, 3)))");
    write_file("inits2.txt", "list(m= structure(.Data= c(1, 1, 1, 1, 1, 1), .Dim=c(2, 3)))");
    write_file("coda1.txt", UNTOUCHED);
    assert_int_equal(shell("gibbous bugs --setup home"), 0);
}

/* The numbers of the first line that starts so, after the first line that equals the title. */
static const double *row_after(const char *log, const char *title, const char *start, int count) {
    double *numbers = NEW(double, count);
    const char *table = strstr(log, title),
               *row = table == NULL ? NULL : strstr(table, text("\n%s\t", start));
    if (row == NULL)
        fail_msg("no row '%s' under '%s' in: %s", start, title, log);
    char *at = (char *)row + strlen(start) + 1;
    for (int k = 0; k < count; k++)
        numbers[k] = strtod(at, &at);
    assert_true(strspn(at, "\t") == strcspn(at, "\r\n"));
    return numbers;
}

static void expect_coda(const char *index, const char *chain, int first, int step, int draws) {
    const char *names[] = {"B",      "deviance", "m[1,1]", "m[1,2]",
                           "m[1,3]", "m[2,1]",   "m[2,2]", "m[2,3]"};
    const char *listed = read_file(index);
    char *at = (char *)read_file(chain);
    for (int k = 0; k < GB_COUNT(names); k++) {
        const char *line = text("%s\t%d\t%d\r\n", names[k], k * draws + 1, (k + 1) * draws);
        double sum = 0;
        assert_memory_equal(listed, line, strlen(line));
        listed += strlen(line);
        for (int draw = 0; draw < draws; draw++) {
            assert_int_equal(strtol(at, &at, 10), first + draw * step);
            assert_int_equal(*at, '\t');
            sum += strtod(at, &at);
        }
        if (k >= 2)
            assert_close(sum / draws, 10 * (names[k][2] - '0') + (names[k][4] - '0'),
                         2.5 / sqrt(draws));
    }
    assert_string_equal(listed, "");
    assert_string_equal(at, "\r\n");
}

static void expect_dic(const double *row, int penalty_at) {
    assert_close(row[1], 24 * log(2 * M_PI) + 30, 0.1);
    assert_close(row[penalty_at], 6, 0.6);
    assert_close(row[5 - penalty_at], row[0] + row[penalty_at], 0.02);
}

static void r2winbugs_gets_its_files(void **state) {
    set_up();
    write_file(
        "script.in",
        "display ('log')\ncheck ('WD/model.txt')\ndata ('WD/data.txt')\nset.seed(7)\ncompile (2)\n"
        "inits (1, 'WD/inits1.txt')\ninits (2, "
        "'WD/inits2.txt')\ngen.inits()\nover.relax(\"yes\")\nthin.updater (2)\nupdate (1e+02)\n"
        "set (m[, 1:2])\nset (m)\nset (B)\nset (deviance)\ndic.set()\nupdate (200)\ncoda (*, "
        "'WD/coda')\nupdate (300)\ncoda (*, 'WD/coda')\n"
        "stats (*)\ndic.stats()\nhistory (*, 'WD/history.odc')\nsave ('WD/log.odc')\nsave "
        "('WD/log.txt')\nquit ()\n");
    assert_int_equal(
        shell(". home/environment.sh; sed \"s|WD|$($WINEPATH -w $PWD)|\" script.in >script.txt;"
              "$WINE \"$($WINEPATH 'c:/Program Files/WinBUGS14/')/WinBUGS14.exe\" /par "
              "\"$PWD/script.txt\""),
        0);
    expect_coda("codaIndex.txt", "coda1.txt", 101, 1, 500);
    expect_coda("codaIndex.txt", "coda2.txt", 101, 1, 500);
    assert_false(same_bytes("coda1.txt", "coda2.txt"));
    const char *log = read_file("log.txt");
    const double *row = row_after(log,
                                  "\r\nNode statistics\r\n\t node\t mean\t sd\t MC "
                                  "error\t2.5%\tmedian\t97.5%\tstart\tsample\r\n",
                                  "\tm[2,3]", 8);
    const double exact[] = {23, 0.5, 0.0158, 22.02, 23, 23.98, 101, 1000},
                 tolerance[] = {0.08, 0.06, 0.009, 0.22, 0.1, 0.22, 0, 0};
    for (int k = 0; k < 8; k++)
        assert_close(row[k], exact[k], tolerance[k]);
    expect_dic(row_after(log, "\r\nDIC\r\nDbar = post.mean", "total", 4), 2);
    assert_contains(log, "\t101\t1000\r\ndic.stats()\r\n");
    assert_contains(log, "\t\r\nhistory(*,");
    assert_contains(log, "updater: m[1,1] and 5 more: conjugate normal");
    assert_true(exists("log.odc"));
}

#define OPENBUGS_START                                                                             \
    "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(2)\nmodelSetRN(3)\nmodelInits('" \
    "inits1.txt',1)\n"                                                                             \
    "modelInits('inits2.txt',2)\nmodelGenInits()\nmodelUpdate(50,2,50)\nsamplesSet(m)"             \
    "\nsamplesSet(B)\nsamplesSet(deviance)\n"                                                      \
    "summarySet(m)\nsummarySet(deviance)\ndicSet()\n"
#define OPENBUGS_END "samplesCoda('*', './/')\nsummaryStats('*')\ndicStats()\nmodelQuit('y')\n"

static void r2openbugs_gets_its_files(void **state) {
    set_up();
    write_file("script.txt", OPENBUGS_START
               "modelUpdate(500,2,500)\nsamplesBeg(61)\nsamplesThin(2)\n" OPENBUGS_END);
    assert_int_equal(shell(". home/environment.sh; $OpenBUGS_PATH <script.txt"), 0);
    expect_coda("CODAindex.txt", "CODAchain2.txt", 61, 2, 245);
    const double *row =
        row_after(out, "\nSummary statistics\n\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample\n",
                  "\tm[1,2]", 6);
    assert_close(row[0], 12, 0.08);
    assert_close(row[5], 1000, 0);
    expect_dic(row_after(out, "\nDeviance information\n\tDbar\tDhat\tDIC\tpD\t\n", "total", 4), 3);
    assert_null(strstr(out, "\n\n"));
}

static void matbugs_and_sas_get_their_files(void **state) {
    set_up();
    write_file("home/script.txt",
               "display('log')\r\ncheck('z:\\Model.TXT')\r\ndata('C:\\My "
               "Work\\data.txt')\r\ncompile(1)\r\nrefresh(100)\r\ngen.inits()\r\nupdate(20)\r\n"
               "set (*)\r\ndic.set()\r\nthin.updater(3)\r\nupdate(600)\r\ncoda(*, "
               "'coda')\r\nstats(*)\r\ndic.stats()\r\n #endDICstats(*)\r\nsave('log.txt')\r\n"
               "coda('*', 'sas')\r\ndisplay('window')\r\nquit()\r\n");
    assert_int_equal(shell("home/WinBUGS14.exe /PAR script.txt"), 0);
    expect_coda("codaIndex.txt", "coda1.txt", 21, 1, 600);
    expect_coda("sasindex.txt", "sas1.txt", 21, 1, 600);
    expect_dic(row_after(read_file("log.txt"), "\nDIC\r\n", "total", 4), 2);
    assert_contains(read_file("log.txt"), "\r\nsave(log.txt)\r\n");
}

static void stata_gets_its_files(void **state) {
    set_up();
    write_file("size.txt", "list(unused = 1)");
    write_file("a script.txt",
               "## made by a "
               "do-file\n\ndisplay('log')\ncheck('model.txt')\ndata('size.txt')\ndata('data.txt')"
               "\ncompile(2)\n"
               "inits(1,'inits1.txt')\ngen.inits()\nover.relax(yes)\nupdate(100)\nset('m')\nset('B'"
               ")\nset('deviance')\ndic.set()\nupdate(1500)\n"
               "thin.samples(3)\ndic.stats()\ncoda(*,'out')\nsave('log.txt')\nquit()\n");
    assert_int_equal(shell("home/WinBUGS14.exe /PAR 'a script.txt'"), 0);
    expect_coda("outIndex.txt", "out2.txt", 101, 3, 500);
    expect_dic(row_after(read_file("log.txt"), "\nDIC\r\n", "total", 4), 2);
}

static void the_other_commands_answer(void **state) {
    set_up();
    write_file(
        "script.txt", OPENBUGS_START
        "ranksSet(m[1, "
        "])\nmodelUpdate({COUNT})\nranksStats(m)\nmodelPrecision(2)\nsummaryMean(m[2, 1:2])\n"
        "modelSaveState('state')\nsamplesClear(m)\nsamplesCoda('*')\nmodelInits('state2.txt', "
        "1)\nmodelPrecision(12)\ninfoNodeValue(B)\n");
    assert_int_equal(shell("COUNT=1000 home/OpenBUGS script.txt"), 0);
    assert_close(row_after(out, "Rank statistics\n", "\tm[1,3]", 3)[1], 3, 0);
    assert_contains(out, "mean.m = c(21.0, 22.0)");
    assert_string_equal(read_file("CODAindex.txt"), "B\t1\t1000\r\ndeviance\t1001\t2000\r\n");
    const double *values = row_after(out, "model is initialized", "B", 2);
    assert_close(values[0], values[1], 1e-9);
}

static void a_failed_run_leaves_the_coda_files_and_writes_its_log(void **state) {
    static const char *const cases[][2] = {
        {"model { y[1, 1, 9] ~ dnorm(0, 1) }", "model.txt:1:"},
        {"model { m ~ dnorm(0, 1)\n K ~ dbin(0.5, 3) }", "model.txt:2:2: node K"},
        {"model { m ~ dnorm(0, 1 }", "model.txt:1:24"}};
    set_up();
    write_file("script.txt", "check('model.txt')\ndata('data.txt')\ncompile(1)\ngen.inits()\nset(m)"
                             "\nupdate(10)\ncoda(*, 'coda')\nsave('log.txt')\n");
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("model.txt", cases[k][0]);
        assert_int_equal(shell("home/WinBUGS14.exe /PAR script.txt"), 2);
        assert_contains(read_file("log.txt"), cases[k][1]);
        assert_contains(messages, cases[k][1]);
        assert_string_equal(read_file("coda1.txt"), UNTOUCHED);
        assert_false(exists("codaIndex.txt"));
    }
    write_file("loop.txt", "script('loop.txt')\nscript('loop.txt')\nupdat(1)\n");
    assert_int_equal(shell("gibbous bugs loop.txt"), 2);
    assert_contains(messages, "too deeply");
    assert_int_equal(shell("home/OpenBUGS"), 2);
    assert_contains(messages, "the script is empty");
    assert_int_equal(shell("gibbous bugs loop.txt --chains 2"), 2);
    assert_contains(messages, "--chains goes only with --model");
}

static void write_area_model(void) {
    write_file("model.txt", "model {\n for (i in 1:12) { y[i] ~ dpois(mu[i])\n log(mu[i]) <- "
                            "log(5) + a + S[i] + u[i]\n u[i] ~ dnorm(0, t) }\n"
                            "S[1:12] ~ car.normal(adj[], w[], num[], s)\n a ~ dflat()\n s ~ "
                            "dgamma(2, 1)\n t ~ dgamma(2, 1)\n}");
    write_file("data.txt",
               text("list(%s, y = c(3, 8, 4, 9, 14, 6, 2, 7, 11, 1, 4, 6))", adjacency_data()));
}

#define AREA_START                                                                                 \
    "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(2)\nmodelUpdate(200)"            \
    "\nsamplesSet(a)\n"

static void a_restart_goes_on_exactly(void **state) {
    write_area_model();
    write_file("whole.txt", AREA_START "modelUpdate(300)\nsamplesCoda('*', 'whole')\n");
    write_file("first.txt", AREA_START "modelUpdate(50)\nmodelExternalize('state.bug')\n");
    write_file("second.txt",
               "modelInternalize('state.bug')\nmodelUpdate(250)\nsamplesCoda('*', 'parts')\n");
    assert_int_equal(shell("for s in whole first second; do gibbous bugs $s.txt || exit 1; done"),
                     0);
    assert_true(same_bytes("wholeCODAchain2.txt", "partsCODAchain2.txt"));
}

static void an_area_model_gains_gcb_in_its_log_and_report(void **state) {
    write_area_model();
    write_file("script.txt",
               AREA_START "modelUpdate(500)\nsamplesStats('*')\nsamplesCoda('*')\nreport('run')\n");
    assert_int_equal(shell("gibbous bugs script.txt"), 0);
    assert_contains(out, "updater: S[1] and 10 more: latent Gaussian block");
    assert_string_equal(read_file("CODAindex.txt"), "a\t1\t500\r\n");
    const gb_table table = read_csv("run/estimates.csv");
    const double *row =
        row_after(out, "Ensemble estimates of the relative risk behind y\n", "\t5", 2);
    assert_close(row[0], column(&table, "mean")[4], 0.001);
    assert_close(row[1], column(&table, "gcb")[4], 0.001);
    assert_true(strstr(out, "Ensemble estimates") < strstr(out, "Node statistics"));
    assert_contains(read_file("run/report.html"), "General constrained Bayes");
}

static void a_model_is_checked_and_fitted_into_a_run_folder(void **state) {
    write_area_model();
    assert_int_equal(shell("gibbous check --model model.txt --data data.txt"), 0);
    assert_contains(out, "s: jointly with the block that it scales");
    assert_int_equal(shell("gibbous check --model model.txt --data data.txt --no-blocks"), 0);
    assert_contains(out, "s: conjugate gamma");
    assert_int_equal(shell("for n in 1 2; do gibbous bugs --model model.txt --data data.txt "
                           "--monitor a,log_lik --draws 300 --threads $n -o run$n; done"),
                     0);
    assert_true(same_bytes("run1/draws/chain-4.npy", "run2/draws/chain-4.npy"));
    const gb_table table = read_csv("run1/summary.csv");
    const double *mean = column(&table, "mean");
    assert_close(-2 * gb_sum(AREAS, mean + row_of(&table, "log_lik[1]")),
                 mean[row_of(&table, "deviance")], 1e-6);
    assert_contains(out, "WAIC");
    assert_int_equal(shell("gibbous bugs --model model.txt --data data.txt --monitor s1"), 2);
    assert_contains(messages, "s1 is not a variable in the model");
}

static void the_examples_run(void **state) {
    assert_int_equal(shell(text("cp -r '%s' . && gibbous bugs bugs/trials-script.txt",
                                source_path("examples/bugs"))),
                     0);
    assert_contains(out, "Node statistics");
    assert_true(exists("trials-run/report.html"));
}

RUN_TESTS(TEST(stata_gets_its_files), TEST(the_other_commands_answer),
          TEST(r2winbugs_gets_its_files), TEST(r2openbugs_gets_its_files),
          TEST(matbugs_and_sas_get_their_files),
          TEST(a_failed_run_leaves_the_coda_files_and_writes_its_log),
          TEST(a_restart_goes_on_exactly), TEST(an_area_model_gains_gcb_in_its_log_and_report),
          TEST(a_model_is_checked_and_fitted_into_a_run_folder), TEST(the_examples_run))
