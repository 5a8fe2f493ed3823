#include "tests/support/support.h"

#define GAUSSIAN "data: areas.csv\nresponse: y\n"
#define POISSON "data: areas.csv\nresponse: count\nfamily: poisson\n"
#define ICAR "terms:\n  s: {type: icar, area: id, neighbours: areas.gal}\n"
#define CAR "terms:\n  s: {type: car, area: id, neighbours: areas.gal}\n"

static void faults_in_the_model_file_are_named(void **state) {
    const char *const cases[][2] = {
        {GAUSSIAN "famly: poisson\n", "model.yaml:3:|unknown key 'famly'|did you mean 'family'"},
        {GAUSSIAN "family: poison\n", "model.yaml:3:|did you mean 'poisson'"},
        {GAUSSIAN "link: log\n", "model.yaml:3:|identity"},
        {GAUSSIAN "exposure: expected\n", "model.yaml:3:|takes 'variance'"},
        {GAUSSIAN "sampler: {draws: 0}\n", "model.yaml:3:|'draws'|whole number"},
        {GAUSSIAN "sampler: 4\n", "model.yaml:3:|keys with values"},
        {GAUSSIAN "ensemble: {treshold: 1}\n", "did you mean 'threshold'"},
        {GAUSSIAN "fixed: [x, z9]\n", "model.yaml:3:|areas.csv has no column 'z9'"},
        {GAUSSIAN "fixed: [x, x]\n", "b_x occurs twice"},
        {GAUSSIAN "fixed: [x, 2 * x + 1]\npriors: {b: flat}\n",
         "'2 * x + 1' is a combination of 'x', 'Intercept'|improper"},
        {GAUSSIAN "intercept: false\n", "no coefficient or term"},
        {GAUSSIAN "where: x > 5\n", "model.yaml:3:|no row"},
        {GAUSSIAN "id: group\n", "areas.csv:3:|'north' also labels line 2"},
        {GAUSSIAN "terms:\n  s: {type: icr}\n", "model.yaml:4:|did you mean 'icar'"},
        {GAUSSIAN "terms:\n  s: {type: iid, grup: id}\n", "model.yaml:4:|did you mean 'group'"},
        {GAUSSIAN "terms:\n  s: {type: icar, area: id}\n", "model.yaml:4:|no 'neighbours'"},
        {GAUSSIAN "terms:\n  eta: {type: iid, group: id}\n", "cannot be named 'eta'"},
        {GAUSSIAN "terms:\n  s: {type: spline, x: x, range: [0, 0.95]}\n", "areas.csv:9:|outside"},
        {GAUSSIAN "terms:\n  s: {type: spline, x: x, knots: [0.2, 0.2]}\n", "all different"},
        {GAUSSIAN "terms:\n  s: {type: spline, x: x > 0.5}\n", "only 2 values"},
        {GAUSSIAN ICAR "priors: {sd_z: 1}\n", "model.yaml:5:|did you mean 'sd_s'"},
        {GAUSSIAN ICAR "priors: {sd_s: gama(1, 1)}\n", "did you mean 'gamma'"},
        {GAUSSIAN ICAR "priors: {sd_s: gamma(1)}\n", "gamma(shape, rate)"},
        {GAUSSIAN ICAR "priors: {sd_s: exponential(-1)}\n", "must be positive"},
        {GAUSSIAN ICAR "priors: {sd_s: flat}\n", "improper"},
        {GAUSSIAN ICAR "priors: {sd_s: 0}\n", "positive number"},
        {GAUSSIAN ICAR "priors: {b: exponential(1)}\n", "normal(mean, sd)"},
        {GAUSSIAN CAR "priors: {phi_s: pc(0.5, 0.5)}\n", "bym2 and of ar1"},
        {GAUSSIAN CAR "priors: {phi_s: 1.5}\n", "between -1 and 1"},
        {GAUSSIAN CAR "priors: {phi_s: uniform(2, 3)}\n", "no mass"},
        {GAUSSIAN "terms: {a: {type: iid, group: group}, b: {type: iid, group: group}}\n",
         "'a' and 'b' are the same term|sd_a from sd_b"},
        {POISSON "fixed: [id == \"d\"]\npriors: {b: flat}\n", "model.yaml:4:|no events|improper"},
        {POISSON "suppressed: 2\n", "areas.csv:2:|said to be suppressed"},
        {POISSON "average_by: group\n", "only a gaussian"},
        {GAUSSIAN "terms: {t: {type: rw2, time: x > 0.5}}\n", "2 distinct values|at least 4"},
        {GAUSSIAN "terms: {t: {type: interaction, kind: 5, area: id, time: year}}\n",
         "'kind' cannot be '5'"},
        {GAUSSIAN "terms: {t: {type: nested_car, area: group, within: year}}\n",
         "areas.csv:3:|two units"},
        {GAUSSIAN "areas: {id: group}\nensemble: {aggregate: year}\n", "areas.csv:3:|one region"},
        {GAUSSIAN "ensemble: {weights: y}\n", "areas.csv:4:|cannot be negative"},
        {GAUSSIAN "priors: {b: flat}\nsampler: {prior_only: true}\n", "cannot be sampled"},
        {GAUSSIAN "map: {file: none.geojson}\n", "model.yaml:3:|none.geojson"},
        {"data: none.csv\nresponse: y\n", "model.yaml:1:|cannot open none.csv"},
        {"data: areas.csv\n", "no 'response'"},
        {"data: areas.csv\nresponse: 3\n", "is 3 in every row"}};
    gb_model *model = NULL;
    write_areas();
    for (int k = 0; k < GB_COUNT(cases); k++)
        check_refusal(try_model(cases[k][0], &model), cases[k][1]);
}

static void faults_in_the_data_are_named(void **state) {
    const char *const cases[][3] = {
        {"b,-1,2,1", POISSON, "areas.csv:3:|'count' is -1|cannot be negative"},
        {"b,1.5,2,1", POISSON, "areas.csv:3:|whole number"},
        {"b,<5,2,1", POISSON, "areas.csv:3:|'<5'|not a number"},
        {"b,1,0,1", POISSON "exposure: size\n", "areas.csv:3:|impossible with zero exposure"},
        {"b,1,-2,1", POISSON "exposure: size\n", "areas.csv:3:|exposure cannot be negative"},
        {"b,1,,1", POISSON "exposure: size\n", "areas.csv:3:|column 'size' has no value"},
        {"b,1,NA,1", POISSON "fixed: y + size\n", "areas.csv:3:|column 'size' has no value"},
        {"b,1,2O,1", POISSON "fixed: size\n", "areas.csv:3:|'2O'|not a number"},
        {"b,1,900,1", POISSON "offset: size\n", "areas.csv:3:|log scale"},
        {"b,3,2,1", "data: areas.csv\nresponse: count\nfamily: binomial\ntrials: size\n",
         "areas.csv:3:|more successes"},
        {"b,1,0,1", GAUSSIAN "variance: size\n", "areas.csv:3:|must be positive"},
        {",1,2,1", POISSON ICAR, "areas.csv:3:|column 'id' has no value"},
        {"B,1,2,1", POISSON ICAR,
         "areas.csv:3:|'B' is not in areas.gal|1 id only in the data|10 only in that file|it has "
         "'b'"},
        {"b,1,2,1",
         POISSON "terms:\n  s: {type: car, area: id, neighbours: areas.gal, variance: size}\n",
         "area 'd' has no row"}};
    gb_model *model = NULL;
    write_areas();
    for (int k = 0; k < GB_COUNT(cases); k++) {
        write_file("areas.csv", text("id,count,size,y\na,1,2,3\n%s\nc,0,1,2\n", cases[k][0]));
        check_refusal(try_model(cases[k][1], &model), cases[k][2]);
    }
    write_file("areas.gal", "2\n01 1\n02\n02 1\n01\n");
    write_file("areas.csv", "id,count\n1,1\n2,0\n");
    check_refusal(try_model(POISSON ICAR, &model),
                  "areas.csv:2:|2 ids only in the data|it has '01'");
}

static void adjustments_are_never_silent(void **state) {
    write_areas();
    write_file("areas.csv",
               "id,COUNT,size,kind\na,1,2,u\nb,,2,v\nc,0,0,v\nj,4,1,V\nl,2,2,u\nd,1,1,u\n");
    const char *said = gb_model_description(load_model(
        POISSON
        "id: id\nexposure: size\nwhere: id != \"d\"\nfixed: [kind, size, 2 * size]\n" ICAR));
    const char *const parts[] = {"keeps 5 of the 6 rows",  "'COUNT' stands for 'count'",
                                 "are predicted (1): b",   "zero exposure",
                                 "reference level is 'u'", "unobserved (7): d, e",
                                 "2 separate pieces",      "independent effect (1): l",
                                 "only in letter case",    "'2 * size' is a combination"};
    for (int k = 0; k < GB_COUNT(parts); k++)
        assert_contains(said, parts[k]);
}

/* A seeded property test: whatever is done to the files, the answer is a model or a refusal. */
static void damaged_files_never_crash(void **state) {
    static const char alphabet[] = "\"'\n\r\t ,;:{}[]()-~*&#0159.eabl\xC3\xFF";
    const char *const files[] = {"areas.csv", "areas.gal", "m.yaml"};
    int refused = 0, read = 0;
    for (int trial = 0; trial < 1500; trial++) {
        gb_model *model = NULL;
        write_areas();
        write_file("m.yaml",
                   POISSON "exposure: expected\nfixed: [group, sqrt(trials)]\n" CAR
                           "  c: {type: spline, x: x, knots: 3, degree: 2}\n"
                           "  t: {type: interaction, kind: 2, area: group, time: year, by: x}\n"
                           "areas: {id: group}\nensemble: {aggregate: group, benchmark: 9}\n"
                           "priors: {b: normal(0, 5), sd_s: precision ~ gamma(1, 1)}\n");
        char *contents = (char *)read_file(files[trial % 3]);
        const size_t size = strlen(contents);
        for (int edits = trial % 4; edits >= 0; edits--)
            contents[gsl_rng_uniform_int(rng, size)] =
                alphabet[gsl_rng_uniform_int(rng, sizeof alphabet)];
        write_bytes(files[trial % 3], contents,
                    trial % 10 == 0 ? gsl_rng_uniform_int(rng, size) : size);
        const gb_status status = gb_model_read("m.yaml", NULL, 0, &model, &err);
        gb_model_free(model);
        assert_true(status == GB_OK || status == GB_EINVAL);
        *(status == GB_OK ? &read : &refused) += 1;
    }
    assert_true(read > 20 && refused > 20);
}

RUN_TESTS(TEST(faults_in_the_model_file_are_named), TEST(faults_in_the_data_are_named),
          TEST(adjustments_are_never_silent), TEST(damaged_files_never_crash))
