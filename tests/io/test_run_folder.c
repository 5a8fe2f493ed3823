#include "io/run_folder.h"
#include "tests/support/support.h"

#include <sys/stat.h>

static gb_run_folder stage(const char *mark, const char *extra) {
    gb_run_folder folder;
    assert_ok(gb_run_folder_open(&folder, &arena, "a/run", &err));
    write_file(text("%s/%s", folder.staging, extra), mark);
    return folder;
}

static void commit(const char *mark, const char *extra) {
    gb_run_folder folder = stage(mark, extra);
    assert_ok(gb_run_folder_commit(&folder, json_pack("{s:i}", "mark", mark[0] - '0'), &err));
    gb_run_folder_close(&folder);
}

static void a_run_replaces_only_the_last_run(void **state) {
    commit("1", "summary.csv");
    write_file("a/run/notes.txt", "mine");
    commit("2", "labels.csv");
    assert_close(json_number_at("a/run/manifest.json", "mark"), 2, 0);
    assert_false(exists("a/run/summary.csv"));
    assert_string_equal(read_file("a/run/notes.txt"), "mine");
    gb_run_folder folder;
    write_file("a/run/regions.csv", "mine too");
    check_refusal(gb_run_folder_open(&folder, &arena, "a/run", &err),
                  "'regions.csv', which no run wrote");
    gb_run_folder_close(&folder);
}

static void an_unfinished_run_changes_nothing(void **state) {
    gb_run_folder folder = stage("1", "summary.csv");
    gb_run_folder_close(&folder);
    assert_false(exists("a/run"));
    commit("2", "summary.csv");
    folder = stage("3", "summary.csv");
    gb_run_folder_close(&folder);
    assert_string_equal(read_file("a/run/summary.csv"), "2");
    assert_false(exists(folder.staging));
}

static void a_commit_cut_short_is_undone_by_the_next_run(void **state) {
    gb_run_folder folder;
    commit("1", "summary.csv");
    assert_int_equal(mkdir("a/run/.gibbous-previous", 0777) + mkdir("a/run/.gibbous-partial", 0777),
                     0);
    assert_int_equal(rename("a/run/manifest.json", "a/run/.gibbous-previous/manifest.json"), 0);
    assert_int_equal(rename("a/run/summary.csv", "a/run/.gibbous-previous/summary.csv"), 0);
    write_file("a/run/.gibbous-partial/manifest.json", "{}");
    write_file("a/run/summary.csv", "2");
    assert_ok(gb_run_folder_open(&folder, &arena, "a/run", &err));
    gb_run_folder_close(&folder);
    assert_close(json_number_at("a/run/manifest.json", "mark"), 1, 0);
    assert_string_equal(read_file("a/run/summary.csv"), "1");
}

static void other_peoples_files_and_busy_folders_are_refused(void **state) {
    gb_run_folder folder, busy = stage("1", "summary.csv");
    write_file("summary.csv", "mine");
    const char *const cases[][2] = {{".", "which no run wrote|summary.csv"},
                                    {"summary.csv", "a file is in the way"},
                                    {"a/run", "another run"}};
    for (int k = 0; k < GB_COUNT(cases); k++) {
        check_refusal(gb_run_folder_open(&folder, &arena, cases[k][0], &err), cases[k][1]);
        gb_run_folder_close(&folder);
    }
    assert_string_equal(read_file("summary.csv"), "mine");
    assert_ok(gb_run_folder_commit(&busy, json_object(), &err));
    assert_int_equal(gb_run_folder_reserve(&busy, 1e20, &err), GB_EIO);
    gb_run_folder_close(&busy);
}

RUN_TESTS(TEST(a_run_replaces_only_the_last_run), TEST(an_unfinished_run_changes_nothing),
          TEST(a_commit_cut_short_is_undone_by_the_next_run),
          TEST(other_peoples_files_and_busy_folders_are_refused))
