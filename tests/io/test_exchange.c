/* Other programs' draws, in and out. JAGS and rstan wrote the files of reference/exchange. */
#include "io/exchange/lines.h"
#include "post/diagnostics/summary.h"
#include "tests/support/support.h"

static const char *const JAGS[] = {"jags-index.txt", "jags-chain1.txt", "jags-chain2.txt"};
static const char *const STAN[] = {"stan_1.csv", "stan_2.csv"};

static const char *original(const char *name) {
    return read_file(source_path(text("tests/reference/exchange/%s", name)));
}

static void copy_files(void) {
    for (int k = 0; k < 5; k++)
        write_file(k < 3 ? JAGS[k] : STAN[k - 3], original(k < 3 ? JAGS[k] : STAN[k - 3]));
}

static gb_status analyse(int count, const char *const *files, gb_analysis_options options,
                         const char *run) {
    gb_fit *result = NULL;
    options.run.threads = 1;
    const gb_status status = gb_analyse(files, count, run, &options, &result, &err);
    gb_fit_free(result);
    return status;
}

static gb_status summarise(int count, const char *const *files) {
    return analyse(count, files, (gb_analysis_options){.depth = GB_ANALYSE_SUMMARY}, "run");
}

/* Rows are paired by their label if the reference has one. */
static void assert_agrees(const char *path, const char *reference) {
    const gb_table ours = read_csv(path), theirs = read_csv(reference);
    const bool labelled = gb_equal(theirs.names.items[0], "variable");
    assert_int_equal(ours.rows, theirs.rows);
    for (int j = labelled; j < theirs.names.count; j++) {
        const double *got = column(&ours, theirs.names.items[j]),
                     *want = column(&theirs, theirs.names.items[j]);
        for (int i = 0; i < theirs.rows; i++)
            assert_close(got[labelled ? row_of(&ours, theirs.cells[i][0].text) : i], want[i],
                         1e-8 * fabs(want[i]));
    }
}

static void real_files_give_the_figures_of_posterior_and_loo(void **state) {
    copy_files();
    for (int is_stan = 0; is_stan < 2; is_stan++) {
        const char *stem =
            source_path(text("tests/reference/exchange/%s", is_stan ? "stan" : "jags"));
        assert_ok(analyse(is_stan ? 2 : 3, is_stan ? STAN : JAGS,
                          (gb_analysis_options){.depth = GB_ANALYSE_REPORT}, "run"));
        assert_agrees("run/summary.csv", text("%s-summary.csv", stem));
        assert_agrees("run/pointwise.csv", text("%s-pointwise.csv", stem));
        assert_close(json_number_at("run/manifest.json", "sampler.draws"), 60, 0);
        assert_close(json_number_at("run/manifest.json", "sampler.thin"), 2, 0);
        assert_contains(read_file("run/report.html"), "Too few effective draws");
    }
}

static void an_index_finds_its_chains(void **state) {
    copy_files();
    assert_ok(summarise(1, JAGS));
    assert_close(json_number_at("run/manifest.json", "sampler.chains"), 2, 0);
    check_refusal(summarise(2, JAGS + 1), "jags-chain1.txt|give the index");
    check_refusal(summarise(2, (const char *const[]){JAGS[0], STAN[0]}), "Stan CSV|CODA");
    check_refusal(summarise(2, (const char *const[]){STAN[0], STAN[0]}), "given twice");
}

static void an_array_gets_ensemble_estimates(void **state) {
    gb_analysis_options options = {
        .depth = GB_ANALYSE_ENSEMBLE, .variable = "m", .has_threshold = true, .threshold = 15};
    copy_files();
    assert_ok(analyse(2, STAN, options, "run"));
    const gb_table table = read_csv("run/estimates.csv");
    for (int k = 0; k < 6; k++) { /* m[j, k] is 10 j + k, and a little noise */
        const int j = k / 3 + 1, row = row_of(&table, text("%d,%d", j, k % 3 + 1));
        assert_close(column(&table, "triple_goal")[row], 10 * j + k % 3 + 1, 0.1);
        assert_close(column(&table, "rank")[row], k + 1, 0);
        assert_close(column(&table, "p_exceed")[row], j - 1, 0);
    }
    options.variable = "log_like";
    check_refusal(analyse(2, STAN, options, "run"), "did you mean 'log_lik'");
}

static const char *line_start(const char *contents, int line) {
    while (--line > 0)
        contents = strchr(contents, '\n') + 1;
    return contents;
}

static void damage_is_named_with_its_file_and_line(void **state) {
    static const struct {
        const char *file;
        int line;
        const char *replacement, *message; /* without a line break, it ends the file */
    } cases[] = {{"jags-chain2.txt", 500, "", "jags-chain2.txt:499|cut off|log_lik[2]"},
                 {"jags-chain2.txt", 500, "139", "jags-chain2.txt:500|cut off"},
                 {"jags-chain1.txt", 70, "119 1.2.3\n", "jags-chain1.txt:70|1.2.3|m[1,1]"},
                 {"jags-chain2.txt", 3, "\n", "jags-chain2.txt:4|iteration 107|105"},
                 {"jags-index.txt", 3, "m[2,1] 120 180\n", "jags-index.txt:3|belongs to m[1,1]"},
                 {"jags-index.txt", 3, "mu 121 180\n", "jags-index.txt:3|mu is listed twice"},
                 {"jags-index.txt", 14, "deviance 781", "jags-index.txt:14|cut off"},
                 {"jags-index.txt", 14, "", "jags-chain1.txt:781|goes on after"},
                 {"stan_2.csv", 100, "", "stan_2.csv:99|cut off|49 of the 60"},
                 {"stan_2.csv", 100, "-17.2,0.9", "stan_2.csv:100|cut off"},
                 {"stan_1.csv", 60, "-17.2,0.9\n", "stan_1.csv:60|2 values|21 names"},
                 {"stan_1.csv", 60, "-17.2,oops\n", "stan_1.csv:60|oops|not a number"},
                 {"stan_2.csv", 26, "lp__,beta\n", "stan_2.csv:26|beta|one model"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        const char *whole = original(cases[k].file), *start = line_start(whole, cases[k].line);
        const bool is_stan = cases[k].file[0] == 's';
        copy_files();
        write_file(cases[k].file,
                   text("%.*s%s%s", (int)(start - whole), whole, cases[k].replacement,
                        strchr(cases[k].replacement, '\n') != NULL ? line_start(start, 2) : ""));
        check_refusal(summarise(is_stan ? 2 : 3, is_stan ? STAN : JAGS), cases[k].message);
        assert_false(exists("run"));
    }
}

static void divergences_fail_the_verdict(void **state) {
    char *contents = (char *)original(STAN[1]), *field = (char *)line_start(contents, 70);
    for (int j = 0; j < 5; j++)
        field = strchr(field, ',') + 1;
    *field = '1';
    copy_files();
    write_file(STAN[1], contents);
    assert_ok(summarise(2, STAN));
    assert_contains(read_file("run/fit.json"), "diverged after warm-up (1 in chain 2)");
}

static void exports_come_back_bit_for_bit(void **state) {
    write_areas();
    fit(load_model(
            "data: areas.csv\nresponse: y\nsampler: {chains: 2, warmup: 100, draws: 30, thin: 3}\n"
            "terms:\n  u: {type: iid, group: group}\n"),
        "fitted");
    for (int is_stan = 0; is_stan < 2; is_stan++) {
        const char *format = is_stan ? "stan-csv" : "coda";
        assert_ok(gb_export((const char *const[]){"fitted"}, 1, format, format, NULL, &err));
        assert_ok(summarise(1, &format));
        assert_true(same_bytes("run/draws/chain-2.npy", "fitted/draws/chain-2.npy"));
        assert_true(same_bytes("run/summary.csv", "fitted/summary.csv"));
    }
    assert_contains(read_file("coda/CODAindex.txt"), "b_Intercept\t1\t30\nsigma\t31\t60\n");
    assert_memory_equal(line_start(read_file("coda/CODAchain1.txt"), 2), "106\t", 4);
    check_refusal(gb_export((const char *const[]){"coda"}, 1, "coda", "fitted", NULL, &err),
                  "would replace the run");
}

static void an_export_takes_the_names_and_order_of_stan(void **state) {
    char *notes = NULL;
    write_file("index.txt",
               "m[1,1] 1 1\nm[1,2] 2 2\nm[2,1] 3 3\nm[2,2] 4 4\ntau.c 5 5\ngap[3] 6 6\n");
    write_file("chain1.txt", "1 11\n1 12\n1 21\n1 22\n1 5\n1 6\n");
    assert_ok(gb_export((const char *const[]){"index.txt"}, 1, "stan-csv", "out", &notes, &err));
    assert_contains(read_file("out/chain-1.csv"), ",m.1.1,m.2.1,m.1.2,m.2.2,tau_c,gap_3\n");
    assert_contains(read_file("out/chain-1.csv"), ",11,21,12,22,5,6\n");
    assert_contains(notes, "tau.c to tau_c");
    free(notes);
}

static void runs_with_only_a_deviance_are_compared_by_dic(void **state) {
    const char *const runs[] = {"worse", "better"}, *const index = "index.txt";
    write_file(index, "deviance 1 3\n");
    for (int k = 0; k < 2; k++) {
        write_file("chain1.txt", k == 0 ? "1 10\n2 14\n3 18\n" : "1 15\n2 16\n3 17\n");
        assert_ok(analyse(1, &index, (gb_analysis_options){0}, runs[k]));
    }
    FILE *file = fopen("compared.txt", "w");
    assert_ok(gb_compare(runs, 2, false, file, NULL, &err));
    fclose(file);
    assert_contains(read_file("compared.txt"),
                    "better       0.0      16.5     0.5\nworse        5.5      22.0     8.0\n");
}

static void a_folder_keeps_its_estimates_when_it_is_analysed_again(void **state) {
    const gb_analysis_options plain = {0}, exceeding = {.has_threshold = true, .threshold = 1};
    const char *const folders[] = {"fitted", "exceeding", "imported"};
    write_areas();
    copy_files();
    fit(load_model("data: areas.csv\nresponse: y\nsampler: {draws: 50}\nterms: {u: {type: iid, "
                   "group: group}}\n"),
        folders[0]);
    check_refusal(analyse(1, folders, exceeding, folders[0]), "the run's own estimates");
    assert_ok(analyse(1, folders, exceeding, folders[1]));
    assert_ok(analyse(2, STAN, (gb_analysis_options){.variable = "m"}, folders[2]));
    for (int k = 0; k < GB_COUNT(folders); k++) {
        const char *path = text("%s/estimates.csv", folders[k]), *before = read_file(path);
        assert_ok(analyse(1, folders + k, plain, folders[k]));
        if (k > 0)
            check_refusal(
                analyse(1, folders + k, (gb_analysis_options){.title = "New"}, folders[k]),
                "give those again");
        assert_string_equal(read_file(path), before);
    }
    assert_ok(analyse(1, folders + 1, exceeding, folders[1]));
}

/* Half of the numbers lie as near as their digits allow to midway between two doubles. */
static void numbers_are_read_as_strtod_reads_them(void **state) {
    char written[64];
    for (int k = 0; k < 100000; k++) {
        const double x = gsl_ran_ugaussian(rng) * pow(10, k % 23 - 11);
        double value = 0;
        snprintf(written, sizeof written, "%.*Lg", 14 + k % 7,
                 k % 2 == 0 ? x : ((long double)x + nextafter(x, 0)) / 2);
        assert_ptr_equal(gb_scan_draw(written, '.', &value), written + strlen(written));
        assert_close(value, strtod(written, NULL), 0);
    }
}

/* Lines of up to 300,000 bytes cross the ends of the buffer and outgrow it. */
static void lines_of_any_length_come_back_whole(void **state) {
    enum { LINES = 200 };
    int lengths[LINES];
    gb_lines lines;
    FILE *file = fopen("lines.txt", "wb");
    for (int k = 0; k < LINES; k++) {
        lengths[k] = 2 + (int)pow(300000, gsl_rng_uniform(rng));
        for (int i = 0; i < lengths[k]; i++)
            fputc(k % 7 == 6 && i == 1 ? 0 : 'a' + k % 26, file);
        fputs(k == LINES - 1 ? "" : k % 2 == 0 ? "\n" : " \r\n\n", file);
    }
    fclose(file);
    assert_ok(gb_lines_open(&lines, &arena, "lines.txt", &err));
    for (int k = 0; k < LINES; k++) {
        assert_true(gb_lines_next(&lines));
        assert_int_equal(lines.place.line, 1 + k + k / 2);
        assert_true(lines.damaged == (k % 7 == 6) && lines.ended == (k < LINES - 1));
        assert_int_equal(strspn(lines.text, text("%c", 'a' + k % 26)),
                         lines.damaged ? 1 : lengths[k]);
        assert_int_equal(lines.text[lengths[k]], '\0');
    }
    assert_false(gb_lines_next(&lines));
    assert_ok(gb_lines_close(&lines, GB_OK, &err));
}

static void chosen_variables_are_read_in_their_own_order(void **state) {
    enum { VARIABLES = 3000, DRAWS = 3 };
    const int chosen[] = {2999, 5, 1029, 0, 1023, 1024, 5, 2047, 2048};
    double *all = MATRIX(2 * DRAWS, VARIABLES), *got = NULL;
    gb_draws draws;
    for (int k = 0; k < 2 * DRAWS * VARIABLES; k++)
        all[k] = k;
    assert_ok(gb_draws_create(&draws, &arena, ".", 2, DRAWS, VARIABLES, &err));
    for (int chain = 0; chain < 2; chain++)
        assert_ok(
            gb_draws_write(&draws, chain, 0, DRAWS, GB_AT(all, chain * DRAWS, VARIABLES), &err));
    assert_ok(gb_read_chosen(&draws, &arena, GB_COUNT(chosen), chosen, &got, &err));
    for (int k = 0; k < GB_COUNT(chosen); k++)
        for (int d = 0; d < 2 * DRAWS; d++)
            assert_close(GB_AT(got, k, 2 * DRAWS)[d], d * VARIABLES + chosen[k], 0);
    assert_ok(gb_draws_close(&draws, &err));
}

RUN_TESTS(TEST(lines_of_any_length_come_back_whole),
          TEST(chosen_variables_are_read_in_their_own_order),
          TEST(numbers_are_read_as_strtod_reads_them),
          TEST(a_folder_keeps_its_estimates_when_it_is_analysed_again),
          TEST(runs_with_only_a_deviance_are_compared_by_dic),
          TEST(real_files_give_the_figures_of_posterior_and_loo), TEST(an_index_finds_its_chains),
          TEST(an_array_gets_ensemble_estimates), TEST(damage_is_named_with_its_file_and_line),
          TEST(divergences_fail_the_verdict), TEST(exports_come_back_bit_for_bit),
          TEST(an_export_takes_the_names_and_order_of_stan))
