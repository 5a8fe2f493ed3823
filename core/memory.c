#include "core/memory.h"

#include "core/text.h"

#include <math.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

static double read_limit(const char *path) {
    char line[64] = "";
    double limit = INFINITY;
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return limit;
    if (fgets(line, sizeof line, file) == NULL || gb_scan_number(line, &limit) == NULL)
        limit = INFINITY;
    fclose(file);
    return limit;
}

double gb_memory_limit(void) {
    const long pages = sysconf(_SC_PHYS_PAGES);
    double limit = pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : INFINITY;
    struct rlimit own;
    if (getrlimit(RLIMIT_AS, &own) == 0 && own.rlim_cur != RLIM_INFINITY)
        limit = fmin(limit, (double)own.rlim_cur);
    return fmin(limit, fmin(read_limit("/sys/fs/cgroup/memory.max"),
                            read_limit("/sys/fs/cgroup/memory/memory.limit_in_bytes")));
}
