/* The program in a pipeline: killed, short of disk, in a job array, in a batch, under MPI, and on
 * the run folders of earlier versions. */
#include "tests/support/tensors.h"

#include <omp.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define YAML "run bym.yaml --chains 4 --warmup 100"
#define BUGS "bugs --model model.txt --data data.txt --warmup 200"

static const char *const MODELS[] = {YAML, BUGS};
static const char *messages;

/* The ranks talk only through this machine's memory, and MPI's own leaks are not ours. */
static int shell(const char *command) {
    assert_non_null(getenv("GIBBOUS_PROGRAM"));
    const int status = system(text(
        "gibbous() { \"$GIBBOUS_PROGRAM\" \"$@\"; }; ranks() { n=$1; shift; "
        "ASAN_OPTIONS=detect_leaks=0 mpirun --allow-run-as-root --oversubscribe --bind-to none "
        "--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo --mca "
        "mpi_yield_when_idle 1 -n $n \"$GIBBOUS_PROGRAM\" \"$@\"; }; (%s) >messages 2>&1 "
        "</dev/null",
        command));
    messages = read_file("messages");
    return WEXITSTATUS(status);
}

#define assert_runs(...)                                                                           \
    do {                                                                                           \
        if (shell(text(__VA_ARGS__)) != 0)                                                         \
            fail_msg("%s", messages);                                                              \
    } while (0)

/* Every file, hidden ones too. Only the manifest's times may differ. */
#define assert_same_run(run, other)                                                                \
    assert_runs("diff -r -x manifest.json %s %s && for m in %s %s; do sed "                        \
                "'/\"cpu_seconds\"/,/}/d; /\"ranks\"/,/}/d' $m/manifest.json | cksum; done | "     \
                "uniq | wc -l | grep -x 1",                                                        \
                run, other, run, other)

static void write_models(void) {
    write_areas();
    write_file("bym.yaml",
               "data: areas.csv\nid: id\nfamily: poisson\nresponse: count\nexposure: expected\n"
               "terms:\n  s: {type: icar, area: id, neighbours: areas.gal}\n"
               "  n: {type: iid, group: id}\n");
    write_file("model.txt", "model {\n for (i in 1:8) { k[i] ~ dpois(m[i])\n"
                            " m[i] <- g[i] * exp(a + u[i])\n u[i] ~ dnorm(0, t)\n"
                            " g[i] ~ dgamma(5, 5) }\n a ~ dnorm(0, 0.1)\n t ~ dgamma(2, 1)\n}\n");
    write_file("data.txt", "list(k = c(1, 3, 2, 0, 4, 3, 1, 6))");
}

/* Returns whether the signal came in time to end it. */
static bool run_and_signal(const char *arguments, double seconds, int signal) {
    const char *command = text("exec \"$GIBBOUS_PROGRAM\" %s >messages 2>&1", arguments);
    const pid_t child = fork();
    int status = 0;
    if (child == 0) {
        sigaction(SIGINT, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
        execl("/bin/sh", "sh", "-c", command, NULL);
        _exit(127);
    }
    assert_true(child > 0);
    usleep((useconds_t)(1e6 * seconds));
    kill(child, signal);
    assert_int_equal(waitpid(child, &status, 0), child);
    messages = read_file("messages");
    if (!WIFSIGNALED(status) && WEXITSTATUS(status) != 0)
        fail_msg("%s", messages);
    return WIFSIGNALED(status);
}

/* A run is killed again and again until it ends, each time at a moment of its own, from before its
 * first file to within its commit. Every fifth signal is that of Ctrl-C. */
static void killed_runs_resume_to_the_same_files(void **state) {
    const char *asked = getenv("GIBBOUS_KILLS");
    const long wanted = asked != NULL ? strtol(asked, NULL, 10) : 50;
    const char *const models[] = {
        text("run '%s' --warmup 200", source_path("examples/mcycle/mcycle-spline.yaml")), BUGS};
    write_models();
    for (int m = 0; m < GB_COUNT(models); m++) {
        const char *command =
            text("%s --draws 100 --threads 2 --checkpoint-every 0.002", models[m]);
        const double start = omp_get_wtime();
        int kills = 0, midway = 0;
        assert_runs("gibbous %s -o whole", command);
        const double seconds = omp_get_wtime() - start;
        for (double span = 0.5; kills < wanted;) {
            const int signal = kills % 5 == 4 ? SIGINT : SIGKILL;
            const bool killed = run_and_signal(text("%s -o run --resume", command),
                                               span * seconds * gsl_rng_uniform(rng), signal);
            midway += strstr(messages, "Resuming") != NULL && strstr(messages, " 0%") == NULL;
            kills += killed;
            span = killed ? 1.15 * span : 0.5;
            if (killed && kills < wanted)
                continue;
            if (killed)
                assert_runs("gibbous %s -o run --resume", command);
            assert_same_run("whole", "run");
            assert_runs("rm -r run");
        }
        assert_true(midway > 0);
    }
}

/* A limit on the size of files stands in for the disk. */
static void a_full_disk_loses_nothing(void **state) {
    write_models();
    for (int m = 0; m < GB_COUNT(MODELS); m++) {
        const char *command = text("%s --sample-only --checkpoint-every 0.001", MODELS[m]);
        assert_runs("rm -rf run; gibbous %s -o whole", command);
        assert_int_equal(shell(text("ulimit -f 200; gibbous %s -o run", command)), 1);
        assert_contains(messages, "cannot write");
        assert_contains(messages, "add --resume");
        assert_runs("gibbous %s -o run --resume", command);
        assert_same_run("whole", "run");
    }
}

static void of_two_runs_aimed_at_one_folder_the_second_is_refused(void **state) {
    write_models();
    assert_runs("\"$GIBBOUS_PROGRAM\" run bym.yaml --warmup 100000000 --threads 1 -o run & "
                "until [ -d run/.gibbous-unfinished/draws ]; do sleep 0.02; done; "
                "gibbous run bym.yaml -o run --resume; second=$?; kill -9 $!; wait; "
                "[ $second = 2 ]");
    assert_contains(messages, "another run is writing here");
    assert_runs("gibbous " YAML " --draws 50 -o run && gibbous " YAML " --draws 50 -o whole");
    assert_same_run("whole", "run");
}

static void the_chains_of_a_job_array_merge_into_the_whole_run(void **state) {
    static const char *const mistakes[][2] = {{"--merge p1 p2 p4", "no folder holds 3"},
                                              {"--merge p1 p2 p3 p4 p2", "holds chain 2 too"},
                                              {"--merge p? --seed 2", "the seed was 1"},
                                              {"--merge whole", "not a run of one chain"},
                                              {"--chain 5", "has 4 chains"},
                                              {"--chain 1 --strict", "--strict needs all"}};
    write_models();
    for (int m = 0; m < GB_COUNT(MODELS); m++) {
        const char *command = text("gibbous %s --draws 60", MODELS[m]);
        assert_runs("%s -o whole && for k in 1 2 3 4; do %s --chain $k -o p$k || exit; done && "
                    "%s --merge p3 p1 p4 p2 -o run && gibbous summary p3",
                    command, command, command);
        assert_same_run("whole", "run");
    }
    for (int k = 0; k < GB_COUNT(mistakes); k++) {
        assert_int_equal(shell(text("gibbous " BUGS " --draws 60 -o no %s", mistakes[k][0])), 2);
        assert_contains(messages, mistakes[k][1]);
        assert_false(exists("no"));
    }
}

/* The stand-in for sbatch runs each task at once. */
static void the_slurm_array_example_runs(void **state) {
    write_models();
    write_file("bym.yaml", text("%ssampler: {warmup: 50, draws: 50}\n", read_file("bym.yaml")));
    write_file("sbatch",
               "#!/bin/bash\nscript=$(cat)\n[[ $* =~ --array=1-([0-9]+) ]]\n"
               "for k in $(seq ${BASH_REMATCH[1]:-1}); do\n"
               "  SLURM_ARRAY_TASK_ID=$k bash -c \"$script\" >&2 || exit\ndone\necho 7\n");
    assert_runs("chmod +x sbatch && PATH=$PWD:${GIBBOUS_PROGRAM%%/*}:$PATH '%s' bym.yaml run 2 && "
                "gibbous run bym.yaml --chains 2 -o whole",
                source_path("examples/cluster/array.sh"));
    assert_same_run("whole", "run");
}

static void write_data_sets(void) {
    assert_runs("mkdir sets \"sets/it's\" && cp areas.csv sets/a.csv && "
                "sed 's/^a,0.05,north,2.1/a,0.05,north,9/' areas.csv >\"sets/it's/b.csv\" && "
                "sed 's/expected/e/' areas.csv >sets/c.csv");
}

#define EACH " --draws 50 --each sets/a.csv sets/c.csv sets/*/b.csv"

static void a_batch_fits_each_data_set_whatever_the_others_do(void **state) {
    write_models();
    write_data_sets();
    assert_int_equal(shell("gibbous " YAML " -o all" EACH), 2);
    assert_contains(messages, "1 of the 3 data sets could not be fitted");
    assert_contains(read_file("all/batch.csv"), "\nc,sets/c.csv,error,");
    assert_runs("gibbous " YAML " --draws 50 -o one && cmp one/summary.csv all/a/summary.csv && "
                "! cmp one/summary.csv all/*-b/summary.csv && gibbous summary all/*-b");
    const gb_table all = read_csv("all/summary.csv"), one = read_csv("one/summary.csv");
    assert_int_equal(all.rows, 2 * one.rows);
    assert_int_equal(row_of(&all, "it's-b"), one.rows);
    assert_close(column(&all, "mean")[1], column(&one, "mean")[1], 0);
    assert_runs("gibbous bugs --model model.txt --draws 50 --each data.txt -o all");
    assert_true(exists("all/data/report.html") && exists("all/a/report.html"));
}

static void only_the_chosen_arrays_are_stored(void **state) {
    write_models();
    assert_runs("gibbous " YAML " --draws 200 -o whole && gibbous " YAML
                " --draws 200 --store eta -o run");
    assert_contains(messages, "15 variables, 0.1 MB");
    assert_runs("cmp whole/estimates.csv run/estimates.csv && gibbous report run && "
                "cmp whole/estimates.csv run/estimates.csv && "
                "grep -v '^[sn]\\[' whole/summary.csv | cmp - run/summary.csv");
    assert_int_equal(shell("gibbous predict run areas.csv"), 2);
    assert_contains(messages, "sampler.store");
    assert_runs("gibbous " YAML " --draws 200 --store s,n -o run && gibbous predict run areas.csv "
                ">a.csv && gibbous predict whole areas.csv | cmp - a.csv");
    assert_false(exists("run/estimates.csv"));
    assert_int_equal(shell("gibbous check bym.yaml --store etta"), 2);
    assert_contains(messages, "did you mean 'eta'");
}

static void one_two_and_four_ranks_write_the_same_files(void **state) {
    if (shell("command -v mpirun && [ -f \"${GIBBOUS_PROGRAM%/*}/mpi/gibbous-mpi.so\" ]") != 0)
        skip();
    write_models();
    write_data_sets();
    const char *const commands[] = {YAML " --draws 50 --set sampler.until.ess=300",
                                    BUGS " --draws 100"};
    for (int m = 0; m < GB_COUNT(commands); m++) {
        assert_runs("gibbous %s -o whole", commands[m]);
        for (int ranks = 2; ranks <= 4; ranks *= 2) {
            assert_runs("ranks %d %s -o run", ranks, commands[m]);
            assert_close(json_number_at("run/manifest.json", "ranks.count"), ranks, 0);
            assert_same_run("whole", "run");
        }
    }
    assert_int_equal(shell("gibbous " YAML " -o all" EACH "; ranks 2 " YAML " -o shared" EACH), 2);
    assert_runs("diff -r -x manifest.json all shared");
}

static void assert_same_numbers(const char *path, const char *kept, const char *name) {
    const gb_table got = read_csv(path), want = read_csv(kept);
    assert_int_equal(got.rows, want.rows);
    assert_column(got.rows, column(&got, name), column(&want, name), 1e-5);
}

static void the_run_folders_of_earlier_versions_open(void **state) {
    static const char *const runs[] = {"first-release", "checkpoints", "reml", "bugs"};
    assert_runs("cp -r '%s' kept", source_path("tests/fixtures/format-1"));
    for (int k = 0; k < GB_COUNT(runs); k++) {
        const char *kept = text("kept/%s", runs[k]);
        assert_runs("cp -r %s run%d && gibbous report run%d", kept, k, k);
        assert_same_numbers(text("run%d/summary.csv", k), text("%s/summary.csv", kept), "mean");
        assert_same_numbers(text("run%d/summary.csv", k), text("%s/summary.csv", kept), "sd");
        if (exists(text("%s/estimates.csv", kept)))
            assert_same_numbers(text("run%d/estimates.csv", k), text("%s/estimates.csv", kept),
                                "gcb");
        if (exists(text("%s/draws", kept)))
            assert_runs("gibbous export %s --format coda -o coda", kept);
        if (!exists(text("%s.csv", kept)))
            continue;
        assert_runs("gibbous predict %s kept/new.csv >new.csv", kept);
        assert_same_numbers("new.csv", text("%s.csv", kept), "fit");
    }
}

RUN_TESTS(TEST(killed_runs_resume_to_the_same_files), TEST(a_full_disk_loses_nothing),
          TEST(of_two_runs_aimed_at_one_folder_the_second_is_refused),
          TEST(the_chains_of_a_job_array_merge_into_the_whole_run),
          TEST(the_slurm_array_example_runs),
          TEST(a_batch_fits_each_data_set_whatever_the_others_do),
          TEST(only_the_chosen_arrays_are_stored),
          TEST(one_two_and_four_ranks_write_the_same_files),
          TEST(the_run_folders_of_earlier_versions_open))
