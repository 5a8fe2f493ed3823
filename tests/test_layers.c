/* The folders use one another only as ARCHITECTURE.md says. */
#include "tests/support/support.h"

#include <glob.h>

static const char *const LAYERS[][2] = {{"include", ""},
                                        {"core", " core "},
                                        {"io", " core io "},
                                        {"models", " core io models "},
                                        {"samplers", " core io models samplers "},
                                        {"estimators", " core io models estimators "},
                                        {"post", " core io models post "},
                                        {"api", " core io models samplers estimators post api "},
                                        {"mpi", " core mpi "},
                                        {"cli", " core mpi cli "}};

/* Returns how many of the project's headers the file includes. */
static int check_includes(const char *path, const char *allowed) {
    static const char mark[] = "#include \"";
    int count = 0;
    for (const char *at = strstr(read_file(path), mark); at != NULL; at = strstr(at, mark)) {
        at += strlen(mark);
        const int length = (int)strcspn(at, "/\"");
        if (at[length] != '/')
            continue; /* a file that the build makes */
        if (strstr(allowed, text(" %.*s ", length, at)) == NULL)
            fail_msg("%s may not use %.*s/", path, length, at);
        count++;
    }
    return count;
}

static void each_folder_uses_only_those_below_it(void **state) {
    static const char *const depths[] = {"*.[ch]", "*/*.[ch]", "*/*/*.[ch]", "*/*/*/*.[ch]"};
    for (int k = 0; k < GB_COUNT(LAYERS); k++) {
        glob_t found = {0};
        int includes = 0;
        for (int d = 0; d < GB_COUNT(depths); d++)
            glob(source_path(text("%s/%s", LAYERS[k][0], depths[d])), d == 0 ? 0 : GLOB_APPEND,
                 NULL, &found);
        for (size_t f = 0; f < found.gl_pathc; f++)
            includes += check_includes(found.gl_pathv[f], LAYERS[k][1]);
        assert_true(found.gl_pathc > 0 && (includes > 0 || k == 0));
        globfree(&found);
    }
}

RUN_TESTS(TEST(each_folder_uses_only_those_below_it))
