/* The help: whole, or the lines that concern one command. */
#include "cli/commands.h"

#include <string.h>

static const char PURPOSE[] =
    "gibbous fits spatial and penalized-spline mixed models, and says whether to trust them.\n";

static const char FORMS[] =
    "  gibbous init TABLE [options]         write a first model file for a table\n"
    "  gibbous run MODEL.yaml [options]     fit the model and write a run folder\n"
    "  gibbous check MODEL.yaml [options]   read everything, describe the model, fit nothing\n"
    "  gibbous predict RUN NEW.csv          predictions for new rows, as CSV on standard output\n"
    "  gibbous summary SOURCE... [-o DIR]   estimates, diagnostics and the verdict\n"
    "  gibbous ensemble SOURCE... [options] ensemble estimates of the areas, or of an array\n"
    "  gibbous report SOURCE... [options]   all the results, and report.html\n"
    "  gibbous compare RUN RUN... [--csv]   LOO, WAIC and DIC of fits to the same data\n"
    "  gibbous export SOURCE... --format coda|stan-csv -o DIR\n"
    "  gibbous neighbours MAP [options]     a map's neighbours, on standard output\n"
    "  gibbous check --model M --data D...  read a BUGS model, and list its updaters\n"
    "  gibbous bugs SCRIPT                  run a WinBUGS or OpenBUGS script\n"
    "  gibbous bugs --model M --data D... [--inits I...] [--monitor a,b] [run's options]\n"
    "  gibbous --version\n"
    "  gibbous [COMMAND] --help             this page, or the part for one command\n";

static const char OPERANDS[] =
    "SOURCE is a run folder, CODA files (or just their index), or Stan CSV files.\n"
    "MAP is a shapefile, a GeoJSON file, or a neighbour file to convert.\n";

static const struct {
    const char *commands; /* between spaces; NULL for all */
    const char *heading, *options;
} SECTIONS[] = {
    {" run check bugs ", "Options of run, check and bugs",
     "  -o, --output DIR   the run folder (default: MODEL-run, in the current folder)\n"
     "  --seed N           the random seed (default 1)\n"
     "  --chains N         the number of chains (default 4)\n"
     "  --warmup N         warm-up iterations for each chain (default 500)\n"
     "  --draws N          draws kept from each chain (default 1000)\n"
     "  --threads N        threads to use (default: all); the draws do not depend on it\n"
     "  --set KEY=VALUE    override a key of the model file, as in --set ensemble.threshold=1.5\n"
     "  --strict           exit with status 3 if the diagnostics fail\n"
     "  --sample-only      stop once the draws are on disk\n"
     "  --prior-only       leave the responses out, and sample the prior\n"
     "  --store A,B        keep the draws of only these arrays, and of the scalars\n"},
    {" run bugs ", "Options of run and bugs --model, which also share their work under mpirun",
     "  --resume           go on from the folder's checkpoints, or extend its run to more --draws\n"
     "  --checkpoint-every SECONDS  the time between checkpoints (default 30)\n"
     "  --chain K          make only the draws of chain K, as one task of a job array\n"
     "  --merge PART...    join the folders of such tasks into one run\n"
     "  --each DATA...     fit each data set, into a run folder of its own inside DIR\n"},
    {" summary ensemble report ",
     "Options of ensemble and report, of which summary takes the first three",
     "  -o, --output DIR   where to write (default: the run folder itself, or SOURCE-run)\n"
     "  --threads N        threads to use (default: all)\n"
     "  --strict           exit with status 3 if the diagnostics fail\n"
     "  --variable NAME    the array whose elements are the areas\n"
     "  --link NAME        its scale: identity (default), log, logit, probit or cloglog\n"
     "  --threshold X      give each area's probability of exceeding X\n"
     "  --map FILE         polygons to draw\n"
     "  --id FIELD         the field that holds their ids\n"
     "  --title TEXT       the report's heading\n"},
    {" export ", "Options of export",
     "  -o, --output DIR   where to write\n"
     "  --format NAME      coda, or stan-csv\n"},
    {" compare ", "Options of compare", "  --csv              print the table as CSV\n"},
    {" neighbours ", "Options of neighbours",
     "  --id FIELD         the field that holds the areas' ids (default: number them)\n"
     "  --format NAME      gal (default), bugs, inla or edges\n"
     "  --contiguity NAME  queen (default): borders touch; rook: they share a stretch\n"
     "  --snap DISTANCE    the widest gap that counts as touching, in the map's units\n"
     "  --symmetrise       add missing links and average unequal weights\n"},
    {" bugs check ", "Options of bugs, and of check --model",
     "  --model FILE       a model to fit without a script\n"
     "  --data FILE...     its data, as lists or rectangular tables\n"
     "  --inits FILE...    initial values, a file for each chain\n"
     "  --monitor A,B      what to keep (default: the stochastic nodes and the scalars)\n"
     "  --thin N           keep every Nth iteration\n"
     "  --areas            ensemble estimates of the areas\n"
     "  --threshold X      with --areas: each one's probability of exceeding X\n"
     "  --map FILE         with --areas: polygons to draw\n"
     "  --id FIELD         the field that holds their ids\n"
     "  --no-blocks        update every node on its own\n"
     "  --setup FOLDER     make a folder that programs which call BUGS take for its home\n"},
    {" init ", "Options of init",
     "  -o, --output FILE  the model file (default: TABLE.yaml, in the current folder)\n"
     "  --response COLUMN  what to model (default: guessed)\n"
     "  --id COLUMN        what labels the rows or the areas (default: guessed)\n"
     "  --neighbours FILE  a neighbour file or a map, for a spatial term\n"},
    {NULL, "Options of every command", "  --quiet            print nothing but errors\n"}};

static const char ENDING[] =
    "Exit status: 0 done; 1 the machine failed (disk, memory); 2 bad input or usage;\n"
    "3 with --strict, done but the diagnostics fail.\n";

void gb_print_usage(FILE *file) {
    fprintf(file, "%s\nUsage:\n%s\n%s", PURPOSE, FORMS, OPERANDS);
    for (int k = 0; k < GB_COUNT(SECTIONS); k++)
        fprintf(file, "\n%s:\n%s", SECTIONS[k].heading, SECTIONS[k].options);
    fprintf(file, "\n%s", ENDING);
}

static const char *first_line(gb_arena *arena, const char *lines) {
    return gb_substring(arena, lines, strcspn(lines, "\n") + 1);
}

static const char *next_line(const char *lines) {
    return lines + strcspn(lines, "\n") + 1;
}

void gb_print_command_usage(FILE *file, gb_arena *arena, const gb_command *command) {
    const char *name = gb_format(arena, " %s ", command->name), *forms = "";
    gb_error unknown;
    for (const char *at = FORMS; *at != '\0'; at = next_line(at))
        if (strncmp(at + strlen("  gibbous"), name, strlen(name)) == 0)
            forms = gb_format(arena, "%s%s", forms, first_line(arena, at));
    fprintf(file, "Usage:\n%s", forms);
    for (const char *at = OPERANDS; *at != '\0'; at = next_line(at))
        if (strstr(forms, gb_substring(arena, at, strcspn(at, " "))) != NULL)
            fprintf(file, "\n%s", first_line(arena, at));
    fputs("\nOptions:\n", file);
    for (int k = 0; k < GB_COUNT(SECTIONS); k++) {
        if (SECTIONS[k].commands != NULL && strstr(SECTIONS[k].commands, name) == NULL)
            continue;
        for (const char *at = SECTIONS[k].options; *at != '\0'; at = next_line(at)) {
            const char *start = at + strspn(at, " ");
            const gb_flag *flag = NULL;
            if (gb_find_flag(arena, command, gb_substring(arena, start, strcspn(start, ", ")),
                             &flag, &unknown) == GB_OK)
                fputs(first_line(arena, at), file);
        }
    }
}
